//! An operator, however it was found.

use std::fmt;
use std::sync::Arc;

use super::conserved::Total;
use super::equilibrium::Equilibrium;
use super::features::Missed;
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
    /// The same for the mass of each metastable set, as a part of it. Only the generator has them.
    pub mass_biases: Vec<f64>,
    pub stepping: Stepping,
    /// `None` if there were no trajectories.
    pub sampling: Option<Sampling>,
    /// Of each variable.
    pub distributions: Vec<Distribution>,
    pub escaped_fraction: f64,
    pub trials: Vec<Trial>,
    pub shortfall: Option<Shortfall>,
    /// Already in the biases.
    pub missed: Option<Missed>,
    pub degeneracy: Option<Degeneracy>,
}

/// Why no grid can give a system's rates.
pub enum Degeneracy {
    Conserved(Vec<Total>),
    PointAttractor(Equilibrium),
}

#[derive(Clone, Copy)]
pub struct Sampling {
    pub steps_per_flow: u64,
    /// Their mean.
    pub samples_per_box: u64,
}

/// One variable under the invariant density.
#[derive(Clone, Copy)]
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
    MomentsNotConverged,
    SearchNotSettled,
    NoDensity,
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
                 drift is stiff across the grid or the noise is weak; use a narrower `window`, \
                 other `coordinates`, or a finer `operator.grid`"
            }
            Self::MomentsNotConverged => {
                "the means and deviations still change on the finest grid tried; use a narrower \
                 `window`, or a finer `operator.grid`"
            }
            Self::SearchNotSettled => {
                "the search for settings did not settle; see `operator.evidence`, and give the \
                 `grid` and the `flow_time`"
            }
            Self::NoDensity => {
                "the operator gave no true density, so its negative part was cut off and the \
                 moments are rough; use the method `ulam`, or a finer `operator.grid`"
            }
        })
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;
    use crate::grid::testing::cube;
    use crate::space::Boundary;
    use crate::stages::testing::spectrum;
    use crate::stepper::Scheme;

    /// With the rates 0 to 6, and an even density on a square.
    pub fn exact_solution() -> Solution {
        Solution {
            method: Method::Cubic,
            support: Arc::new(Support::full(cube(Boundary::Open, &[3, 3]))),
            matrix: Matrix::zero((9, 9)),
            spectrum: spectrum(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0], 0.1, 9),
            extrapolated: false,
            biases: vec![0.0; 7],
            mass_biases: Vec::new(),
            stepping: Scheme::EulerMaruyama.with_dt(0.001),
            sampling: None,
            distributions: vec![
                Distribution {
                    mean: 0.0,
                    deviation: 0.5
                };
                2
            ],
            escaped_fraction: 0.0,
            trials: Vec::new(),
            shortfall: None,
            missed: None,
            degeneracy: None,
        }
    }
}
