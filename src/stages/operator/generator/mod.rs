//! The operator with no trajectories: the generator on finer and finer grids, until its rates stop
//! changing.

mod convergence;
mod level;
mod refinement;
mod sequence;

use super::features::{self, Missed, Need};
use super::region;
use super::solution::{Shortfall, Solution};
use super::trial::{Purpose, Trial};
use crate::grid::{Grid, MAX_DIMENSION};
use crate::sampling::SamplingError;
use crate::space::Domain;
use crate::spec::Method;
use crate::stages::{Failure, Study};
pub use convergence::is_plausible;
use convergence::{Convergence, Findings, Refinements};
use level::Level;
use refinement::{REFINEMENT, is_out_of_reach, next_step, scaled_along};

/// Boxes an axis that refining starts from, by dimension.
const LEAST_COUNTS: [usize; MAX_DIMENSION] = [270, 67, 15, 7];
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
    let is_window_free = job.operator.grid.is_none() && job.operator.window.is_none();
    let mut moves_left = if is_window_free { MOST_WINDOW_MOVES } else { 0 };
    let mut trials = Vec::new();
    let mut level = first_level(study, &mut moves_left)?;
    let mut axes = Vec::new();
    loop {
        update_refinements(study, &level, &mut axes, &mut trials)?;
        let missed = features::missed(study, &level.support, &level.spectrum, Need::Smoothness)?;
        let convergence =
            Convergence::of(job, &axes, &level.support, &level.spectrum, missed.as_ref());
        let limits = &study.sampler.resources.limits;
        let step = next_step(job, level.grid(), &convergence, limits);
        let Some(step) = step.filter(|_| !is_out_of_reach(job, missed.as_ref())) else {
            trials.push(level.trial(Purpose::Result));
            return Ok(solution(study, level, convergence, missed, trials));
        };
        trials.push(level.trial(Purpose::Grid));

        let moves_before = moves_left;
        level = fit_window(study, level, &mut moves_left)?;
        let before = level.findings();
        level = Level::solve(study, step.from(level.grid()), Some(&level))?;
        if moves_left == moves_before && step.coarser.is_none() {
            axes[step.finer].followed_by(before, level.findings());
        } else {
            axes.clear();
        }
    }
}

/// On the job's grid, or on the least that a result has. Coarser ones find the shift and the window.
fn first_level(study: &mut Study, moves_left: &mut usize) -> Result<Level, Failure> {
    let job = study.job;
    let dimension = job.system.dimension();
    let counts = match &job.operator.grid {
        Some(given) => given.clone(),
        None => vec![LEAST_COUNTS[dimension - 1]; dimension],
    };
    let coarsened = |window: Domain, times: i32| {
        let grid = Grid {
            window,
            counts: counts.clone(),
        };
        (0..dimension).fold(grid, |grid, axis| {
            scaled_along(&grid, axis, REFINEMENT.powi(-times))
        })
    };
    let mut level = Level::solve(study, coarsened(region::first_window(job), 2), None)?;
    for times in [2, 1] {
        level = Level::solve(
            study,
            coarsened(level.grid().window.clone(), times),
            Some(&level),
        )?;
        level = fit_window(study, level, moves_left)?;
    }
    Level::solve(
        study,
        coarsened(level.grid().window.clone(), 0),
        Some(&level),
    )
}

/// Where it is not known what refining an axis does, two coarser grids show it.
fn update_refinements(
    study: &mut Study,
    level: &Level,
    axes: &mut Vec<Refinements>,
    trials: &mut Vec<Trial>,
) -> Result<(), Failure> {
    let findings = level.findings();
    for axis in 0..level.grid().dimension() {
        if axes
            .get(axis)
            .is_some_and(|known| !known.are_outdated_by(&findings))
        {
            continue;
        }
        let mut coarsened = |times: i32| -> Result<Findings, Failure> {
            let grid = scaled_along(level.grid(), axis, REFINEMENT.powi(-times));
            let coarser = Level::solve(study, grid, Some(level))?;
            trials.push(coarser.trial(Purpose::Grid));
            Ok(coarser.findings())
        };
        let coarsest = coarsened(2)?;
        let coarser = coarsened(1)?;
        let refinements = Refinements([[coarsest, coarser.clone()], [coarser, findings.clone()]]);
        match axes.get_mut(axis) {
            Some(outdated) => *outdated = refinements,
            None => axes.push(refinements),
        }
    }
    Ok(())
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
