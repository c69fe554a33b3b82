//! Holds a finished estimate against a shorter flow, a longer step and the true speed of its rotations.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use super::extrapolates;
use super::report::Purpose;
use super::sampled::{Plan, SampledOperator};
use super::search::Search;
use crate::grid::Field;
use crate::observable::LevelSet;
use crate::sampling::{Flights, Starts};
use crate::space::States;
use crate::stages::Failure;
use crate::stages::Study;
use crate::stages::WarningCode;
use crate::stages::spectrum::{LEADING_MODES, Spectrum};
use crate::stats::resample;
use crate::wording::number;

/// The L1 change of φ₂ under a doubled flow time that counts as settled. The paper accepts 0.01 and rejects 0.04
/// with 10⁴ samples a box; the noise of fewer is added to this.
const SETTLED_EIGENFUNCTION: f64 = 0.04;
const SETTLED_DENSITY: f64 = 0.08;
/// Standard errors of a difference that are put down to noise. The grid's bias has an estimate of its own, so the
/// check of the flow time need only catch what is beyond doubt.
const STEP_NOISE: f64 = 1.5;
const FLOW_NOISE: f64 = 3.0;
/// The same in the reported bias, calibrated by `benches/error_bars.py`.
const OWN_STEP_NOISE: f64 = 0.5;
/// Results that may be thrown away for a better plan.
const MOST_REPEATS: usize = 4;

pub enum Outcome {
    Again(Plan),
    /// With the bias that the checks showed in each rate, and the spectrum at half the flow time.
    Done {
        biases: Vec<f64>,
        half_flow: Option<Box<Spectrum>>,
    },
}

pub fn run(search: &mut Search, estimate: &SampledOperator) -> Result<Outcome, Failure> {
    let (job, plan, spectrum) = (search.study.job, &estimate.plan, &estimate.spectrum);
    let may_repeat = search
        .trials
        .iter()
        .filter(|trial| trial.purpose == Purpose::Result)
        .count()
        <= MOST_REPEATS;
    let (mut biases, mut half_flow) = (vec![0.0; spectrum.modes.len()], None);

    if let Some(frequency) = aliased_frequency(search.study, estimate)? {
        if job.operator.flow_time.is_none() && may_repeat {
            search.unaliased_flow = 0.7 * PI / frequency;
            return Ok(Outcome::Again(search.plan(
                plan.support.clone(),
                plan.dt,
                spectrum.flow_time,
            )));
        }
        let (true_frequency, longest) = (number(frequency), number(PI / frequency));
        let message = format!(
            "A mode turns at frequency {true_frequency}, more than half a turn in one flow, so its reported frequency is an alias. Set `operator.flow_time` below {longest}."
        );
        search.study.warn(WarningCode::Aliased, message);
    }

    if job.dt.is_none() {
        // The error of a first-order scheme at dt is the change from dt to 2·dt. At an absorbing side it goes as √dt.
        let order = if job.system.domain.absorbs() {
            0.5
        } else {
            job.scheme.weak_order().min(1.0)
        };
        let scale = 1.0 / (2f64.powf(order) - 1.0);
        let doubled = Plan {
            dt: 2.0 * plan.dt,
            steps: plan.steps.div_ceil(2),
            ..plan.clone()
        };
        if let Some(other) = compare(search, estimate, doubled, 1.0, Purpose::DoubleDt)? {
            let change = Change::between(spectrum, &other.spectrum, scale, STEP_NOISE);
            let (common, common_error) = common_change(spectrum, &other.spectrum);
            let shorter = search.plan(plan.support.clone(), plan.dt / 2.0, spectrum.flow_time);
            if change.relative.max(scale * (common - common_error)) > 0.4 * job.tolerance
                && may_repeat
                && search.can_afford(&shorter)
            {
                search.step_factor /= 2.0;
                return Ok(Outcome::Again(shorter));
            }
            // The step does bias the rates, so noise must not hide that: what one mode cannot show, all together do.
            let own = Change::between(spectrum, &other.spectrum, scale, OWN_STEP_NOISE).of_rates;
            let shared = spectrum
                .rates()
                .into_iter()
                .map(|rate| scale * (common + common_error) * rate.abs());
            biases = own
                .into_iter()
                .zip(shared)
                .map(|(own, shared)| own.max(shared))
                .collect();
        }
    }

    if job.operator.flow_time.is_none() && plan.steps > 1 {
        let halved = Plan {
            steps: plan.steps / 2,
            ..plan.clone()
        };
        if let Some(other) = compare(
            search,
            estimate,
            halved,
            if extrapolates(job) { 1.0 } else { 0.3 },
            Purpose::HalfFlowTime,
        )? {
            let (change, (density, eigenfunction)) = (
                Change::between(spectrum, &other.spectrum, 1.0, FLOW_NOISE),
                l1_changes(spectrum, &other.spectrum),
            );
            if let Some(trial) = search.trials.last_mut() {
                (trial.density_change, trial.eigenfunction_change) =
                    (Some(density), Some(eigenfunction));
            }
            let noise = other
                .rows
                .iter()
                .zip(&spectrum.mass)
                .map(|(row, mass)| mass / (row.samples as f64).sqrt())
                .sum::<f64>();
            let settled = change.relative < 0.4 * job.tolerance
                && density < SETTLED_DENSITY + 3.0 * noise
                && eigenfunction < SETTLED_EIGENFUNCTION + 2.0 * noise;
            if let Some(longer) = (!settled && may_repeat && !extrapolates(job))
                .then(|| search.lengthened(estimate))
                .flatten()
            {
                return Ok(Outcome::Again(longer));
            }
            if !extrapolates(job) {
                change.add_to(&mut biases);
            }
            half_flow = Some(Box::new(other.spectrum));
        }
    }
    Ok(Outcome::Done { biases, half_flow })
}

