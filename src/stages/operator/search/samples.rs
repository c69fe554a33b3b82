//! How many samples each box gets.

use super::state::Search;
use crate::grid::Support;
use crate::spec::{Job, Method};
use crate::stages::operator::bias;
use crate::stages::operator::policy::extrapolates;
use crate::stages::operator::sampled::SampledOperator;
use crate::stages::operator::solution::Shortfall;
use crate::stages::spectrum::{LEADING_MODES, NOISY_DECAY, Spectrum};
use crate::stages::{Failure, Study};
use crate::stepper::Kind;

/// The standard error aimed for, as a part of what the bias leaves of the tolerance: two must fit,
/// with a margin.
const AIM: f64 = 0.42;
/// However large the bias, this part of the tolerance counts as left.
const LEAST_LEFT: f64 = 0.5;
/// And this part of the bias does: there is no point in an error far below it.
const LEFT_PER_BIAS: f64 = 0.7;
/// The tolerance is about the leading modes, so later ones get this much more.
const LATER_SLACK: f64 = 1.25;
/// The bias of an automatic step is measured with the same noise, and about one more error must fit
/// for that.
const ROOM_BESIDE_A_STEP: f64 = 0.7;
/// Extrapolation takes the bias away, and more than doubles the error.
const ROOM_FOR_EXTRAPOLATION: f64 = 0.45;

/// Up to this many vector operations, which take seconds, the error aimed for is halved.
const MODEST_OPERATIONS: f64 = 1.5e11;
const SAMPLES_FOR_HALF_THE_ERROR: f64 = 4.0;
/// The part of the budget that samples may take; the checks that follow cost three quarters as much
/// again.
const BUDGET_SHARE: f64 = 0.5;
/// The part of the way that each round goes. The first allocation rests on a noisy pilot, so it
/// stops short, and the second decides.
const ROUNDS: [f64; 2] = [0.3, 1.0];
/// A smaller part of the samples that there are is not worth another eigenproblem.
const WORTH_ADDING: f64 = 0.1;
/// Most rates of a map without noise are the grid's, and no number of samples settles them. It
/// needs no more than this part of the cheap flows.
const ENOUGH_FOR_A_MAP: f64 = 0.25;
/// Times that weight is moved to the rate that is hardest to pin down.
const REWEIGHTINGS: usize = 3;
/// Keeps a count within 64 bits.
const MOST_SAMPLES: f64 = 1e18;
/// The part of the stage's remaining time that a whole top-up is taken for, with checks to follow
/// and with given samples.
const PROGRESS: f64 = 0.5;
const PROGRESS_OF_GIVEN: f64 = 0.9;

/// The standard error wanted of one rate.
struct Aim {
    mode: usize,
    error: f64,
}

/// Adds samples until the rates are precise enough, or the budget ends.
pub fn top_up(
    search: &mut Search,
    mut operator: SampledOperator,
) -> Result<SampledOperator, Failure> {
    let study = &mut *search.study;
    let job = study.job;
    if operator.plan.method == Method::Cubic && job.system.is_deterministic() {
        return Ok(operator);
    }
    let steps = operator.plan.steps;
    let mut affordable = BUDGET_SHARE * study.affordable_flows(steps);
    let mut is_affordable = true;
    for part in ROUNDS {
        let aims = aims(job, &operator);
        let shares = shares(job, &operator, &aims);
        let have = operator.samples() as f64;
        let mut needed = totals(&operator.spectrum, &aims, &shares)
            .into_iter()
            .fold(0.0, f64::max);
        if job.system.kind == Kind::Map && job.system.is_deterministic() {
            needed = needed.min(ENOUGH_FOR_A_MAP * study.cheap_flows(steps));
        }
        is_affordable = needed <= have + affordable;

        let modest_flows = MODEST_OPERATIONS / study.sampler.budget.operations(steps);
        let modest = (SAMPLES_FOR_HALF_THE_ERROR * needed).min(modest_flows);
        let wanted = (part * needed.max(modest)).max(study.cheap_flows(steps));
        let counts = fill(&operator, &shares, wanted, part * affordable);
        let added = counts.iter().sum::<u64>() as f64;
        if added > WORTH_ADDING * have {
            study.sampler.expect_share(PROGRESS * part);
            operator = operator.add_samples(study, &counts)?;
            affordable -= added;
        }
    }
    if !is_affordable {
        search.fall_short(Shortfall::NoStepsToSample);
    }
    Ok(operator)
}

/// Brings the mean to exactly `samples` a box.
pub fn top_up_to(
    study: &mut Study,
    operator: SampledOperator,
    samples: u64,
) -> Result<SampledOperator, Failure> {
    let total = samples * operator.rows.len() as u64;
    bring_to(study, operator, total, PROGRESS_OF_GIVEN)
}

pub fn multiply(
    study: &mut Study,
    operator: SampledOperator,
    factor: f64,
) -> Result<SampledOperator, Failure> {
    let total = (factor * operator.samples() as f64) as u64;
    bring_to(study, operator, total, PROGRESS)
}

