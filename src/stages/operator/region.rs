//! Where the dynamics lives, so that boxes are spent only there.

use std::ops::Range;

use crate::grid::{Grid, Support};
use crate::space::{Axis, Boundary, Domain};
use crate::spec::Job;
use crate::stages::Study;
use crate::stepper::{CoefficientFormulas, Coefficients, Side};
use crate::stop::Stopped;

/// A window is worth changing when it would shrink below this part of its width.
const WORTH_SHRINKING: f64 = 0.75;
/// How much of its width a window gains on a side that the dynamics touches.
const GROWTH: f64 = 0.3;
/// What is left free on either side of the occupied boxes: this part of them, and enough boxes that
/// they do not touch the side of the new window.
const MARGIN: f64 = 0.06;
const LEAST_MARGIN_BOXES: f64 = 1.5;
/// The narrowest window, as a part of the domain. A system without noise may contract to a point,
/// and the window must not follow it for ever.
const NARROWEST: f64 = 1e-6;
const NARROWEST_WITHOUT_NOISE: f64 = 0.05;
/// A line or a plane is cheap enough to keep whole, which gives better pictures.
const MOST_AXES_KEPT_WHOLE: usize = 2;

/// The window that the job gives, or else its domain.
pub fn first_window(job: &Job) -> Domain {
    let mut window = job.system.domain.clone();
    if let Some(given) = &job.operator.window {
        for (axis, (_, [low, high])) in window.axes.iter_mut().zip(&given.0) {
            axis.low = *low;
            axis.high = *high;
        }
    }
    window
}

/// Whether a window goes up to this side of the domain.
pub fn reaches(job: &Job, window: &Domain, side: &Side) -> bool {
    side.position(window) == side.position(&job.system.domain)
}

pub fn sides_reached(job: &Job, window: &Domain) -> Vec<Side> {
    let mut sides = job.system.sides();
    sides.retain(|side| reaches(job, window, side));
    sides
}

/// The boxes in use that touch a side of their grid.
pub fn along(support: &Support, side: &Side) -> impl Iterator<Item = usize> {
    let outwards = -side.inwards() as isize;
    (0..support.len()).filter(move |&state| {
        let cell = support.cells[state] as usize;
        support.grid.neighbour(cell, side.axis, outwards).is_none()
    })
}

pub fn coefficients_at_nodes(
    study: &Study,
    support: &Support,
) -> Result<Vec<Coefficients>, Stopped> {
    let formulas = CoefficientFormulas::of(&study.job.system);
    let at = |state: usize| {
        study.sampler.resources.stop.check()?;
        Ok(formulas.at(&support.node(state)))
    };
    (0..support.len()).map(at).collect()
}

/// A window around the occupied boxes, if the present one is too small or much too large.
pub fn better_window(job: &Job, support: &Support, occupied: &[bool]) -> Option<Domain> {
    let grid = &support.grid;
    let cells = support
        .cells
        .iter()
        .zip(occupied)
        .filter(|(_, occupied)| **occupied);
    let mut window = grid.window.clone();
    let mut changed = false;
    for (k, axis) in window.axes.iter_mut().enumerate() {
        let indices = cells
            .clone()
            .map(|(&cell, _)| grid.indices(cell as usize)[k]);
        let span = indices.clone().min()?..indices.max()? + 1;
        if let Some(better) = better_axis(job, grid, k, span) {
            *axis = better;
            changed = true;
        }
    }
    changed.then_some(window)
}

/// `span` holds the occupied boxes along axis k.
fn better_axis(job: &Job, grid: &Grid, k: usize, span: Range<usize>) -> Option<Axis> {
    let axis = &grid.window.axes[k];
    let whole = &job.system.domain.axes[k];
    if matches!(axis.boundary, Boundary::Periodic | Boundary::Absorbing) {
        return None;
    }
    let margin = (MARGIN * span.len() as f64).max(LEAST_MARGIN_BOXES) * grid.spacing(k);
    let mut low = axis.low + span.start as f64 * grid.spacing(k) - margin;
    let mut high = axis.low + span.end as f64 * grid.spacing(k) + margin;
    let touches_low = span.start == 0 && axis.low > whole.low;
    let touches_high = span.end == grid.counts[k] && axis.high < whole.high;
    if touches_low {
        low -= GROWTH * axis.width();
    }
    if touches_high {
        high += GROWTH * axis.width();
    }
    let better = Axis {
        low: low.max(whole.low),
        high: high.min(whole.high),
        ..axis.clone()
    };
    let narrowest = if job.system.is_deterministic() {
        NARROWEST_WITHOUT_NOISE
    } else {
        NARROWEST
    };
    let shrinks = better.width() < WORTH_SHRINKING * axis.width()
        && better.width() > narrowest * whole.width();
    (shrinks || touches_low || touches_high).then_some(better)
}

/// The boxes of `grid` that are in or beside an occupied box of `earlier`.
pub fn support_on(grid: Grid, earlier: &Support, occupied: &[bool]) -> Support {
    if grid.dimension() <= MOST_AXES_KEPT_WHOLE {
        return Support::full(grid);
    }
    let mut wanted = vec![false; earlier.grid.cells()];
    for (&cell, _) in earlier
        .cells
        .iter()
        .zip(occupied)
        .filter(|(_, occupied)| **occupied)
    {
        for axis in 0..grid.dimension() {
            let around =
                [-1, 0, 1].map(|offset| earlier.grid.neighbour(cell as usize, axis, offset));
            for near in around.into_iter().flatten() {
                wanted[near] = true;
            }
        }
    }
    Support::filtered(grid, |grid, cell| {
        wanted[earlier.grid.cell_of(&grid.node(cell))]
    })
}