/// The same boxes under another plan, with `fraction` of the samples. `None` if the budget does not reach.
fn compare(
    search: &mut Search,
    estimate: &SampledOperator,
    plan: Plan,
    fraction: f64,
    purpose: Purpose,
) -> Result<Option<SampledOperator>, Failure> {
    let affordable =
        0.7 * search.study.sampler.budget.flows(plan.steps) / estimate.samples() as f64;
    let counts: Vec<u64> = estimate
        .rows
        .iter()
        .map(|row| {
            ((row.samples as f64 * fraction.min(affordable)) as u64).max(row.samples.min(16))
        })
        .collect();
    if counts.iter().sum::<u64>() as f64 > search.study.sampler.budget.flows(plan.steps) {
        search.shortfall.get_or_insert(
            "the step budget left nothing to check the flow time and dt with; raise `max_steps`",
        );
        return Ok(None);
    }
    search.study.sampler.expect_share(0.45);
    let other = SampledOperator::sample(search.study, plan, &counts)?;
    search.trials.push(other.trial(purpose));
    Ok(Some(other))
}

/// How the rates differ between two estimates, beyond their noise.
struct Change {
    of_rates: Vec<f64>,
    /// The largest relative change in a leading rate that noise cannot explain.
    relative: f64,
}

impl Change {
    fn between(a: &Spectrum, b: &Spectrum, scale: f64, errors: f64) -> Self {
        let beyond = |mode: usize| match b.errors.get(mode) {
            Some(error) => {
                scale
                    * ((a.rate(mode) - b.rate(mode)).abs() - errors * a.errors[mode].hypot(*error))
                        .max(0.0)
            }
            None => 0.0,
        };
        let leading = a.decaying().filter(|&mode| mode <= LEADING_MODES);
        Self {
            of_rates: (0..a.modes.len()).map(beyond).collect(),
            relative: leading
                .map(|mode| beyond(mode) / a.rate(mode))
                .fold(0.0, f64::max),
        }
    }

    fn add_to(&self, biases: &mut [f64]) {
        biases
            .iter_mut()
            .zip(&self.of_rates)
            .for_each(|(bias, change)| *bias += change);
    }
}

/// The size of the relative change that the modes have in common, and its standard error.
fn common_change(a: &Spectrum, b: &Spectrum) -> (f64, f64) {
    let (mut sum, mut total) = (0.0, 0.0);
    for mode in a.clear_of_noise().filter(|&mode| mode < b.modes.len()) {
        let weight = (a.rate(mode) / a.errors[mode].hypot(b.errors[mode])).powi(2);
        let change = b.rate(mode) / a.rate(mode) - 1.0;
        if (weight * change).is_finite() {
            (sum, total) = (sum + weight * change, total + weight);
        }
    }
    if total > 0.0 {
        ((sum / total).abs(), total.sqrt().recip())
    } else {
        (0.0, 0.0)
    }
}