fn bring_to(
    study: &mut Study,
    operator: SampledOperator,
    total: u64,
    progress: f64,
) -> Result<SampledOperator, Failure> {
    let missing = total - operator.samples();
    if missing == 0 {
        return Ok(operator);
    }
    let shares = shares(study.job, &operator, &aims(study.job, &operator));
    let counts = fill(&operator, &shares, total as f64, missing as f64);
    study.sampler.expect_share(progress);
    operator.add_samples(study, &counts)
}

/// For the leading modes, and the later ones that stand above the noise.
fn aims(job: &Job, operator: &SampledOperator) -> Vec<Aim> {
    let spectrum = &operator.spectrum;
    let biases = bias::by_axis(&operator.plan, spectrum);
    let error_for = |mode: usize| {
        let slack = if mode <= LEADING_MODES {
            1.0
        } else {
            LATER_SLACK
        };
        let allowed = slack * job.tolerance * spectrum.rate(mode);
        if extrapolates(job) {
            return ROOM_FOR_EXTRAPOLATION * AIM * allowed;
        }
        let bias: f64 = biases[mode].iter().sum();
        let left = (allowed - bias)
            .max(LEAST_LEFT * allowed)
            .max(LEFT_PER_BIAS * bias);
        let room = if job.dt.is_none() {
            ROOM_BESIDE_A_STEP
        } else {
            1.0
        };
        room * AIM * left
    };
    spectrum
        .decaying()
        .filter(|&mode| mode <= LEADING_MODES || spectrum.decay(mode) < NOISY_DECAY)
        .map(|mode| Aim {
            mode,
            error: error_for(mode),
        })
        .collect()
}

/// The samples in all that each aim needs, if boxes get these shares of them.
fn totals(spectrum: &Spectrum, aims: &[Aim], shares: &[f64]) -> Vec<f64> {
    let total = |aim: &Aim| {
        let sampled = spectrum.spreads[aim.mode]
            .iter()
            .zip(shares)
            .filter(|(_, share)| **share > 0.0);
        let variance: f64 = sampled.map(|(spread, share)| spread * spread / share).sum();
        variance / (aim.error * aim.error)
    };
    aims.iter().map(total).collect()
}

/// Neyman's allocation: in proportion to the deviation that a box gives the rates, with most weight
/// on the rate that is hardest to pin down. A job that asks for Ulam's method gets the paper's,
/// which is uniform.
fn shares(job: &Job, operator: &SampledOperator, aims: &[Aim]) -> Vec<f64> {
    let support = &operator.plan.support;
    let spectrum = &operator.spectrum;
    let mut shares = vec![1.0 / support.len() as f64; support.len()];
    if job.operator.method == Some(Method::Ulam) {
        return shares;
    }
    let mut weights = vec![1.0; aims.len()];
    for _ in 0..REWEIGHTINGS {
        let importance = |state: usize| {
            let weighted = aims.iter().zip(&weights);
            let squares = weighted.map(|(aim, weight)| {
                weight * (spectrum.spreads[aim.mode][state] / aim.error).powi(2)
            });
            squares.sum::<f64>().sqrt()
        };
        let importances: Vec<f64> = (0..support.len()).map(importance).collect();
        let smoothed = with_neighbours(support, &importances);
        let sum: f64 = smoothed.iter().sum();
        if !sum.is_normal() {
            break;
        }
        shares = smoothed.iter().map(|share| share / sum).collect();
        let totals = totals(spectrum, aims, &shares);
        let most = totals.iter().copied().fold(0.0, f64::max);
        for (weight, total) in weights.iter_mut().zip(totals) {
            *weight *= (total / most).sqrt();
        }
    }
    shares
}

/// Adding up keeps a box's count from depending on its own luck, which would bias its row.
fn with_neighbours(support: &Support, values: &[f64]) -> Vec<f64> {
    let sum_around = |state: usize| {
        let axes = 0..support.grid.dimension();
        let around =
            axes.flat_map(|axis| [-1, 1].map(|offset| support.neighbour(state, axis, offset)));
        around.flatten().map(|other| values[other]).sum::<f64>() + values[state]
    };
    (0..support.len()).map(sum_around).collect()
}

/// What each box lacks of its share of `total`, scaled down to `most` in all.
fn fill(operator: &SampledOperator, shares: &[f64], total: f64, most: f64) -> Vec<u64> {
    let total = total.min(MOST_SAMPLES);
    let boxes = operator.rows.iter().zip(shares);
    let lacking: Vec<f64> = boxes
        .map(|(row, share)| (share * total - row.samples as f64).max(0.0))
        .collect();
    let scale = (most.max(0.0) / lacking.iter().sum::<f64>()).min(1.0);
    // Rounding the running sum keeps the total exact.
    let mut exact = 0.0;
    let mut given = 0;
    let mut counts = Vec::with_capacity(lacking.len());
    for lacking in lacking {
        exact += scale * lacking;
        let reached = exact.round() as u64;
        counts.push(reached - given);
        given = reached;
    }
    counts
}
