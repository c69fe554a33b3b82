//! The job, from a file or from standard input.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use crate::pipeline;
use crate::spec::{Fault, Job, Limits};

/// Why there is no job to run.
pub enum Refusal {
    Unreadable { path: PathBuf, error: io::Error },
    Invalid(Vec<Fault>),
}

impl Refusal {
    pub fn print(&self) {
        match self {
            Self::Unreadable { path, error } => {
                eprintln!("error: cannot read {}: {error}", path.display());
            }
            Self::Invalid(faults) => {
                for fault in faults {
                    eprintln!("error: {fault}");
                }
            }
        }
    }
}

pub fn read_job(path: &Path, limits: &Limits) -> Result<Job, Refusal> {
    let bytes = read(path, limits.max_body_bytes).map_err(|error| Refusal::Unreadable {
        path: path.to_owned(),
        error,
    })?;
    pipeline::accept(&bytes, limits, &crate::dataset::NoShelf).map_err(Refusal::Invalid)
}

/// Reads up to one byte beyond the limit, which is enough to see that it is exceeded.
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
