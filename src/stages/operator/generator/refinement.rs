//! Whether the generator has converged, and whether to try a finer grid.

use super::sequence::error_left;
use crate::grid::{Grid, MAX_DIMENSION};
use crate::space::Axis;
use crate::spec::{Job, Limits};
use crate::stages::diffusion::FactorCost;
use crate::stages::operator::assessment::TOLERATED_RESIDUAL;
use crate::stages::operator::features::Missed;
use crate::stages::operator::solution::{Distribution, Shortfall};
use crate::stages::spectrum::{LEADING_MODES, Spectrum};

/// One refinement cuts a fifth-order error to a sixth.
pub const REFINEMENT: f64 = 1.45;
/// Boxes an axis in the result at least, by dimension.
const LEAST_COUNTS: [usize; MAX_DIMENSION] = [256, 64, 12, 6];
const MOST_BOXES: usize = 30_000;
/// Operations in the largest factorisation, which takes seconds, and in one that is too quick to
/// save on.
const MOST_WORK: f64 = 2.5e10;
const CHEAP_WORK: f64 = 5e8;
/// A refinement multiplies the work by about four, so none follows one that takes this much.
const LAST_WORK: f64 = MOST_WORK / 4.0;

// Errors, in tolerances.

/// Leaves a margin for an error that falls more slowly than its order says.
const CONVERGED: f64 = 0.7;
/// Aimed for while refining is cheap.
const POLISHED: f64 = 0.05;
/// More than the last refinement can mend.
const HOPELESS: f64 = 12.0;

/// High-order differences do not keep a density positive until they resolve it. The sizes of a
/// plausible one sum to less than this.
const PLAUSIBLE_TOTAL: f64 = 1.02;

/// The numbers of one grid that must settle.
#[derive(Clone)]
pub struct Findings {
    pub rates: Vec<f64>,
    pub distributions: Vec<Distribution>,
}

/// What the last two refinements say of the error that is left.
pub struct Convergence {
    /// Of each rate.
    pub biases: Vec<f64>,
    /// The largest relative error, in tolerances: of the leading rates, of all, and of the moments.
    of_leading: f64,
    of_all: f64,
    of_moments: f64,
    /// Whether some leading rate is still falling towards 0.
    has_unknown_rate: bool,
    is_plausible: bool,
}

pub fn scaled(counts: &[usize], factor: f64) -> Vec<usize> {
    counts
        .iter()
        .map(|&count| ((count as f64 * factor).round() as usize).max(1))
        .collect()
}

impl Convergence {
    /// `spectrum` is that of the last grid, and `missed` what lies between its nodes.
    pub fn of(
        job: &Job,
        grids: [&Findings; 3],
        spectrum: &Spectrum,
        missed: Option<&Missed>,
    ) -> Self {
        let bias = |mode: usize| {
            let rates = grids.map(|grid| grid.rates.get(mode).copied().unwrap_or(f64::NAN));
            let unseen = missed.map_or(0.0, |missed| missed.parts[mode]);
            error_left(rates) + unseen * spectrum.rate(mode).abs()
        };
        let biases: Vec<f64> = (0..spectrum.modes.len()).map(bias).collect();
        let is_undamped = |mode: usize| spectrum.is_undamped(mode, biases[mode]);
        let worst = |modes: Vec<usize>| {
            let damped = modes.into_iter().filter(|&mode| !is_undamped(mode));
            largest(damped.map(|mode| biases[mode] / spectrum.rate(mode))) / job.tolerance
        };
        let axes = job.system.domain.axes.iter().enumerate();
        let of_moments =
            axes.map(|(k, axis)| moment_error(grids.map(|grid| grid.distributions[k]), axis));
        Self {
            of_leading: worst(spectrum.leading().collect()),
            of_all: worst(spectrum.decaying().collect()),
            of_moments: largest(of_moments) / job.tolerance,
            has_unknown_rate: (1..=LEADING_MODES.min(spectrum.last_mode())).any(is_undamped),
            is_plausible: is_plausible(spectrum),
            biases,
        }
    }

    pub fn shortfall(&self) -> Option<Shortfall> {
        if !self.is_plausible || self.of_leading >= CONVERGED {
            return Some(Shortfall::GeneratorNotConverged);
        }
        // Sets that exchange no mass have arbitrary weights.
        (self.of_moments >= CONVERGED && !self.has_unknown_rate)
            .then_some(Shortfall::MomentsNotConverged)
    }

    /// `grid` is the last of those that were compared.
    pub fn calls_for_a_finer_grid(&self, job: &Job, grid: &Grid, limits: &Limits) -> bool {
        // Without noise no grid would be fine enough.
        if job.operator.grid.is_some() || job.system.is_deterministic() {
            return false;
        }
        let next = Grid {
            window: grid.window.clone(),
            counts: scaled(&grid.counts, REFINEMENT),
        };
        let cost = FactorCost::on(&next);
        let is_affordable = cost.operations <= MOST_WORK
            && next.cells() <= MOST_BOXES.min(limits.max_boxes)
            && cost.bytes <= limits.max_memory_bytes as f64;
        let aim = if cost.operations < CHEAP_WORK {
            POLISHED
        } else {
            CONVERGED
        };
        let is_good_enough = self.shortfall().is_none()
            && !self.has_unknown_rate
            && grid.counts[0] >= LEAST_COUNTS[grid.dimension() - 1]
            && self.of_all < aim;
        // Only `auto` has another method to turn to.
        let is_hopeless = job.operator.method.is_none()
            && cost.operations > LAST_WORK
            && self.of_leading > HOPELESS;
        is_affordable && !is_good_enough && !is_hopeless
    }
}

