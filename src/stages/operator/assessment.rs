//! How far each rate of an operator can be trusted.

use std::fmt;

use super::policy::modes_to_report;
use super::solution::Solution;
use crate::linalg::whole_pairs;
use crate::spec::Job;
use crate::stages::spectrum::GONE;

/// A rate is off by about half of its mode's weight in the rim, so this many tolerances of weight
/// are too much.
const RIM_PER_TOLERANCE: f64 = 1.5;
/// A mode's weight in the rim grows no further than about twice this, however wrong its rate.
const TOLERATED_RIM: f64 = 0.075;
/// An eigenpair with a larger residual has not converged.
pub const TOLERATED_RESIDUAL: f64 = 1e-6;
/// A rate this far below the last one, and within its own error of 0, belongs to a set that nothing
/// leaves.
const NEGLIGIBLE_RATE: f64 = 1e-4;

pub struct Assessment<'a> {
    pub job: &'a Job,
    pub solution: &'a Solution,
    /// Of each mode, the part that lies at an open side.
    pub rim_weights: Vec<f64>,
}

/// Why later stages cannot use the eigenfunctions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Obstacle {
    NoSecondMode,
    Spurious,
    InvariantSets,
    NothingSlow,
}

impl Assessment<'_> {
    /// The modes that the job asked for.
    pub fn reported_modes(&self) -> usize {
        let values = self.solution.spectrum.modes.iter().map(|mode| mode.value);
        whole_pairs(values, modes_to_report(self.job))
    }

    /// Two standard errors and the bias, as a part of the rate. Infinite if that is not known.
    pub fn uncertainty(&self, mode: usize) -> f64 {
        let Solution {
            spectrum, biases, ..
        } = self.solution;
        if !self.has_converged(mode) {
            return f64::INFINITY;
        }
        if mode == 0 && spectrum.rate(0) == 0.0 {
            return 0.0;
        }
        let part = (2.0 * spectrum.errors[mode] + biases[mode]) / spectrum.rate(mode);
        if part >= 0.0 { part } else { f64::INFINITY }
    }

    pub fn has_converged(&self, mode: usize) -> bool {
        let residual = self.solution.spectrum.modes[mode].residual;
        residual <= TOLERATED_RESIDUAL
    }

    pub fn is_precise(&self, mode: usize) -> bool {
        self.uncertainty(mode) <= self.job.tolerance
    }

    /// Whether the domain cuts the mode's tails.
    pub fn is_cut(&self, mode: usize) -> bool {
        self.rim_weights[mode] > (RIM_PER_TOLERANCE * self.job.tolerance).min(TOLERATED_RIM)
    }

    pub fn is_resolved(&self, mode: usize) -> bool {
        self.is_precise(mode) && !self.is_cut(mode)
    }

    /// Whether a mode after the first does not decay either.
    pub fn is_invariant(&self, mode: usize) -> bool {
        let spectrum = &self.solution.spectrum;
        let rate = spectrum.rate(mode);
        let is_tiny = rate.abs() < NEGLIGIBLE_RATE * spectrum.rate(spectrum.last_mode());
        mode > 0 && (rate == 0.0 || (is_tiny && self.uncertainty(mode) >= 1.0))
    }

    pub fn obstacle(&self) -> Option<Obstacle> {
        let spectrum = &self.solution.spectrum;
        let Some(second) = spectrum.modes.get(1) else {
            return Some(Obstacle::NoSecondMode);
        };
        if spectrum.is_unstable() || spectrum.mass.iter().any(|mass| mass.is_nan()) {
            Some(Obstacle::Spurious)
        } else if self.is_invariant(1) {
            Some(Obstacle::InvariantSets)
        } else if second.value.norm() < GONE {
            Some(Obstacle::NothingSlow)
        } else {
            None
        }
    }
}

impl fmt::Display for Obstacle {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::NoSecondMode => "the operator has no second eigenfunction",
            Self::Spurious => "the operator's leading eigenfunctions are spurious",
            Self::InvariantSets => {
                "the second eigenfunction does not decay, so it marks invariant sets and is no \
                 slow variable"
            }
            Self::NothingSlow => "every mode is gone after one flow, so nothing is slow",
        })
    }
}
