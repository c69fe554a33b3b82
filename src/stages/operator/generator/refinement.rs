//! Whether the generator has converged, and whether to try a finer grid.

use crate::grid::{Grid, MAX_DIMENSION};
use crate::spec::{Job, Limits};
use crate::stages::diffusion::FactorCost;
use crate::stages::operator::assessment::TOLERATED_RESIDUAL;
use crate::stages::spectrum::{LEADING_MODES, Spectrum};

/// One refinement cuts a fifth-order error to a sixth, so the change that it makes bounds the error
/// left.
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

// Changes of a rate, in tolerances.

/// Leaves a margin for an error that falls more slowly than its order says.
const CONVERGED: f64 = 0.7;
/// Aimed for while refining is cheap.
const POLISHED: f64 = 0.05;
/// More than the last refinement can mend.
const HOPELESS: f64 = 12.0;

/// High-order differences do not keep a density positive until they resolve it. The sizes of a
/// plausible one sum to less than this.
const PLAUSIBLE_TOTAL: f64 = 1.02;

/// What one refinement did to the rates.
pub struct Convergence {
    /// Of each rate.
    pub changes: Vec<f64>,
    /// The largest relative change, in tolerances: of the leading rates, and of all.
    of_leading: f64,
    of_all: f64,
    is_plausible: bool,
}

pub fn scaled(counts: &[usize], factor: f64) -> Vec<usize> {
    counts
        .iter()
        .map(|&count| ((count as f64 * factor).round() as usize).max(1))
        .collect()
}

impl Convergence {
    pub fn between(coarse: &Spectrum, fine: &Spectrum, tolerance: f64) -> Self {
        let mut changes = vec![0.0; fine.modes.len()];
        for (mode, change) in changes.iter_mut().enumerate().take(coarse.modes.len()) {
            *change = (fine.rate(mode) - coarse.rate(mode)).abs();
        }
        let relative = |mode: usize| changes[mode] / fine.rate(mode);
        Self {
            of_leading: fine.leading().map(relative).fold(0.0, f64::max) / tolerance,
            of_all: fine.decaying().map(relative).fold(0.0, f64::max) / tolerance,
            is_plausible: is_plausible(fine),
            changes,
        }
    }

    pub fn is_reached(&self) -> bool {
        self.is_plausible && self.of_leading < CONVERGED
    }

    /// `grid` is the finer of the two that were compared.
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
        let is_good_enough = self.is_reached()
            && grid.counts[0] >= LEAST_COUNTS[grid.dimension() - 1]
            && self.of_all < aim;
        // Only `auto` has another method to turn to.
        let is_hopeless = job.operator.method.is_none()
            && cost.operations > LAST_WORK
            && self.of_leading > HOPELESS;
        is_affordable && !is_good_enough && !is_hopeless
    }
}

fn is_plausible(spectrum: &Spectrum) -> bool {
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

    /// At a tolerance of 5%.
    fn after_a_change_of(part: f64) -> Convergence {
        let coarse = spectrum(&[0.0, 1.0 + part, 2.0], 0.1, 3);
        Convergence::between(&coarse, &spectrum(&[0.0, 1.0, 2.0], 0.1, 3), 0.05)
    }

    fn refines(settings: Value, count: usize, change: f64) -> bool {
        let grid = cube(Boundary::Open, &[count, count]);
        after_a_change_of(change).calls_for_a_finer_grid(&job(settings), &grid, &Limits::default())
    }

    #[test]
    fn rates_have_converged_when_they_change_by_well_under_the_tolerance() {
        assert!(after_a_change_of(0.03).is_reached());
        assert!(!after_a_change_of(0.04).is_reached());
    }

    #[test]
    fn steady_rates_with_a_negative_density_have_not_converged() {
        let mut fine = spectrum(&[0.0, 1.0, 2.0], 0.1, 3);
        fine.mass = vec![0.6, -0.1, 0.5];
        assert!(!Convergence::between(&fine, &fine, 0.05).is_reached());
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
