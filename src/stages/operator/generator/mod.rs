//! The operator with no trajectories: the generator on finer and finer grids, until its rates stop
//! changing.

mod convergence;
mod ladder;
mod level;
mod refinement;
mod sequence;

use super::features::{self, Missed, Need};
use super::solution::{Shortfall, Solution};
use super::stepping;
use super::trial::Purpose;
use crate::sampling::SamplingError;
use crate::spec::Method;
use crate::stages::{Failure, Study};
use convergence::Convergence;
use ladder::Ladder;
use refinement::{is_out_of_reach, next_step};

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
    let mut ladder = Ladder::new(study)?;
    loop {
        let refinements = ladder.refinements(study)?;
        let level = &ladder.level;
        let missed = features::missed(
            study,
            &level.support,
            &level.coefficients,
            &level.spectrum,
            Need::Smoothness,
        )?;
        let convergence = Convergence::of(
            job,
            &refinements,
            &level.support,
            &level.spectrum,
            missed.as_ref(),
        );
        let step = next_step(
            job,
            level.grid(),
            &convergence,
            &study.sampler.resources.limits,
        );
        let is_futile = is_out_of_reach(job, missed.as_ref()) || level.is_trapped();
        match step.filter(|_| !is_futile) {
            Some(step) => ladder = ladder.climb(study, &step)?,
            None => return Ok(solution(study, ladder, convergence, missed)),
        }
    }
}

fn solution(
    study: &Study,
    ladder: Ladder,
    convergence: Convergence,
    missed: Option<Missed>,
) -> Solution {
    let Ladder {
        level, mut trials, ..
    } = ladder;
    trials.push(level.trial(Purpose::Result));
    let job = study.job;
    let shortfall = if job.system.is_deterministic() {
        Some(Shortfall::GeneratorWithoutNoise)
    } else {
        convergence.shortfall()
    };
    let stepping = stepping::for_orbits(
        job,
        (&level.support, &level.spectrum),
        level.spectrum.flow_time,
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
        mass_biases: convergence.mass_biases,
        stepping,
        sampling: None,
        trials,
        shortfall,
        missed,
        degeneracy: None,
    }
}
