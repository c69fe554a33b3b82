//! Which grid to try next, if any.

use super::convergence::{CONVERGED, Convergence};
use super::sequence::FASTEST_FALL;
use crate::grid::{Grid, MAX_DIMENSION};
use crate::spec::{Job, Limits};
use crate::stages::diffusion::FactorCost;
use crate::stages::operator::features::Missed;
use crate::stages::spectrum::LEADING_MODES;

/// One refinement cuts a fifth-order error to a sixth.
pub const REFINEMENT: f64 = 1.45;
const MOST_BOXES: usize = 60_000;
/// Later modes, and digits beyond the tolerance, get no grid that takes long.
const MOST_BOXES_FOR_POLISH: usize = 15_000;
/// Operations for the modes of the largest grid, which take some twenty seconds, and of one that is
/// too quick to save on.
const MOST_WORK: f64 = 4e11;
const CHEAP_WORK: f64 = 2.5e9;

// Errors, in tolerances.

/// Aimed for while refining is cheap.
const POLISHED: f64 = 0.05;
/// With more, a grid is of no use even as a rough answer.
const HOPELESS: f64 = 12.0;

/// An axis with less than this part of the greatest need is not worth refining.
const WORTH_REFINING: f64 = 0.3;
/// One with less than this part can spare boxes, while it keeps enough for ten modes.
const HARMLESS: f64 = 0.01;
const FEWEST_BOXES: [usize; MAX_DIMENSION] = [30, 30, 10, 7];

/// One axis gets more boxes, perhaps at the expense of another.
#[derive(Debug, PartialEq)]
pub struct Step {
    pub finer: usize,
    pub coarser: Option<usize>,
}

pub fn scaled_along(grid: &Grid, axis: usize, factor: f64) -> Grid {
    let mut grid = grid.clone();
    grid.counts[axis] = ((grid.counts[axis] as f64 * factor).round() as usize).max(1);
    grid
}

impl Step {
    pub fn from(&self, grid: &Grid) -> Grid {
        let finer = scaled_along(grid, self.finer, REFINEMENT);
        match self.coarser {
            Some(axis) => scaled_along(&finer, axis, 1.0 / REFINEMENT),
            None => finer,
        }
    }
}

/// The affordable step that the neediest axis can take, unless `grid` is good enough.
pub fn next_step(
    job: &Job,
    grid: &Grid,
    convergence: &Convergence,
    limits: &Limits,
) -> Option<Step> {
    // Without noise no grid would be fine enough.
    if job.operator.grid.is_some() || job.system.is_deterministic() {
        return None;
    }
    let is_affordable = |grid: &Grid| {
        let cost = FactorCost::on(grid);
        cost.operations <= MOST_WORK
            && grid.cells() <= MOST_BOXES.min(limits.max_boxes)
            && cost.bytes <= limits.max_memory_bytes as f64
    };
    let step = steps(grid, &convergence.needs).find(|step| is_affordable(&step.from(grid)))?;

    let next = step.from(grid);
    let work = FactorCost::on(&next).operations;
    let aim = if work < CHEAP_WORK {
        POLISHED
    } else {
        CONVERGED
    };
    let is_polished = convergence.of_all.max(convergence.of_moments) < aim
        || next.cells() > MOST_BOXES_FOR_POLISH;
    let is_good_enough =
        convergence.shortfall().is_none() && !convergence.has_unknown_rate && is_polished;
    // Only `auto` has another method to turn to.
    let is_hopeless = job.operator.method.is_none()
        && grid.dimension() > 1
        && convergence.of_leading > HOPELESS
        && !is_affordable(&least_that_could_do(
            grid,
            &convergence.needs,
            job.tolerance,
        ));
    (!is_good_enough && !is_hopeless).then_some(step)
}

