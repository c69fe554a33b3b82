//! Where the dynamics lives, so that boxes are spent only there.

use rand::RngExt;

use crate::grid::{Grid, Support};
use crate::space::{Axis, Boundary, Domain, Sample};
use crate::stages::Study;
use crate::stats::resample;
use crate::stepper::choose_dt;

/// A window is worth changing when it would shrink below this part of its width.
const WORTH_SHRINKING: f64 = 0.75;
/// How much of its width a window gains on a side that the dynamics touches.
const GROWTH: f64 = 0.3;

/// The window that the job gives, or else its domain.
pub fn first_window(study: &Study) -> Domain {
    let mut window = study.domain().clone();
    for (axis, (_, [low, high])) in window.axes.iter_mut().zip(
        study
            .job
            .operator
            .window
            .iter()
            .flat_map(|window| &window.0),
    ) {
        (axis.low, axis.high) = (*low, *high);
    }
    window
}

/// A window around the occupied boxes, if the present one is too small or much too large.
pub fn better_window(study: &Study, support: &Support, occupied: &[bool]) -> Option<Domain> {
    let (grid, mut changed) = (&support.grid, false);
    // A system without noise may contract to a point, and the window must not follow it for ever.
    let narrowest = if study.job.system.is_deterministic() {
        0.05
    } else {
        1e-6
    };
    let mut axes = Vec::new();
    for (k, (axis, whole)) in grid
        .window
        .axes
        .iter()
        .zip(&study.domain().axes)
        .enumerate()
    {
        let indices = support
            .cells
            .iter()
            .zip(occupied)
            .filter(|(_, occupied)| **occupied)
            .map(|(&cell, _)| grid.indices(cell as usize)[k]);
        let (first, end) = (indices.clone().min()?, indices.max()? + 1);
        let margin = (0.06 * (end - first) as f64).max(1.5) * grid.spacing(k);
        let (mut low, mut high) = (
            axis.low + first as f64 * grid.spacing(k) - margin,
            axis.low + end as f64 * grid.spacing(k) + margin,
        );
        let touches = [
            first == 0 && axis.low > whole.low,
            end == grid.counts[k] && axis.high < whole.high,
        ];
        low = (low - f64::from(touches[0]) * GROWTH * axis.width()).max(whole.low);
        high = (high + f64::from(touches[1]) * GROWTH * axis.width()).min(whole.high);
        let shrinks =
            high - low < WORTH_SHRINKING * axis.width() && high - low > narrowest * whole.width();
        let moves = (shrinks || touches.contains(&true))
            && matches!(axis.boundary, Boundary::Open | Boundary::Reflecting);
        changed |= moves;
        axes.push(if moves {
            Axis {
                low,
                high,
                ..axis.clone()
            }
        } else {
            axis.clone()
        });
    }
    changed.then_some(Domain { axes })
}

/// The boxes of `grid` that are in or beside an occupied box of `earlier`. A line or a plane is cheap enough to
/// keep whole, which gives better pictures.
pub fn support_on(grid: Grid, earlier: &Support, occupied: &[bool]) -> Support {
    if grid.dimension() <= 2 {
        return Support::full(grid);
    }
    let mut wanted = vec![false; earlier.grid.cells()];
    for (&cell, _) in earlier
        .cells
        .iter()
        .zip(occupied)
        .filter(|(_, occupied)| **occupied)
    {
        let around = (0..grid.dimension()).flat_map(|axis| {
            [-1, 0, 1].map(|offset| earlier.grid.neighbour(cell as usize, axis, offset))
        });
        around.flatten().for_each(|cell| wanted[cell] = true);
    }
    Support::filtered(grid, |grid, cell| {
        wanted[earlier.grid.cell_of(&grid.node(cell))]
    })
}

/// The job's dt, or one that is stable on all of `support` and accurate where `mass` is.
pub fn step_for(study: &mut Study, support: &Support, mass: Option<(&Support, &[f64])>) -> f64 {
    const POINTS: usize = 1500;
    if let Some(dt) = study.job.dt {
        return dt;
    }
    let mut rng = study.sampler.rng();
    let mut points = Sample::new(support.grid.dimension());
    for _ in 0..POINTS {
        let cell = support.cells[rng.random_range(0..support.len())];
        points.push(
            &support.grid.random_point(cell as usize, &mut rng),
            f64::from(mass.is_none()),
        );
    }
    if let Some((boxes, mass)) = mass {
        let drawn = resample(
            &mass.iter().map(|mass| mass.max(0.0)).collect::<Vec<_>>(),
            POINTS,
        )
        .into_iter();
        for index in drawn {
            points.push(&boxes.random_point(index, &mut rng), 1.0);
        }
    }
    choose_dt(
        &study.job.system,
        study.job.scheme,
        &support.grid.window,
        &points,
        study.job.tolerance,
    )
}