/// The paper's test: the L1 distances between the two densities, and between φ₂ and its counterpart. Within a
/// nearly repeated eigenvalue the counterpart is a combination, so φ₂ is compared with its projection.
fn l1_changes(a: &Spectrum, b: &Spectrum) -> (f64, f64) {
    let density = a.mass.iter().zip(&b.mass).map(|(a, b)| (a - b).abs()).sum();
    let Some(phi) = a.modes.get(1).map(|mode| &mode.right) else {
        return (density, 0.0);
    };
    let mut rest = phi.clone();
    for (_, mode) in b
        .modes
        .iter()
        .enumerate()
        .filter(|(index, _)| b.rate(*index) <= 1.5 * b.rate(1))
    {
        let share: Complex64 = mode
            .left
            .iter()
            .zip(phi)
            .map(|(left, value)| left * value)
            .sum();
        rest.iter_mut()
            .zip(&mode.right)
            .for_each(|(rest, value)| *rest -= share * value);
    }
    let size = |values: &[Complex64]| {
        values
            .iter()
            .zip(&a.mass)
            .map(|(value, mass)| value.norm() * mass.abs())
            .sum::<f64>()
    };
    (density, size(&rest) / size(phi))
}

/// The highest true frequency, if some mode turns by more than half a circle in one flow. Its phase is followed
/// over 1, 2, 4, ... steps, each of which predicts the next to within a turn.
fn aliased_frequency(
    study: &mut Study,
    estimate: &SampledOperator,
) -> Result<Option<f64>, Failure> {
    const ORBITS: usize = 960;
    let (
        Plan {
            support, dt, steps, ..
        },
        spectrum,
    ) = (&estimate.plan, &estimate.spectrum);
    let turning = |&mode: &usize| {
        spectrum.modes[mode].value.arg() > 0.0 && spectrum.modes[mode].value.norm() > 0.3
    };
    let modes: Vec<usize> = (1..spectrum.modes.len()).filter(turning).collect();
    if modes.is_empty() || *steps == 1 || study.sampler.budget.flows(*steps) < ORBITS as f64 {
        return Ok(None);
    }
    let mut rng = study.sampler.rng();
    let drawn = resample(
        &spectrum
            .mass
            .iter()
            .map(|mass| mass.max(0.0))
            .collect::<Vec<_>>(),
        ORBITS,
    )
    .into_iter();
    let starts = Starts::one_each(States::collect(
        support.grid.dimension(),
        drawn.map(|index| support.random_point(index, &mut rng)),
    ));
    let stops: Vec<u64> = (0..=steps.ilog2()).map(|doubling| 1 << doubling).collect();
    let flights = Flights::on(
        &LevelSet::whole(&support.grid.window),
        stops.iter().map(|stop| stop - stop / 2),
    );
    let records = study
        .sampler
        .fly(study.job.scheme.with_dt(*dt), flights, &starts)?;
    let frequency = |&mode: &usize| {
        let parts = [|z: &Complex64| z.re, |z: &Complex64| z.im]
            .map(|part| Field::new(support, spectrum.modes[mode].right.iter().map(part)));
        let phi = |state: &[f64]| Complex64::new(parts[0].at(state), parts[1].at(state));
        stops
            .iter()
            .enumerate()
            .fold(0.0, |frequency: f64, (record, &stop)| {
                let overlaps = starts
                    .states()
                    .iter()
                    .enumerate()
                    .filter_map(|(flight, start)| {
                        Some(phi(start).conj() * phi(records.state(flight, record)?))
                    });
                let (time, turn) = (stop as f64 * dt, overlaps.sum::<Complex64>().arg());
                (turn + TAU * ((frequency * time - turn) / TAU).round()) / time
            })
    };
    Ok(Some(
        modes
            .iter()
            .map(frequency)
            .fold(0.0, |most, next| next.abs().max(most)),
    )
    .filter(|frequency| frequency * spectrum.flow_time > PI))
}