/// The coarsest grid that could converge, if the error from each axis fell as fast as it ever does.
fn least_that_could_do(grid: &Grid, errors: &[f64], tolerance: f64) -> Grid {
    let mut least = grid.clone();
    for (axis, error) in errors.iter().enumerate() {
        // One of more than the rate itself says only that the rate is not known.
        let excess = error.min(1.0) / (CONVERGED * tolerance);
        let refinements = (-excess.ln() / FASTEST_FALL.ln()).ceil();
        least = scaled_along(&least, axis, REFINEMENT.powf(refinements.max(-2.0)));
    }
    least
}

/// Whether a feature that spoils the leading rates is too thin for any grid. A line is cheap enough
/// to try anyway.
pub fn is_out_of_reach(job: &Job, missed: Option<&Missed>) -> bool {
    let other_axes = job.system.dimension() as i32 - 1;
    missed.is_some_and(|missed| {
        let mut leading = missed.parts.iter().take(LEADING_MODES + 1).skip(1);
        let boxes =
            missed.boxes_needed * (FEWEST_BOXES[other_axes as usize] as f64).powi(other_axes);
        other_axes > 0
            && boxes > MOST_BOXES as f64
            && leading.all(|parts| parts[missed.axis] > job.tolerance)
    })
}

/// The best first.
fn steps(grid: &Grid, needs: &[f64]) -> impl Iterator<Item = Step> {
    let mut axes: Vec<usize> = (0..needs.len()).collect();
    axes.sort_by(|&a, &b| {
        needs[b]
            .total_cmp(&needs[a])
            .then(grid.counts[a].cmp(&grid.counts[b]))
    });
    let greatest = needs[axes[0]];
    let can_spare = |axis: &usize| {
        needs[*axis] < HARMLESS * greatest
            && grid.counts[*axis] as f64 >= REFINEMENT * FEWEST_BOXES[grid.dimension() - 1] as f64
    };
    let spare = axes.iter().copied().rfind(can_spare);
    let needy = axes
        .into_iter()
        .filter(move |&axis| needs[axis] >= WORTH_REFINING * greatest);
    needy.flat_map(move |finer| [None, spare].map(|coarser| Step { finer, coarser }))
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::grid::testing::cube;
    use crate::space::Boundary;
    use crate::stages::operator::generator::convergence::tests::{after_a_change_of, after_rates};
    use crate::stages::testing::job;

    fn next(settings: Value, counts: [usize; 2], convergence: &Convergence) -> Option<Vec<usize>> {
        let grid = cube(Boundary::Open, &counts);
        let step = next_step(&job(settings), &grid, convergence, &Limits::default())?;
        Some(step.from(&grid).counts)
    }

    #[test]
    fn the_axis_to_blame_is_refined_until_it_has_converged_or_is_too_dear() {
        let next_after = |counts, change| next(json!({}), counts, &after_a_change_of(change));
        assert_eq!(next_after([67, 67], 0.1), Some(vec![97, 67]));
        assert_eq!(next_after([67, 67], 0.01), None);
        assert_eq!(next_after([800, 67], 0.1), Some(vec![1160, 46]));
        assert_eq!(next_after([1700, 32], 0.1), None);
        let given = json!({"operator": {"grid": 46}});
        assert_eq!(next(given, [46, 46], &after_a_change_of(0.1)), None);
    }

    #[test]
    fn a_rate_that_falls_towards_zero_asks_for_a_finer_grid_but_is_no_shortfall() {
        let falling = after_rates([1e-6, 1e-7, 1e-8]);
        assert_eq!(falling.shortfall(), None);
        assert!(next(json!({}), [67, 67], &falling).is_some());
    }

    #[test]
    fn only_auto_gives_up_before_the_last_refinement() {
        let mut far_off = after_a_change_of(0.9);
        far_off.needs = vec![1.0, 1.0];
        assert!(next(json!({}), [141, 97], &far_off).is_none());
        let generator = json!({"operator": {"method": "generator"}});
        assert!(next(generator, [141, 97], &far_off).is_some());
    }
}
