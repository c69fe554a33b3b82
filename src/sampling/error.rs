//! Why simulation cannot go on.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

use serde::{Deserialize, Serialize};

use crate::stop::Stopped;
use crate::wording::number;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum SamplingError {
    #[error(transparent)]
    Stopped(#[from] Stopped),
    #[error(
        "the next round needs {} steps and only {} are left of {limit}",
        number(*.needed), number(*.left)
    )]
    OutOfSteps {
        needed: f64,
        left: f64,
        limit: StepLimit,
    },
    #[error(
        "{what} would need {} bytes, over the limit of {} (max-memory-bytes)",
        number(*.needed), number(*.limit)
    )]
    OutOfMemory {
        what: MemoryUse,
        needed: f64,
        limit: f64,
    },
    #[error("a batch could not be computed: {0}")]
    Batch(#[from] BatchError),
}

/// Workers send these too.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, thiserror::Error)]
pub enum BatchError {
    #[error(transparent)]
    Panicked(Panic),
    #[error(
        "{workers} workers in turn took it and never finished; see their logs and memory limits"
    )]
    Abandoned { workers: usize },
    #[error("its output is of the wrong kind")]
    WrongKind,
    #[error("it or its output could not be read ({0}); run the same build on server and workers")]
    Unreadable(String),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, thiserror::Error)]
#[error("internal error: {message}")]
pub struct Panic {
    message: String,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum StepLimit {
    Job,
    Server,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MemoryUse {
    Matrix,
    Factors,
    Records,
    Orbits,
}

impl fmt::Display for StepLimit {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Job => "the job's `max_steps`",
            Self::Server => "the server's limit (max-steps)",
        })
    }
}

impl fmt::Display for MemoryUse {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Matrix => "the operator's matrix",
            Self::Factors => "the generator's factors",
            Self::Records => "the end points of the samples",
            Self::Orbits => "the validation's orbits",
        })
    }
}

/// So that a panic fails one job and not the process.
pub fn catch_panic<T>(work: impl FnOnce() -> T) -> Result<T, Panic> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let formatted = panic.downcast_ref::<String>().map(String::as_str);
        let literal = panic.downcast_ref::<&str>().copied();
        Panic {
            message: formatted.or(literal).unwrap_or("a panic").to_owned(),
        }
    })
}
