//! The operator with no trajectories: the generator on finer and finer grids, until its rates stop
//! changing.

mod level;
mod refinement;
mod sequence;

use super::features::{self, Missed};
use super::region;
use super::solution::{Shortfall, Solution};
use super::trial::{Purpose, Trial};
use crate::grid::{Grid, MAX_DIMENSION};
use crate::sampling::SamplingError;
use crate::spec::{Job, Method};
use crate::stages::{Failure, Study};
use level::Level;
pub use refinement::is_plausible;
use refinement::{Convergence, REFINEMENT, scaled};

/// Boxes an axis at first, by dimension.
const FIRST_COUNTS: [usize; MAX_DIMENSION] = [128, 32, 10, 5];
/// The weight of a mode that may lie outside the window.
const TAIL: f64 = 1e-6;
/// Ends a window that swings to and fro.
const MOST_WINDOW_MOVES: usize = 12;

/// For `auto`, which has another method to turn to.
pub fn solve_if_possible(study: &mut Study) -> Result<Option<Solution>, Failure> {
    match solve(study) {
        Ok(solution) => Ok(Some(solution)),
        // Orbits keep away from where the formulas are undefined, and need no factors.
        Err(
            Failure::UndefinedFormulas { .. }
            | Failure::NoEigenvalues { .. }
            | Failure::Sampling(SamplingError::OutOfMemory { .. }),
        ) => Ok(None),
        Err(other) => Err(other),
    }
}

pub fn solve(study: &mut Study) -> Result<Solution, Failure> {
    let job = study.job;
    // The first look only finds the shift for the second.
    let first_look = Level::solve(study, first_grid(job), None)?;
    let mut coarse = Level::solve(study, first_grid(job), Some(&first_look))?;
    let mut moves_left = if job.operator.grid.is_none() && job.operator.window.is_none() {
        MOST_WINDOW_MOVES
    } else {
        0
    };
    let mut trials = Vec::new();
    let mut coarsest = None;
    loop {
        let window = coarse.grid().window.clone();
        coarse = fit_window(study, coarse, &mut moves_left)?;
        // The order shows only among three grids on the same window.
        let earlier = match coarsest {
            Some(findings) if coarse.grid().window == window => findings,
            _ => {
                let level = Level::solve(study, coarser_grid(coarse.grid()), Some(&coarse))?;
                trials.push(level.trial(Purpose::Grid));
                level.findings()
            }
        };
        trials.push(coarse.trial(Purpose::Grid));
        let fine = Level::solve(study, finer_grid(job, coarse.grid()), Some(&coarse))?;
        let missed = features::missed(study, &fine.support, &fine.spectrum)?;
        let grids = [&earlier, &coarse.findings(), &fine.findings()];
        let convergence = Convergence::of(job, grids, &fine.spectrum, missed.as_ref());
        if !convergence.calls_for_a_finer_grid(job, fine.grid(), &study.sampler.resources.limits) {
            trials.push(fine.trial(Purpose::Result));
            return Ok(solution(study, fine, convergence, missed, trials));
        }
        coarsest = Some(coarse.findings());
        coarse = fine;
    }
}

/// A given grid comes last, so that it has coarser ones to be held against.
fn first_grid(job: &Job) -> Grid {
    let window = region::first_window(job);
    match &job.operator.grid {
        Some(given) => Grid {
            window,
            counts: scaled(given, 1.0 / REFINEMENT),
        },
        None => Grid::even(window, FIRST_COUNTS[job.system.dimension() - 1]),
    }
}

fn coarser_grid(grid: &Grid) -> Grid {
    Grid {
        window: grid.window.clone(),
        counts: scaled(&grid.counts, 1.0 / REFINEMENT),
    }
}

fn finer_grid(job: &Job, coarse: &Grid) -> Grid {
    let counts = match &job.operator.grid {
        Some(given) => given.clone(),
        None => scaled(&coarse.counts, REFINEMENT),
    };
    Grid {
        window: coarse.window.clone(),
        counts,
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
        let counts = level.grid().counts.clone();
        level = Level::solve(study, Grid { window, counts }, Some(&level))?;
        *moves_left -= 1;
    }
    Ok(level)
}

fn solution(
    study: &mut Study,
    level: Level,
    convergence: Convergence,
    missed: Option<Missed>,
    trials: Vec<Trial>,
) -> Solution {
    let job = study.job;
    let shortfall = if job.system.is_deterministic() {
        Some(Shortfall::GeneratorWithoutNoise)
    } else {
        convergence.shortfall()
    };
    let dt = region::step_for(
        study,
        &level.support,
        Some((&level.support, &level.spectrum)),
    );
    Solution {
        method: Method::Generator,
        escaped_fraction: level.escaped_fraction(job),
        distributions: level.distributions,
        support: level.support,
        matrix: level.matrix,
        spectrum: level.spectrum,
        extrapolated: false,
        biases: convergence.biases,
        stepping: job.scheme.with_dt(dt),
        sampling: None,
        trials,
        shortfall,
        missed,
        degeneracy: None,
    }
}
