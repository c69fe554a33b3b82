//! Chooses every setting of a sampled operator that the job leaves out.
//!
//! Cheap pilots by Ulam's method find the flow time and the window. The grid is then refined along
//! the axes that bias the rates, samples are added, and the result is checked against another flow
//! time and another step. `rules` holds the decisions, and this file the sampling between them.

mod aliasing;
mod checks;
mod comparison;
mod evidence;
mod grids;
mod rules;
mod samples;
mod state;
#[cfg(test)]
mod tests;

use super::bias;
use super::policy::extrapolates;
use super::sampled::{Plan, SampledOperator};
use super::solution::{Sampling, Shortfall, Solution};
use super::trial::Purpose;
use crate::stages::study::Divergence;
use crate::stages::{Failure, Study};
use checks::{Checked, Outcome};
use evidence::Evidence;
use state::Search;

/// Trials after which plans are no longer revised, which ends a search that goes in circles.
const MOST_TRIALS: usize = 30;
/// The part of the budget that a first look takes at most, unless the job gives its samples.
const FIRST_LOOK_SHARE: f64 = 0.4;
/// Fewer give a box no variance.
const LEAST_SAMPLES: u64 = 2;
/// The part of the stage's remaining time that a first look is taken for, and one that is all that
/// the job asks for.
const PROGRESS_OF_A_LOOK: f64 = 0.03;
const PROGRESS_OF_THE_ONLY_LOOK: f64 = 0.95;

pub fn run(study: &mut Study) -> Result<Solution, Failure> {
    let mut search = Search::new(study);
    let mut plan = search.first_plan();
    loop {
        let settled = settle(&mut search, plan)?;
        let operator = add_samples(&mut search, settled)?;
        let evidence = Evidence::of(&operator);
        if let Some(shorter_step) = rules::shorten_step_after_any_losses(&mut search, &evidence)? {
            plan = shorter_step;
            continue;
        }
        match checks::run(&mut search, &operator, &evidence)? {
            Outcome::Again(better) => plan = better,
            Outcome::Passed(checked) => return Ok(solution(search, operator, checked)),
        }
    }
}

/// Samples thinly and revises the plan, until there is nothing more to change.
fn settle(search: &mut Search, mut plan: Plan) -> Result<SampledOperator, Failure> {
    loop {
        let operator = first_look(search, plan)?;
        let evidence = Evidence::of(&operator);
        let mut revised = rules::shorten_step_after_heavy_losses(search, &evidence)?;
        if revised.is_none() && search.trials.len() < MOST_TRIALS {
            revised = rules::revise(search, &evidence);
        }
        if let Some(revised) = revised {
            if search.can_afford(&revised) {
                plan = revised;
                continue;
            }
            search.fall_short(Shortfall::NoStepsToSearch);
        }
        if !search.is_piloting {
            return Ok(operator);
        }
        plan = rules::end_pilots(search, &evidence);
    }
}

fn first_look(search: &mut Search, plan: Plan) -> Result<SampledOperator, Failure> {
    let job = search.study.job;
    let boxes = plan.support.len();
    let mut samples = search.first_samples();
    if search.is_piloting || job.operator.samples.is_none() {
        let affordable = (FIRST_LOOK_SHARE * search.study.affordable_flows(plan.steps)) as u64;
        samples = samples.min((affordable / boxes as u64).max(LEAST_SAMPLES));
    }
    let is_the_only_look = job.operator.samples == Some(samples) && job.is_operator_fixed();
    let progress = if is_the_only_look {
        PROGRESS_OF_THE_ONLY_LOOK
    } else {
        PROGRESS_OF_A_LOOK
    };
    search.study.sampler.expect_share(progress);

    let operator = SampledOperator::sample(search.study, plan, &vec![samples; boxes])?;
    let purpose = if search.is_piloting {
        Purpose::Pilot
    } else {
        Purpose::Grid
    };
    search.trials.push(operator.trial(purpose));
    Ok(operator)
}

fn add_samples(search: &mut Search, operator: SampledOperator) -> Result<SampledOperator, Failure> {
    let before = operator.samples();
    let operator = match search.study.job.operator.samples {
        Some(given) => samples::top_up_to(search.study, operator, given)?,
        None => samples::top_up(search, operator)?,
    };
    // Then the last look is itself the result.
    if operator.samples() == before {
        search.trials.pop();
    }
    search.trials.push(operator.trial(Purpose::Result));
    Ok(operator)
}

fn solution(search: Search, mut operator: SampledOperator, checked: Checked) -> Solution {
    if let Some(losses) = operator.losses() {
        search.study.warn_of(&Divergence {
            start: &operator.plan.support.node(losses.state),
            variable: losses.variable,
            fraction: losses.of_samples,
        });
    }

    let by_axis = bias::by_axis(&operator.plan, &operator.spectrum);
    let mut biases: Vec<f64> = by_axis.iter().map(|axes| axes.iter().sum()).collect();
    for (mode, bias) in biases.iter_mut().enumerate() {
        *bias += bias::repulsion(&operator.spectrum, mode);
    }
    let mut extrapolated = false;
    if extrapolates(search.study.job)
        && let Some(shorter) = &checked.half_flow
    {
        bias::extrapolate(&mut operator.spectrum, shorter, &mut biases);
        extrapolated = true;
    }
    for (bias, found) in biases.iter_mut().zip(checked.biases) {
        *bias += found;
    }

    Solution {
        method: operator.plan.method,
        stepping: operator.plan.stepping,
        sampling: Some(Sampling {
            steps_per_flow: operator.plan.steps,
            samples_per_box: operator.mean_samples(),
        }),
        distributions: operator.distributions(),
        escaped_fraction: operator.escaped_fraction(),
        support: operator.plan.support,
        matrix: operator.matrix,
        spectrum: operator.spectrum,
        extrapolated,
        biases,
        trials: search.trials,
        shortfall: search.shortfall,
    }
}