/// Infinite if one is not known.
fn largest(errors: impl Iterator<Item = f64>) -> f64 {
    let known = errors.map(|error| if error.is_nan() { f64::INFINITY } else { error });
    known.fold(0.0, f64::max)
}

/// A mean is held against the deviation, or against its distance from a side if that is less.
fn moment_error(grids: [Distribution; 3], axis: &Axis) -> f64 {
    let Distribution { mean, deviation } = grids[2];
    let from_a_side = (mean - axis.low).min(axis.high - mean).abs();
    let of_mean = error_left(grids.map(|grid| grid.mean)) / deviation.min(from_a_side);
    let of_deviation = error_left(grids.map(|grid| grid.deviation)) / deviation;
    largest([of_mean, of_deviation].into_iter())
}

pub fn is_plausible(spectrum: &Spectrum) -> bool {
    let mut leading = spectrum.modes.iter().take(LEADING_MODES + 1);
    let total: f64 = spectrum.mass.iter().map(|mass| mass.abs()).sum();
    leading.all(|mode| mode.residual < TOLERATED_RESIDUAL)
        && !spectrum.is_unstable()
        && total < PLAUSIBLE_TOTAL
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::grid::testing::cube;
    use crate::space::Boundary;
    use crate::stages::testing::{job, spectrum};

    fn findings(rate: f64, mean: f64) -> Findings {
        Findings {
            rates: vec![0.0, rate, 2.0],
            distributions: vec![
                Distribution {
                    mean,
                    deviation: 0.2
                };
                2
            ],
        }
    }

    /// At a tolerance of 5%.
    fn after(rates: [f64; 3], means: [f64; 3]) -> Convergence {
        let grids = [0, 1, 2].map(|grid| findings(rates[grid], means[grid]));
        let last = spectrum(&grids[2].rates, 0.1, 3);
        Convergence::of(&job(json!({})), grids.each_ref(), &last, None)
    }

    fn after_a_change_of(part: f64) -> Convergence {
        after([1.0 + 6.0 * part, 1.0 + part, 1.0], [0.0; 3])
    }

    fn refines(settings: Value, count: usize, change: f64) -> bool {
        let grid = cube(Boundary::Open, &[count, count]);
        after_a_change_of(change).calls_for_a_finer_grid(&job(settings), &grid, &Limits::default())
    }

    #[test]
    fn rates_have_converged_when_they_change_by_well_under_the_tolerance() {
        assert_eq!(after_a_change_of(0.03).shortfall(), None);
        assert!(after_a_change_of(0.04).shortfall().is_some());
    }

    #[test]
    fn small_changes_that_hardly_shrink_are_no_convergence() {
        let creeping = after([1.021, 1.01, 1.0], [0.0; 3]);
        assert_eq!(creeping.shortfall(), Some(Shortfall::GeneratorNotConverged));
        assert!((creeping.biases[1] - 0.1).abs() < 1e-9);
        let of_the_mean = after([1.0; 3], [0.0041, 0.002, 0.0]);
        assert_eq!(
            of_the_mean.shortfall(),
            Some(Shortfall::MomentsNotConverged)
        );
    }

    #[test]
    fn a_rate_that_falls_towards_zero_asks_for_a_finer_grid_but_is_no_shortfall() {
        let falling = after([1e-6, 1e-7, 1e-8], [0.0; 3]);
        assert_eq!(falling.shortfall(), None);
        let grid = cube(Boundary::Open, &[67, 67]);
        assert!(falling.calls_for_a_finer_grid(&job(json!({})), &grid, &Limits::default()));
    }

    #[test]
    fn steady_rates_with_a_negative_density_have_not_converged() {
        let mut fine = spectrum(&[0.0, 1.0, 2.0], 0.1, 3);
        fine.mass = vec![0.6, -0.1, 0.5];
        let steady = findings(1.0, 0.0);
        let convergence = Convergence::of(&job(json!({})), [&steady; 3], &fine, None);
        assert!(convergence.shortfall().is_some());
    }

    #[test]
    fn a_grid_is_refined_until_it_is_fine_and_converged_or_too_dear() {
        assert!(refines(json!({}), 46, 0.0));
        assert!(refines(json!({}), 67, 0.1));
        assert!(!refines(json!({}), 67, 0.01));
        assert!(!refines(json!({}), 141, 0.1));
        assert!(!refines(json!({"operator": {"grid": 46}}), 46, 0.1));
    }

    #[test]
    fn only_auto_gives_up_before_the_last_refinement() {
        assert!(!refines(json!({}), 97, 0.9));
        assert!(refines(
            json!({"operator": {"method": "generator"}}),
            97,
            0.9
        ));
    }
}
