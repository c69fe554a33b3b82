//! A Chapman-Kolmogorov test, for when orbits cannot see switches. The SDE was fitted on paths of
//! one lag; from the same fibers, it must give θ the right law over many.

use super::orbits::{self, Orbit};
use super::schedule::Pace;
use crate::observable::Theta;
use crate::space::{Axis, States};
use crate::stages::foliation::Foliation;
use crate::stages::reduction::Reduction;
use crate::stages::{Failure, Study};
use crate::stats::{Moments, kolmogorov_distance, resample};

/// The fibers that paths start from. Drawing them by so low a power of their mass reaches the
/// barriers.
const STARTS: usize = 9;
const DRAWING_POWER: f64 = 0.1;
/// Paths are looked at so many times, each this part of a relaxation time apart.
const SAMPLES: usize = 6;
const SAMPLING: f64 = 0.5;
/// Paths from each fiber, at least and at most, and the part of the budget that they may take.
const PATHS: [f64; 2] = [1000.0, 6000.0];
const BUDGET_SHARE: f64 = 0.5;
const PROGRESS: f64 = 0.8;
/// Two samples of one law are further apart than this times √(1/n + 1/m) once in 5,000, so that
/// chance fails about one test in a hundred.
const BY_CHANCE: f64 = 2.15;
/// If chance allows a greater distance, agreement would mean nothing.
const TOO_NOISY: f64 = 0.25;

/// The laws of one slow variable in both models, at one time after one start.
pub struct Comparison {
    pub start: Theta,
    pub variable: usize,
    pub time: f64,
    /// Of the full and of the reduced model.
    pub moments: [Moments; 2],
    /// The greatest difference between the two distribution functions.
    pub distance: f64,
    pub allowed: f64,
    by_chance: f64,
}

pub fn compare(
    study: &mut Study,
    foliation: &Foliation,
    reduction: &Reduction,
) -> Result<Vec<Comparison>, Failure> {
    let scene = foliation.scene;
    let full_pace = Pace {
        stepping: scene.stepping,
        steps_per_sample: scene.stepping.steps_in(SAMPLING / scene.relaxation_rate()),
        samples: SAMPLES,
    };
    let reduced_pace = full_pace.of_the_model(study, reduction.sde.model.dt);
    let fibers = starting_fibers(foliation, reduction);
    let steps = full_pace.steps_per_sample * SAMPLES as u64;
    let [least, most] = PATHS;
    let affordable = BUDGET_SHARE * study.affordable_flows(steps) / STARTS as f64;
    let paths = (study.cheap_flows(steps) / STARTS as f64)
        .clamp(least, most)
        .min(affordable);
    let paths = (paths as usize).max(1);

    let mut starts = States::new(study.domain().dimension());
    for &fiber in &fibers {
        let population = &reduction.survey.ensemble.fibers[fiber].population;
        starts.extend((0..paths).map(|path| &population[path * population.len() / paths]));
    }
    let full = orbits::full(study, foliation, &starts, &full_pace, PROGRESS)?;
    let reduced = orbits::reduced(
        study,
        foliation.slow,
        &reduction.sde.model,
        &starts,
        &reduced_pace,
    )?;

    let mut comparisons = Vec::new();
    for (index, &fiber) in fibers.iter().enumerate() {
        let start = reduction.survey.ensemble.fibers[fiber].theta;
        for (variable, axis) in foliation.space.axes.iter().enumerate() {
            for sample in 1..=SAMPLES {
                let [full, reduced] = [&full, &reduced].map(|all| {
                    unwrapped(
                        &all[index * paths..][..paths],
                        axis,
                        variable,
                        sample,
                        start[variable],
                    )
                });
                let by_chance =
                    BY_CHANCE * (1.0 / full.len() as f64 + 1.0 / reduced.len() as f64).sqrt();
                comparisons.push(Comparison {
                    start,
                    variable,
                    time: sample as f64 * full_pace.sample_time(),
                    moments: [&full, &reduced]
                        .map(|values| values.iter().map(|&x| (x, 1.0)).collect()),
                    distance: kolmogorov_distance(full, reduced),
                    allowed: study.job.tolerance + by_chance,
                    by_chance,
                });
            }
        }
    }
    Ok(comparisons)
}

/// `None` if there were too few paths to tell.
pub fn agree(comparisons: &[Comparison]) -> Option<bool> {
    if comparisons.iter().any(|of| of.distance > of.allowed) {
        return Some(false);
    }
    comparisons
        .iter()
        .any(|of| of.by_chance < TOO_NOISY)
        .then_some(true)
}

fn starting_fibers(foliation: &Foliation, reduction: &Reduction) -> Vec<usize> {
    let masses = foliation.masses(&reduction.survey.lattice);
    let measured = reduction.survey.measured();
    let chances: Vec<f64> = measured
        .iter()
        .map(|&fiber| masses[fiber].powf(DRAWING_POWER))
        .collect();
    let mut drawn = resample(&chances, STARTS);
    drawn.dedup();
    drawn.into_iter().map(|index| measured[index]).collect()
}

/// One variable at one sample of the orbits that get so far. An angle is taken the short way round
/// from `start`.
fn unwrapped(
    orbits: &[Orbit],
    axis: &Axis,
    variable: usize,
    sample: usize,
    start: f64,
) -> Vec<f64> {
    let reached = orbits.iter().filter_map(|orbit| orbit.get(sample));
    reached
        .map(|theta| start + axis.difference(start, theta[variable]))
        .collect()
}
