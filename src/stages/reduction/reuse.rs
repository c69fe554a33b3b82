//! A reduction from the flights that the operator has already paid for.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::ensemble::Ensemble;
use super::fitted::Fitted;
use super::lag::{self, Lag};
use super::survey::Survey;
use crate::estimator::{Laws, Noise, Sampled, Timing};
use crate::grid::{Interpolation, Support};
use crate::linalg::multiply_transposed;
use crate::sampling::MemoryUse;
use crate::spec::{Estimator, ReductionSettings};
use crate::stages::{Failure, Flown, Scene, Study};
use crate::stop::{Stop, Stopped};

/// The standard error of the leading rates that will do, as a part of the tolerance.
const ENOUGH: f64 = 0.5;
/// The shortest path has one flow to wait, and two for Simpson's rule.
const LEAST_FLOWS: [u64; 2] = [1, 2];
/// With a matrix, that one flow must hold so many fast times.
const FORGETTING: f64 = 3.0;

/// `None` if there are none, the job asks for other paths, or they are too few. Otherwise the `lag`
/// becomes theirs.
pub fn attempt(
    study: &mut Study,
    scene: &Scene,
    survey: &mut Survey,
    lag: &mut Lag,
    fast_rate: Option<f64>,
    settings: &ReductionSettings,
) -> Result<Option<Fitted>, Failure> {
    let is_free = settings.lag_time.is_none() && !needs_its_own_paths(study, settings);
    let Some(flown) = scene.flown.as_ref().filter(|_| is_free) else {
        return Ok(None);
    };
    let flow_time = scene.flow_time;
    let [wait, followed] = match flown {
        Flown::Matrix(..) => LEAST_FLOWS,
        Flown::Tracks(_) => in_whole_flows(lag, flow_time),
    };
    let flows = wait + followed;
    if !lag::is_short_enough(scene, (flows as f64 - 0.5) * flow_time) {
        return Ok(None);
    }
    match flown {
        Flown::Matrix(support, operator) => {
            let remembers = fast_rate.is_some_and(|rate| rate * flow_time < FORGETTING);
            if remembers || !has_room_for_laws(study, support, survey.lattice.cells()) {
                return Ok(None);
            }
            let stop = &study.sampler.resources.stop;
            survey.laws = Some(laws(support, operator, flow_time, &survey.ensemble, stop)?);
        }
        Flown::Tracks(tracks) => {
            survey.cut(
                study,
                scene,
                tracks,
                &Timing::of_samples(flows, wait, flow_time),
            )?;
        }
    }

    if let Ok(estimate) = survey.of_theta(Estimator::LagFree) {
        let sde = Fitted::new(study, scene, estimate)?;
        let mut rates = sde.modes.leading().map(|mode| sde.rate(mode));
        if rates.all(|rate| rate.error <= ENOUGH * study.job.tolerance * rate.value) {
            lag.time = scene
                .stepping
                .time_of(flows * scene.stepping.steps_in(flow_time));
            return Ok(Some(sde));
        }
    }
    survey.forget();
    Ok(None)
}

/// Those that a path of the `lag` waits for, and is followed over. Simpson's rule takes two, or a
/// multiple of four. Any more would only lengthen the wait, in which tracks leave the barriers.
fn in_whole_flows(lag: &Lag, flow_time: f64) -> [u64; 2] {
    let waiting = lag.timing.wait();
    let [wait, followed] =
        [waiting, lag.time - waiting].map(|time| (time / flow_time).round() as u64);
    let [least_wait, least_followed] = LEAST_FLOWS;
    [wait.max(least_wait), (followed / 4 * 4).max(least_followed)]
}

/// Whether the job asks for paths, or the SDE is that of the paths that survive.
pub fn needs_its_own_paths(study: &Study, settings: &ReductionSettings) -> bool {
    settings.samples.is_some()
        || settings.estimator == Some(Estimator::Paper)
        || study.domain().absorbs()
}

pub fn has_room_for_laws(study: &Study, support: &Support, fibers: usize) -> bool {
    /// A law is held at several times at once.
    const BYTES_A_WEIGHT: f64 = 56.0;
    let bytes = BYTES_A_WEIGHT * support.len() as f64 * fibers as f64;
    study
        .sampler
        .ensure_memory(MemoryUse::Records, bytes)
        .is_ok()
}

/// Each fiber's population waits for one flow, and is followed over two more.
fn laws(
    support: &Arc<Support>,
    operator: &Arc<Sampled>,
    flow_time: f64,
    ensemble: &Ensemble,
    stop: &Stop,
) -> Result<Laws, Stopped> {
    let flowed = |laws: &DMatrix<f64>| {
        let mut images = laws.clone();
        let columns = images.as_mut_slice().chunks_mut(support.len());
        for (law, image) in laws.as_slice().chunks(support.len()).zip(columns) {
            stop.check()?;
            multiply_transposed(&operator.matrix, law, image);
        }
        Ok(images)
    };
    let first = flowed(&ensemble.laws_on(support, Interpolation::Linear))?;
    let middle = flowed(&first)?;
    let last = flowed(&middle)?;
    Ok(Laws {
        support: support.clone(),
        groups: ensemble.populated_fibers(),
        weights: (&first + 4.0 * &middle + &last) / 6.0,
        changes: (last - &first) / (2.0 * flow_time),
        error: 0.0,
        noise: Some(Noise {
            operator: operator.clone(),
            shares: (first + middle) / (2.0 * flow_time),
        }),
    })
}
