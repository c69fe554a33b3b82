//! `fiberscope run`.

mod input;
mod output;
mod progress;
mod shelf;
mod source;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use serde_json::json;

use super::options::Compute;
use super::process::Outcome;
use crate::export;
use crate::pipeline::{self, Artifacts};
use crate::sampling::Resources;
use crate::spec::Limits;

const INVALID_JOB: u8 = 2;

#[derive(Args)]
pub struct Options {
    /// A job as JSON, a data file such as trace.csv, or - for standard input
    file: PathBuf,
    /// The time between the rows of a data file [default: that of its time column]
    #[arg(long, value_name = "N", value_parser = interval, allow_negative_numbers = true)]
    dt: Option<f64>,
    /// Also write the tables, the plots, the matrix, reduced.json and report.html here
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    compute: Compute,
    #[command(flatten)]
    limits: Limits,
}

fn interval(text: &str) -> Result<f64, &'static str> {
    match text.parse::<f64>() {
        Ok(dt) if dt > 0.0 && dt.is_finite() => Ok(dt),
        _ => Err("expected a positive number with no unit, such as 0.01"),
    }
}

pub fn run(options: &Options) -> Outcome {
    // The progress bar stands in for a log, unless one is asked for.
    if std::env::var_os("RUST_LOG").is_some() {
        super::process::start_log();
    }
    let job = match input::read_job(&options.file, options.dt, &options.limits) {
        Ok(job) => job,
        Err(refusal) => {
            refusal.print();
            return Ok(INVALID_JOB.into());
        }
    };
    // Better to learn that the directory is unwritable before an hour of work than after.
    if let Some(directory) = &options.out {
        output::prepare(directory)?;
    }
    let resources = Resources::standalone(
        options.compute.executor()?,
        options.limits.clone(),
        options.compute.threads() > 1,
    );

    let mut result = None;
    let mut artifacts = Artifacts::default();
    let ended = progress::with_bar(&resources.gauge, || {
        pipeline::run(&job, &resources, &mut |findings| {
            result = Some(findings.result);
            if options.out.is_some() {
                artifacts.update(findings.artifacts);
            }
        })
    });

    // The stages before a failure are still worth having.
    if let Some(result) = result {
        let printed = writeln!(io::stdout(), "{:#}", json!(result));
        for line in export::summary(&result) {
            eprintln!("{line}");
        }
        if let Some(directory) = &options.out {
            output::save(directory, &job, result, artifacts)?;
        }
        // Only now, so that the files are saved even if standard output has failed.
        if let Err(error) = printed
            && error.kind() != io::ErrorKind::BrokenPipe
        {
            return Err(error.into());
        }
    }
    match ended {
        Ok(()) => Ok(ExitCode::SUCCESS),
        Err(failure) => Err(format!("{}: {failure}", failure.code()).into()),
    }
}
