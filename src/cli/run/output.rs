//! The files that `--out` asks for.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde_json::json;

use crate::export::{self, Archive, Chunks, Format};
use crate::pipeline::{Artifacts, JobResult};
use crate::spec::Job;

#[derive(Debug, thiserror::Error)]
#[error("cannot write to {directory}: {error}")]
pub struct Unwritable {
    directory: PathBuf,
    error: io::Error,
}

impl Unwritable {
    fn new(directory: &Path, error: io::Error) -> Self {
        Self {
            directory: directory.to_owned(),
            error,
        }
    }
}

/// Creates the folders that `save` writes to.
pub fn prepare(directory: &Path) -> Result<(), Unwritable> {
    for folder in ["tables", "plots"] {
        fs::create_dir_all(directory.join(folder))
            .map_err(|error| Unwritable::new(directory, error))?;
    }
    Ok(())
}

pub fn save(
    directory: &Path,
    job: &Job,
    result: JobResult,
    mut artifacts: Artifacts,
) -> Result<(), Unwritable> {
    let unwritable = |error| Unwritable::new(directory, error);
    save_numbers(directory, &result, &mut artifacts).map_err(unwritable)?;
    let archive = Archive {
        spec: job.document.clone(),
        result,
        tables: artifacts.tables,
    };
    save_plots(directory, &archive).map_err(unwritable)?;
    let report = directory.join("report.html");
    fs::write(&report, export::report(&archive)).map_err(unwritable)?;
    eprintln!("report: {}", report.display());
    Ok(())
}

fn save_numbers(directory: &Path, result: &JobResult, artifacts: &mut Artifacts) -> io::Result<()> {
    let text = format!("{:#}\n", json!(result));
    fs::write(directory.join("result.json"), text)?;
    if let Some(equation) = result.equation() {
        fs::write(
            directory.join("reduced.json"),
            format!("{:#}\n", equation.job()),
        )?;
    }
    if let Some(matrix) = artifacts.matrix.take() {
        let path = directory.join("matrix.npz");
        write_chunks(&path, export::matrix(matrix))?;
    }
    for (name, table) in &artifacts.tables {
        for format in Format::ALL {
            let path = directory.join(format!("tables/{name}.{}", format.extension()));
            write_chunks(&path, format.encode(table.clone().into()))?;
        }
    }
    Ok(())
}

fn save_plots(directory: &Path, archive: &Archive) -> io::Result<()> {
    for figure in export::figures(archive) {
        let name = &figure.name;
        fs::write(directory.join(format!("plots/{name}.svg")), figure.svg())?;
        fs::write(directory.join(format!("plots/{name}.png")), figure.png())?;
    }
    Ok(())
}

fn write_chunks(path: &Path, mut chunks: Chunks) -> io::Result<()> {
    let mut file = File::create(path)?;
    chunks.try_for_each(|chunk| file.write_all(&chunk?))
}
