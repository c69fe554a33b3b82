//! The grids that the generator is solved on, and what refining each axis has done so far.

use super::convergence::{Findings, Refinements};
use super::level::Level;
use super::refinement::{REFINEMENT, Step, scaled_along};
use crate::grid::{Grid, MAX_DIMENSION};
use crate::space::Domain;
use crate::stages::operator::region;
use crate::stages::operator::trial::{Purpose, Trial};
use crate::stages::{Failure, Study};

/// Boxes an axis that refining starts from, by dimension.
const LEAST_COUNTS: [usize; MAX_DIMENSION] = [270, 67, 15, 7];
/// The weight of a mode that may lie outside the window.
const TAIL: f64 = 1e-6;
/// Ends a window that swings to and fro.
const MOST_WINDOW_MOVES: usize = 12;

pub struct Ladder {
    pub level: Level,
    /// For each axis, once they are known.
    axes: Vec<Option<Refinements>>,
    /// Before `level`.
    pub trials: Vec<Trial>,
    /// Whether all axes were refined together, and the first is charged with all of the change.
    is_pooled: bool,
    moves_left: usize,
}

impl Ladder {
    /// Up to the job's grid, or to the least that a result has. The two coarser ones before it
    /// find the shift and the window, and often show that it has converged.
    pub fn new(study: &mut Study) -> Result<Self, Failure> {
        let settings = &study.job.operator;
        let dimension = study.domain().dimension();
        let counts = match &settings.grid {
            Some(given) => given.clone(),
            None => vec![LEAST_COUNTS[dimension - 1]; dimension],
        };
        let is_window_free = settings.grid.is_none() && settings.window.is_none();
        let mut moves_left = if is_window_free { MOST_WINDOW_MOVES } else { 0 };
        let coarsened = |window: &Domain, times: i32| {
            let grid = Grid {
                window: window.clone(),
                counts: counts.clone(),
            };
            (0..dimension).fold(grid, |grid, axis| {
                scaled_along(&grid, axis, REFINEMENT.powi(-times))
            })
        };
        let mut solve_after = |earlier: &Level, times: i32, study: &mut Study| {
            let level = Level::solve(
                study,
                coarsened(&earlier.grid().window, times),
                Some(earlier),
            )?;
            if times == 0 {
                Ok(level)
            } else {
                fit_window(study, level, &mut moves_left)
            }
        };
        let first_look = Level::solve(study, coarsened(&region::first_window(study.job), 2), None)?;
        let coarsest = solve_after(&first_look, 2, study)?;
        let coarser = solve_after(&coarsest, 1, study)?;
        let level = solve_after(&coarser, 0, study)?;

        let is_pooled = coarsest.grid().window == level.grid().window;
        let pooled = |axis: usize| {
            let levels = if axis == 0 {
                [&coarsest, &coarser, &level]
            } else {
                [&level; 3]
            };
            is_pooled.then(|| Refinements::through(levels.map(Level::findings)))
        };
        let axes = (0..dimension).map(pooled).collect();
        Ok(Self {
            trials: vec![coarsest.trial(Purpose::Grid), coarser.trial(Purpose::Grid)],
            level,
            axes,
            is_pooled: is_pooled && dimension > 1,
            moves_left,
        })
    }

    /// Where it is not known what refining an axis does, two coarser grids show it.
    pub fn refinements(&mut self, study: &mut Study) -> Result<Vec<Refinements>, Failure> {
        let findings = self.level.findings();
        for axis in 0..self.level.grid().dimension() {
            if self.axes[axis]
                .as_ref()
                .is_some_and(|known| !known.are_outdated_by(&findings))
            {
                continue;
            }
            let coarsest = self.coarsened(study, axis, 2)?;
            let coarser = self.coarsened(study, axis, 1)?;
            let refinements = Refinements::through([coarsest, coarser, findings.clone()]);
            self.axes[axis] = Some(refinements);
        }
        Ok(self.axes.iter().flatten().cloned().collect())
    }

    fn coarsened(
        &mut self,
        study: &mut Study,
        axis: usize,
        times: i32,
    ) -> Result<Findings, Failure> {
        let grid = scaled_along(self.level.grid(), axis, REFINEMENT.powi(-times));
        let coarser = Level::solve(study, grid, Some(&self.level))?;
        self.trials.push(coarser.trial(Purpose::Grid));
        Ok(coarser.findings())
    }

    /// While the axes are pooled, the step may blame the wrong one, so this only parts them.
    pub fn climb(mut self, study: &mut Study, step: &Step) -> Result<Self, Failure> {
        if self.is_pooled {
            self.is_pooled = false;
            self.axes.fill(None);
            return Ok(self);
        }
        self.trials.push(self.level.trial(Purpose::Grid));
        let window = self.level.grid().window.clone();
        let before = fit_window(study, self.level, &mut self.moves_left)?;
        self.level = Level::solve(study, step.from(before.grid()), Some(&before))?;
        for (axis, known) in self.axes.iter_mut().enumerate() {
            if window.axes[axis] != before.grid().window.axes[axis] || step.coarser == Some(axis) {
                *known = None;
            }
        }
        if let Some(known) = &mut self.axes[step.finer] {
            known.followed_by(before.findings(), self.level.findings());
        }
        Ok(self)
    }
}

fn fit_window(
    study: &mut Study,
    mut level: Level,
    moves_left: &mut usize,
) -> Result<Level, Failure> {
    while *moves_left > 0
        && let Some(window) =
            region::better_window(study.job, &level.support, &level.spectrum.occupied(TAIL))
    {
        // An axis that was refined on too wide a window needs fewer boxes on the right one.
        let old = level.grid();
        let count = |k: usize| {
            let at_the_same_spacing = (window.axes[k].width() / old.spacing(k)).round() as usize;
            at_the_same_spacing
                .max(LEAST_COUNTS[old.dimension() - 1])
                .min(old.counts[k])
        };
        let counts = (0..old.dimension()).map(count).collect();
        level = Level::solve(study, Grid { window, counts }, Some(&level))?;
        *moves_left -= 1;
    }
    Ok(level)
}
