//! How many samples each box gets.

use super::sampled::SampledOperator;
use super::{bias, extrapolates};
use crate::spec::Method;
use crate::stages::Failure;
use crate::stages::Study;
use crate::stages::spectrum::LEADING_MODES;
use crate::stepper::Kind;

/// The standard error aimed for, as a part of what the bias leaves of the tolerance: two must fit, with a margin.
const AIM: f64 = 0.42;
/// The bias of an automatic step is measured with the same noise, and about one more error must fit for that.
const AUTOMATIC_STEP: f64 = 0.7;
/// Up to this many vector operations, which take seconds, the aim is half of that.
const MODEST_OPERATIONS: f64 = 1.5e11;
/// The part of the budget that samples may take; the checks that follow cost three quarters as much again.
const BUDGET_SHARE: f64 = 0.5;

/// Adds samples until the rates are precise enough. Returns whether the budget allowed that.
pub fn top_up(
    study: &mut Study,
    mut estimate: SampledOperator,
) -> Result<(SampledOperator, bool), Failure> {
    if estimate.plan.method == Method::Cubic && study.job.system.is_deterministic() {
        return Ok((estimate, true));
    }
    let mut affordable = BUDGET_SHARE * study.sampler.budget.flows(estimate.plan.steps);
    let mut precise = true;
    // The first allocation rests on a noisy pilot, so it stops short, and the second decides.
    for caution in [0.3, 1.0] {
        let (shares, have) = (shares(study, &estimate), estimate.samples() as f64);
        let mut needed = totals(&estimate, &aims(study, &estimate), &shares)
            .into_iter()
            .fold(0.0, f64::max);
        if study.job.system.kind == Kind::Map && study.job.system.is_deterministic() {
            // Most rates of a map without noise are the grid's, and no number of samples settles them.
            needed = needed.min(0.25 * study.cheap_flows(estimate.plan.steps));
        }
        let modest = (4.0 * needed)
            .min(MODEST_OPERATIONS / study.sampler.budget.operations(estimate.plan.steps));
        let wanted = (caution * needed.max(modest)).max(study.cheap_flows(estimate.plan.steps));
        precise = needed <= have + affordable;
        let counts = fill(&estimate, &shares, wanted, caution * affordable);
        let added = counts.iter().sum::<u64>() as f64;
        if added > 0.1 * have {
            study.sampler.expect_share(0.5 * caution);
            estimate = estimate.add_samples(study, &counts)?;
            affordable -= added;
        }
    }
    Ok((estimate, precise))
}

/// Brings the mean to exactly `samples` a box.
pub fn top_up_to(
    study: &mut Study,
    estimate: SampledOperator,
    samples: u64,
) -> Result<SampledOperator, Failure> {
    let (shares, total) = (
        shares(study, &estimate),
        samples * estimate.rows.len() as u64,
    );
    let missing = total - estimate.samples();
    if missing == 0 {
        return Ok(estimate);
    }
    let counts = fill(&estimate, &shares, total as f64, missing as f64);
    study.sampler.expect_share(0.9);
    estimate.add_samples(study, &counts)
}

/// For each mode that can be measured, the standard error wanted. There is no point in one far below the bias.
fn aims(study: &Study, estimate: &SampledOperator) -> Vec<(usize, f64)> {
    let (spectrum, biases) = (&estimate.spectrum, bias::by_axis(estimate));
    let aim = |mode: usize| {
        let slack = if mode <= LEADING_MODES { 1.0 } else { 1.25 };
        let (allowed, bias) = (
            slack * study.job.tolerance * spectrum.rate(mode),
            biases[mode].iter().sum::<f64>(),
        );
        if extrapolates(study.job) {
            // Extrapolation takes the bias away, and more than doubles the error.
            return 0.45 * AIM * allowed;
        }
        let room = if study.job.dt.is_none() {
            AUTOMATIC_STEP
        } else {
            1.0
        };
        room * AIM * (allowed - bias).max(0.5 * allowed).max(0.7 * bias)
    };
    let clear: Vec<usize> = spectrum.clear_of_noise().collect();
    spectrum
        .decaying()
        .filter(|mode| *mode <= LEADING_MODES || clear.contains(mode))
        .map(|mode| (mode, aim(mode)))
        .collect()
}

/// The samples in all that each mode needs under this allocation.
fn totals(estimate: &SampledOperator, aims: &[(usize, f64)], shares: &[f64]) -> Vec<f64> {
    let variance = |mode: usize| {
        estimate.spectrum.spreads[mode]
            .iter()
            .zip(shares)
            .filter(|(_, share)| **share > 0.0)
            .map(|(spread, share)| spread * spread / share)
            .sum::<f64>()
    };
    aims.iter()
        .map(|&(mode, aim)| variance(mode) / (aim * aim))
        .collect()
}

/// Neyman's allocation: in proportion to the deviation that a box gives the rates, with most weight on the rate
/// that is hardest to pin down. A job that asks for Ulam's method gets the paper's, which is uniform.
fn shares(study: &Study, estimate: &SampledOperator) -> Vec<f64> {
    let (support, aims) = (&estimate.plan.support, aims(study, estimate));
    let mut shares = vec![1.0 / support.len() as f64; support.len()];
    let mut weights = vec![1.0; aims.len()];
    for _ in (0..3).filter(|_| study.job.operator.method != Some(Method::Ulam)) {
        let importance = |index: usize| {
            aims.iter()
                .zip(&weights)
                .map(|(&(mode, aim), weight)| {
                    weight * (estimate.spectrum.spreads[mode][index] / aim).powi(2)
                })
                .sum::<f64>()
                .sqrt()
        };
        let importances: Vec<f64> = (0..support.len()).map(importance).collect();
        // Averaging keeps a box's count from depending on its own luck, which would bias its row.
        let smoothed = (0..support.len()).map(|index| {
            let around = (0..support.grid.dimension())
                .flat_map(|axis| [-1, 1].map(|offset| support.neighbour(index, axis, offset)));
            around
                .flatten()
                .map(|other| importances[other])
                .sum::<f64>()
                + importances[index]
        });
        let smoothed: Vec<f64> = smoothed.collect();
        let Some(total) = Some(smoothed.iter().sum::<f64>()).filter(|total| total.is_normal())
        else {
            break;
        };
        shares = smoothed.iter().map(|share| share / total).collect();
        let totals = totals(estimate, &aims, &shares);
        let most = totals.iter().copied().fold(0.0, f64::max);
        weights
            .iter_mut()
            .zip(totals)
            .for_each(|(weight, total)| *weight *= (total / most).sqrt());
    }
    shares
}

/// What each box lacks of its share of `total`, scaled down to `most` in all.
fn fill(estimate: &SampledOperator, shares: &[f64], total: f64, most: f64) -> Vec<u64> {
    let lacking: Vec<f64> = estimate
        .rows
        .iter()
        .zip(shares)
        .map(|(row, share)| (share * total.min(1e18) - row.samples as f64).max(0.0))
        .collect();
    let scale = (most.max(0.0) / lacking.iter().sum::<f64>()).min(1.0);
    let (mut exact, mut given) = (0.0, 0);
    let rounded = lacking.iter().map(|lacking| {
        exact += scale * lacking;
        let before = std::mem::replace(&mut given, exact.round() as u64);
        given - before
    });
    rounded.collect()
}
