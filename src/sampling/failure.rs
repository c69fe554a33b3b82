//! Why a job ends without its result.

use crate::stop::Stopped;
use crate::wording::{number, percent};

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Failure {
    #[error(transparent)]
    Stopped(#[from] Stopped),
    #[error(
        "`{variable}` became infinite or NaN in {} of the orbits, for example from {place}. Shorten dt (now {}), or narrow the domain to where the formulas are defined.",
        percent(*.fraction), number(*.dt)
    )]
    Diverged {
        variable: String,
        place: String,
        fraction: f64,
        dt: f64,
    },
    #[error("the next round needs {} steps and only {} are left of {limit}", number(*.needed), number(*.left))]
    OutOfSteps {
        needed: f64,
        left: f64,
        limit: &'static str,
    },
    #[error("{what} would need {} bytes, over the limit of {} (max-memory-bytes)", number(*.needed), number(*.limit))]
    OutOfMemory {
        what: &'static str,
        needed: f64,
        limit: f64,
    },
    #[error("φ has no fiber at the level {level}; choose `fiber_test.levels` between {} and {}", number(*.low), number(*.high))]
    NoSuchLevel { level: f64, low: f64, high: f64 },
    #[error("{0}")]
    NoSpectrum(&'static str),
    #[error("a batch could not be computed: {0}")]
    Batch(String),
}

impl Failure {
    pub fn code(&self) -> &'static str {
        match self {
            Self::Stopped(_) => "stopped",
            Self::Diverged { .. } => "diverged",
            Self::OutOfSteps { .. } => "budget_exhausted",
            Self::OutOfMemory { .. } => "limit_exceeded",
            Self::NoSuchLevel { .. } => "level_out_of_range",
            Self::NoSpectrum(_) => "no_spectrum",
            Self::Batch(_) => "batch_failed",
        }
    }
}
