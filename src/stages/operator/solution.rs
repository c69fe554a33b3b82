//! An operator, however it was found.

use std::fmt;
use std::sync::Arc;

use super::trial::Trial;
use crate::grid::Support;
use crate::linalg::Matrix;
use crate::spec::Method;
use crate::stages::spectrum::Spectrum;
use crate::stepper::Stepping;

pub struct Solution {
    pub method: Method,
    pub support: Arc<Support>,
    pub matrix: Matrix,
    pub spectrum: Spectrum,
    /// Whether the leading rates are extrapolated, and so not the matrix's own.
    pub extrapolated: bool,
    /// The estimated discretisation error of each rate.
    pub biases: Vec<f64>,
    pub stepping: Stepping,
    /// `None` if there were no trajectories.
    pub sampling: Option<Sampling>,
    /// Of each variable.
    pub distributions: Vec<Distribution>,
    pub escaped_fraction: f64,
    pub trials: Vec<Trial>,
    pub shortfall: Option<Shortfall>,
}

#[derive(Clone, Copy)]
pub struct Sampling {
    pub steps_per_flow: u64,
    /// Their mean.
    pub samples_per_box: u64,
}

/// One variable under the invariant density.
pub struct Distribution {
    pub mean: f64,
    pub deviation: f64,
}

/// What kept the rates from being confirmed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shortfall {
    NoStepsToSearch,
    NoStepsToSample,
    NoStepsToCheck,
    GeneratorWithoutNoise,
    GeneratorNotConverged,
}

/// What happened, and what to change.
impl fmt::Display for Shortfall {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::NoStepsToSearch => {
                "the step budget ended before the search for settings did; raise `max_steps`"
            }
            Self::NoStepsToSample => {
                "the step budget ended before the samples were enough; raise `max_steps`"
            }
            Self::NoStepsToCheck => {
                "the step budget left nothing to check the flow time and dt with; raise `max_steps`"
            }
            Self::GeneratorWithoutNoise => {
                "without noise the generator's eigenfunctions are not smooth, and its rates are \
                 the grid's; use the method `ulam`"
            }
            Self::GeneratorNotConverged => {
                "the generator did not converge on the finest grid tried, as happens when the \
                 drift is stiff across the grid; use the method `cubic`, or a narrower `window`"
            }
        })
    }
}
