//! Compares orbits of the full and of the reduced system, by statistics that do not depend on how θ is scaled.

mod orbits;
mod report;
mod states;
mod statistics;

pub use report::{Model, OrbitStatistics, Report, tables};

use super::foliation::Foliation;
use super::reduction::Reduction;
use super::scene::Scene;
use super::spectrum::metastable_sets;

use super::{SlowVariable, Study};
use crate::sampling::MemoryUse;
use crate::stages::Failure;
use crate::stages::WarningCode;
use crate::stepper::{LANES, Scheme};
use states::States;
use statistics::Statistics;

/// The relative standard error aimed for, as a part of the tolerance.
const AIM: f64 = 0.8;
/// Where orbits are cheap, they run for this many times the work that is always worth doing.
const CHEAP_ROUNDS: f64 = 4.0;
/// An orbit spans about this many switches, or ten times as many correlation times.
const EVENTS_PER_ORBIT: f64 = 6.0;
/// By default the reduced model runs up to this much longer, as far as it costs less than the full system.
const REDUCED_SURPLUS: usize = 4;
/// One of its steps, which are not vectorised, in vector operations.
const REDUCED_OPERATIONS: f64 = 400.0;
/// Samples that automatic settings keep of the full system.
const MOST_SAMPLES: f64 = 1e6;

pub struct Validation {
    duration: f64,
    sample_time: f64,
    reduced_dt: f64,
    wells: usize,
    full: Statistics,
    reduced: Statistics,
    agrees: Option<bool>,
}

pub fn run(
    study: &mut Study,
    scene: &Scene,
    slow: &SlowVariable,
    reduction: &Reduction,
) -> Result<Validation, Failure> {
    let (settings, foliation) = (&study.job.validation, Foliation::new(scene, slow));
    let rates: Vec<f64> = scene
        .eigenfunctions
        .iter()
        .map(|function| function.rate)
        .collect();
    let wells = if scene.eigenfunctions[0].rotates {
        1
    } else {
        metastable_sets(&rates)
    };
    let states = States::of(&reduction.modes, wells);

    // The time between events that count as independent. A two-state process switches every 1/(2pq·χ₂).
    let event_time = states.as_ref().map_or(8.0, |states| 1.0 / states.mixing()) / rates[0];
    let wanted = (event_time / (AIM * study.job.tolerance).powi(2)).max(
        (CHEAP_ROUNDS * study.cheap_flows(1 << 20) * f64::from(1 << 20) * scene.stepping.dt)
            .min(4000.0 * event_time),
    );
    let affordable =
        |steps: u64| 0.95 * study.sampler.budget.flows(steps) * scene.stepping.time_of(steps);
    let quickest = rates[wells - 1];
    let first_guess = settings.duration.unwrap_or(wanted.min(affordable(1 << 20)));
    let steps = scene.stepping.steps_in(
        settings
            .sample_time
            .unwrap_or((0.15 / quickest).max(first_guess / MOST_SAMPLES)),
    );
    let (duration, sample_time) = (
        settings.duration.unwrap_or(wanted.min(affordable(steps))),
        scene.stepping.time_of(steps),
    );

    // Whole blocks of the stepper, and two of them once the orbits are long enough.
    let blocks = (duration / (EVENTS_PER_ORBIT * event_time * LANES as f64)).clamp(0.0, 256.0);
    let count = (LANES
        * if blocks < 1.0 {
            1
        } else {
            2 * (blocks / 2.0).max(1.0) as usize
        })
    .min((duration / sample_time / 20.0) as usize)
    .max(2);
    let length = ((duration / sample_time / count as f64 + 1e-9) as usize).max(1);
    study
        .sampler
        .ensure_memory(MemoryUse::Orbits, 300.0 * count as f64 * length as f64)?;
    let substeps = Scheme::EulerMaruyama
        .with_dt(settings.reduced_dt.unwrap_or(reduction.model.dt))
        .steps_in(sample_time);
    let cheaper =
        (study.sampler.budget.operations(steps) / (REDUCED_OPERATIONS * substeps as f64)) as usize;
    let reduced_length = length
        * if settings.duration.is_some() {
            1
        } else {
            cheaper.clamp(1, REDUCED_SURPLUS)
        };

    let starts = orbits::starts(study, scene, count);
    let full = orbits::full(study, &foliation, &starts, steps, length)?;
    let reduced = orbits::reduced(
        study,
        &foliation,
        &reduction.model,
        &starts,
        (sample_time, substeps),
        reduced_length,
    )?;
    let [full, reduced] = [full, reduced]
        .map(|orbits| Statistics::of(&orbits, &foliation, states.as_ref(), sample_time));
    let agrees = judge(study, &full, &reduced, reduction);
    Ok(Validation {
        duration: scene.stepping.time_of(steps * (count * length) as u64),
        sample_time,
        reduced_dt: sample_time / substeps as f64,
        wells,
        full,
        reduced,
        agrees,
    })
}

/// Whether the models differ by no more than the tolerance and their errors, those of the fit included.
fn judge(
    study: &mut Study,
    full: &Statistics,
    reduced: &Statistics,
    reduction: &Reduction,
) -> Option<bool> {
    /// With a larger relative error, agreement would mean nothing.
    const TOO_NOISY: f64 = 0.25;
    let (rate, rate_error) = reduction.slowest_rate();
    let agreements = full
        .times()
        .into_iter()
        .zip(reduced.times())
        .map(|(full, reduced)| {
            let (full, reduced) = (full?, reduced?);
            let (gap, error) = (
                (full.value / reduced.value).ln().abs(),
                (full.error / full.value)
                    .hypot(reduced.error / reduced.value)
                    .hypot(rate_error / rate),
            );
            let agree = gap <= study.job.tolerance + 2.5 * error;
            (error < TOO_NOISY || !agree).then_some(agree)
        });
    let agrees = agreements
        .collect::<Option<Vec<bool>>>()
        .map(|each| !each.contains(&false));
    match agrees {
        None => study.warn(WarningCode::ValidationTooShort, "The orbits are too short to compare the two models. Raise `validation.duration` or `max_steps`."),
        Some(false) => study.warn(WarningCode::ReducedModelDiffers, "Orbits of the fitted SDE and of the full system differ by more than their errors. Try another `reduction.lag_time`, or a lower `tolerance`."),
        Some(true) => {}
    }
    agrees
}
