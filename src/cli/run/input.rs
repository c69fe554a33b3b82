//! The job: as it is written, or made for a data file that stands in its place.

use std::path::{Path, PathBuf};

use serde_json::json;

use super::shelf::{self, Folder, Given};
use super::source::{Source, Unreadable, is_standard_input};
use crate::pipeline;
use crate::spec::{Fault, Job, Limits};

/// Why there is no job to run.
pub enum Refusal {
    Unreadable { path: PathBuf, error: Unreadable },
    IntervalWithoutData,
    Invalid(Vec<Fault>),
}

impl Refusal {
    fn unreadable(path: &Path, error: impl Into<Unreadable>) -> Self {
        Self::Unreadable {
            path: path.to_owned(),
            error: error.into(),
        }
    }

    pub fn print(&self) {
        match self {
            Self::Unreadable { path, error } => {
                eprintln!("error: cannot read {}: {error}", path.display());
            }
            Self::IntervalWithoutData => eprintln!(
                "error: --dt is for a data file, and this is a job; give `dt` under its `data`"
            ),
            Self::Invalid(faults) => {
                for fault in faults {
                    eprintln!("error: {fault}");
                }
            }
        }
    }
}

pub fn read_job(path: &Path, dt: Option<f64>, limits: &Limits) -> Result<Job, Refusal> {
    let source = Source::open(path).map_err(|error| Refusal::unreadable(path, error))?;
    if source.is_data() {
        return job_for_data(source, path, dt, limits);
    }
    if dt.is_some() {
        return Err(Refusal::IntervalWithoutData);
    }
    let shelf = Folder {
        path: source.folder(),
        most_bytes: limits.max_dataset_bytes,
    };
    let bytes = source
        .into_bytes(limits.max_body_bytes)
        .map_err(|error| Refusal::unreadable(path, error))?;
    pipeline::accept(&bytes, limits, &shelf).map_err(Refusal::Invalid)
}

fn job_for_data(
    source: Source,
    path: &Path,
    dt: Option<f64>,
    limits: &Limits,
) -> Result<Job, Refusal> {
    let name = match path.file_name() {
        Some(name) if !is_standard_input(path) => name.to_string_lossy(),
        _ => "standard input".into(),
    };
    let dataset = shelf::load(source, &name, limits.max_dataset_bytes)
        .map_err(|error| Refusal::unreadable(path, error))?;
    let mut job = json!({"name": name, "data": {"files": [path.to_string_lossy()]}});
    if let Some(dt) = dt {
        job["data"]["dt"] = dt.into();
    }
    pipeline::accept(job.to_string().as_bytes(), limits, &Given(dataset)).map_err(Refusal::Invalid)
}
