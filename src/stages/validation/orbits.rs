//! Ensembles of orbits, seen through θ. One long orbit could not use vectors or cores.

use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::observable::Theta;
use crate::sampling::{Flights, Starts};
use crate::space::States;
use crate::stages::Failure;
use crate::stages::Study;
use crate::stages::foliation::Foliation;
use crate::stages::reduction::ReducedModel;
use crate::stages::scene::Scene;
use crate::stats::resample;
use crate::stepper::LANES;
use crate::stop::{Stop, Stopped};

/// θ at each sample time. An orbit that is absorbed ends early.
pub type Orbit = Vec<Theta>;

/// Vector operations of one block between two checkpoints: a fifth of a second.
const SEGMENT_OPERATIONS: f64 = 4e9;
const STEPS_BETWEEN_CHECKS: u64 = 1 << 16;
/// Enough orbits to keep a core's pipeline full.
const REDUCED_AT_A_TIME: usize = 6;
const MOST_SAMPLES_A_SEGMENT: usize = 300;
/// Parts orbits without noise that were drawn from the same point of the cloud.
const SCATTER: f64 = 1e-6;

pub fn starts(study: &mut Study, scene: &Scene, count: usize) -> States {
    let mut drawn = resample(scene.cloud.weights(), count);
    drawn.shuffle(&mut study.sampler.rng());
    scene.cloud.states().select(drawn)
}

pub fn full(
    study: &mut Study,
    foliation: &Foliation,
    starts: &States,
    steps: u64,
    length: usize,
) -> Result<Vec<Orbit>, Failure> {
    let segment = ((SEGMENT_OPERATIONS / study.sampler.budget.operations(steps)) as usize / LANES)
        .clamp(1, MOST_SAMPLES_A_SEGMENT);
    let mut orbits: Vec<Orbit> = starts
        .iter()
        .map(|start| vec![foliation.slow.at(start)])
        .collect();
    let mut alive: Vec<usize> = (0..starts.len()).collect();
    let mut states = starts.clone();
    for done in (0..length).step_by(segment) {
        let samples = segment.min(length - done);
        let flights = Flights {
            scatter: if done == 0 { SCATTER } else { 0.0 },
            ..Flights::on(&foliation.scene.held, vec![steps; samples])
        };
        study
            .sampler
            .expect_share(samples as f64 / (1.02 * length as f64 - done as f64));
        let records = study.fly(foliation.scene.stepping, flights, &Starts::one_each(states))?;
        states = States::new(starts.dimension());
        for (flight, orbit) in std::mem::take(&mut alive).into_iter().enumerate() {
            orbits[orbit].extend(
                (0..samples)
                    .map_while(|record| records.state(flight, record))
                    .map(|state| foliation.slow.at(state)),
            );
            if let Some(last) = records.state(flight, samples - 1) {
                states.push(last);
                alive.push(orbit);
            }
        }
    }
    Ok(orbits)
}

/// `sampling` is the time between samples and the steps in it.
pub fn reduced(
    study: &mut Study,
    foliation: &Foliation,
    model: &ReducedModel,
    starts: &States,
    sampling: (f64, u64),
    length: usize,
) -> Result<Vec<Orbit>, Failure> {
    let (sample_time, substeps) = sampling;
    let dt = sample_time / substeps as f64;
    let simulate = |starts: &[Theta],
                    mut rng: Xoshiro256PlusPlus,
                    stop: &Stop|
     -> Result<Vec<Orbit>, Stopped> {
        let confined = |start: &Theta| model.lattice.window.point(|k, axis| axis.confine(start[k]));
        let mut thetas: Vec<Theta> = starts.iter().map(confined).collect();
        let mut orbits: Vec<Orbit> = thetas.iter().map(|theta| vec![*theta]).collect();
        for _ in 0..length {
            for done in (0..substeps).step_by(STEPS_BETWEEN_CHECKS as usize) {
                stop.check()?;
                model.advance(
                    &mut thetas,
                    dt,
                    STEPS_BETWEEN_CHECKS.min(substeps - done),
                    &mut rng,
                );
            }
            orbits
                .iter_mut()
                .zip(&thetas)
                .for_each(|(orbit, theta)| orbit.push(*theta));
        }
        Ok(orbits)
    };
    let mut orbits = Vec::new();
    let starts: Vec<Theta> = starts
        .iter()
        .map(|start| foliation.slow.at(start))
        .collect();
    for group in starts.chunks(2 * REDUCED_AT_A_TIME) {
        let ((first, second), [one, other]) = (
            group.split_at(group.len() / 2),
            [(); 2].map(|()| study.sampler.rng()),
        );
        orbits.extend(study.sampler.remember(|resources| {
            let stop = &resources.stop;
            let (first, second) = resources.join(
                || simulate(first, one, stop),
                || simulate(second, other, stop),
            );
            Ok::<_, Stopped>(first?.into_iter().chain(second?).collect::<Vec<Orbit>>())
        })?);
    }
    Ok(orbits)
}
