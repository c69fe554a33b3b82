//! `fiberscope run`.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use clap::Args;
use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use serde_json::json;

use super::{Compute, Outcome};
use crate::export::{self, Archive, Format};
use crate::pipeline::{self, Artifacts, JobResult};
use crate::sampling::Resources;
use crate::spec::{Job, Limits};
use crate::stages::Failure;

const INVALID_JOB: u8 = 2;

#[derive(Args)]
pub struct Options {
    /// The job as JSON, or - for standard input
    job: PathBuf,
    /// Also write the tables, the plots, the matrix and report.html here
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    compute: Compute,
    #[command(flatten)]
    limits: Limits,
}

#[derive(Default)]
struct Found {
    result: Option<JobResult>,
    artifacts: Artifacts,
}

pub fn run(options: &Options) -> Outcome {
    let accepted = match read(&options.job, options.limits.max_body_bytes) {
        Ok(bytes) => pipeline::accept(&bytes, &options.limits)
            .map_err(|faults| faults.iter().map(ToString::to_string).collect()),
        Err(error) => Err(vec![format!(
            "cannot read {}: {error}",
            options.job.display()
        )]),
    };
    let job = match accepted {
        Ok(job) => job,
        Err(faults) => {
            faults.iter().for_each(|fault| eprintln!("error: {fault}"));
            return Ok(INVALID_JOB.into());
        }
    };
    let unwritable = |directory: &Path, error: io::Error| {
        format!("cannot write to {}: {error}", directory.display())
    };
    // Better to learn this before an hour of work than after.
    options.out.iter().try_for_each(|directory| {
        ["tables", "plots"]
            .iter()
            .try_for_each(|part| fs::create_dir_all(directory.join(part)))
            .map_err(|error| unwritable(directory, error))
    })?;
    let resources = Resources::standalone(
        options.compute.executor()?,
        options.limits.clone(),
        options.compute.threads() > 1,
    );
    let (ended, Found { result, artifacts }) =
        with_progress_bar(&job, &resources, options.out.is_some());
    // The stages before a failure are still worth having.
    if let Some(result) = result {
        let printed = writeln!(io::stdout(), "{:#}", json!(result));
        for line in export::summary(&result) {
            eprintln!("{line}");
        }
        options.out.iter().zip([(result, artifacts)]).try_for_each(
            |(directory, (result, artifacts))| {
                save(directory, &job, result, artifacts)
                    .map_err(|error| unwritable(directory, error))
            },
        )?;
        printed.or_else(|error| {
            if error.kind() == io::ErrorKind::BrokenPipe {
                Ok(())
            } else {
                Err(error)
            }
        })?;
    }
    ended
        .map(|()| ExitCode::SUCCESS)
        .map_err(|failure| format!("{}: {failure}", failure.code()).into())
}

fn read(path: &Path, limit: usize) -> io::Result<Vec<u8>> {
    let source: Box<dyn Read> = if path == Path::new("-") {
        Box::new(io::stdin())
    } else {
        Box::new(File::open(path)?)
    };
    let mut bytes = Vec::new();
    source.take(limit as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn with_progress_bar(
    job: &Job,
    resources: &Resources,
    keep_artifacts: bool,
) -> (Result<(), Failure>, Found) {
    const TICKS: u64 = 1000;
    let style = ProgressStyle::with_template("{prefix:10} {wide_bar} {percent:>3}% {msg:24}")
        .expect("the template is valid");
    let (bar, start, mut found) = (
        ProgressBar::new(TICKS).with_style(style),
        Instant::now(),
        Found::default(),
    );
    let ended = std::thread::scope(|scope| {
        let (_running, done) = std::sync::mpsc::channel::<()>();
        let bar = &bar;
        scope.spawn(move || {
            while done.recv_timeout(Duration::from_millis(100))
                == Err(std::sync::mpsc::RecvTimeoutError::Timeout)
            {
                let progress = resources.gauge.read();
                bar.set_prefix(progress.stage.name());
                bar.set_message(progress.eta(start.elapsed().as_secs_f64()).map_or(
                    String::new(),
                    |left| {
                        format!(
                            "about {} left",
                            HumanDuration(Duration::from_secs_f64(left))
                        )
                    },
                ));
                bar.set_position((progress.fraction * TICKS as f64) as u64);
            }
        });
        pipeline::run(job, resources, &mut |findings| {
            found.result = Some(findings.result);
            if keep_artifacts {
                found.artifacts.update(findings.artifacts);
            }
        })
    });
    bar.finish_and_clear();
    (ended, found)
}

fn save(directory: &Path, job: &Job, result: JobResult, artifacts: Artifacts) -> io::Result<()> {
    let write = |name: &str, content: &dyn Fn(&mut dyn Write) -> io::Result<()>| {
        let mut file = BufWriter::new(File::create(directory.join(name))?);
        content(&mut file).and_then(|()| file.flush())
    };
    fs::write(
        directory.join("result.json"),
        format!("{:#}\n", json!(result)),
    )?;
    if let Some(matrix) = &artifacts.matrix {
        write("matrix.npz", &|out| export::write_matrix(matrix, out))?;
    }
    for (name, table) in &artifacts.tables {
        for format in Format::ALL {
            write(&format!("tables/{name}.{}", format.extension()), &|out| {
                format.write(table, out)
            })?;
        }
    }
    let archive = Archive {
        spec: job.document.clone(),
        result,
        tables: artifacts.tables,
    };
    for figure in export::figures(&archive) {
        fs::write(
            directory.join(format!("plots/{}.svg", figure.name)),
            figure.svg(),
        )?;
        fs::write(
            directory.join(format!("plots/{}.png", figure.name)),
            figure.png(),
        )?;
    }
    fs::write(directory.join("report.html"), export::report(&archive))?;
    eprintln!("report: {}", directory.join("report.html").display());
    Ok(())
}
