//! Ensembles of orbits, seen through θ. One long orbit could not use vectors or cores.

use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::schedule::Pace;
use crate::observable::Theta;
use crate::sampling::{Flights, Resources, Starts};
use crate::space::States;
use crate::stages::foliation::Foliation;
use crate::stages::reduction::ReducedModel;
use crate::stages::{Failure, Scene, SlowVariable, Study};
use crate::stats::resample;
use crate::stepper::LANES;
use crate::stop::{Stop, Stopped};

/// θ at each sample time. An orbit that is absorbed ends early.
pub type Orbit = Vec<Theta>;

/// Vector operations of one block between two checkpoints: a fifth of a second.
const SEGMENT_OPERATIONS: f64 = 4e9;
/// Keeps the output of one block small enough for a message.
const MOST_SAMPLES_A_SEGMENT: usize = 300;
/// Parts orbits without noise that were drawn from the same state of the cloud.
const SCATTER: f64 = 1e-6;

/// Steps of the reduced model between two looks at the stop flag: some milliseconds.
const STEPS_BETWEEN_CHECKS: u64 = 1 << 16;
/// Enough of its orbits to keep a core's pipeline full.
const REDUCED_AT_A_TIME: usize = 6;

pub fn starts(study: &mut Study, scene: &Scene, count: usize) -> States {
    let mut drawn = resample(scene.cloud.weights(), count);
    drawn.shuffle(&mut study.sampler.rng());
    scene.cloud.states().select(drawn)
}

/// They are taken for the part `progress` of what is left of the stage.
pub fn full(
    study: &mut Study,
    foliation: &Foliation,
    starts: &States,
    pace: &Pace,
    progress: f64,
) -> Result<Vec<Orbit>, Failure> {
    let flows = SEGMENT_OPERATIONS / study.sampler.budget.operations(pace.steps_per_sample);
    let segment = (flows as usize / LANES).clamp(1, MOST_SAMPLES_A_SEGMENT);
    let slow = foliation.slow;
    let mut orbits: Vec<Orbit> = starts.iter().map(|start| vec![slow.at(start)]).collect();
    // The orbits that go on, and where each is.
    let mut alive: Vec<usize> = (0..starts.len()).collect();
    let mut states = starts.clone();
    for done in (0..pace.samples).step_by(segment) {
        let samples = segment.min(pace.samples - done);
        let scatter = if done == 0 { SCATTER } else { 0.0 };
        let flights = Flights::on(&foliation.scene.held, vec![pace.steps_per_sample; samples])
            .scattered(scatter);
        let left = pace.samples as f64 / progress - done as f64;
        study.sampler.expect_share(samples as f64 / left);
        let records = study.fly(pace.stepping, flights, &Starts::one_each(states))?;

        states = States::new(starts.dimension());
        for (flight, orbit) in std::mem::take(&mut alive).into_iter().enumerate() {
            let visited = (0..samples).map_while(|record| records.state(flight, record));
            orbits[orbit].extend(visited.map(|state| slow.at(state)));
            if let Some(last) = records.state(flight, samples - 1) {
                alive.push(orbit);
                states.push(last);
            }
        }
    }
    Ok(orbits)
}

/// In groups that each make a checkpoint, and whose halves run side by side.
pub fn reduced(
    study: &mut Study,
    slow: &SlowVariable,
    model: &ReducedModel,
    starts: &States,
    pace: &Pace,
) -> Result<Vec<Orbit>, Stopped> {
    let within_lattice =
        |theta: Theta| model.lattice.window.point(|k, axis| axis.confine(theta[k]));
    let starts: Vec<Theta> = starts
        .iter()
        .map(|start| within_lattice(slow.at(start)))
        .collect();
    let mut orbits = Vec::new();
    for group in starts.chunks(2 * REDUCED_AT_A_TIME) {
        let (first, second) = group.split_at(group.len() / 2);
        let first_rng = study.sampler.rng();
        let second_rng = study.sampler.rng();
        let both_halves = |resources: &Resources| -> Result<Vec<Orbit>, Stopped> {
            let (first, second) = resources.join(
                || simulate(model, first, pace, first_rng, &resources.stop),
                || simulate(model, second, pace, second_rng, &resources.stop),
            );
            Ok(first?.into_iter().chain(second?).collect())
        };
        orbits.extend(study.sampler.remember(both_halves)?);
    }
    Ok(orbits)
}

fn simulate(
    model: &ReducedModel,
    starts: &[Theta],
    pace: &Pace,
    mut rng: Xoshiro256PlusPlus,
    stop: &Stop,
) -> Result<Vec<Orbit>, Stopped> {
    let mut thetas = starts.to_vec();
    let mut orbits: Vec<Orbit> = starts.iter().map(|&start| vec![start]).collect();
    for _ in 0..pace.samples {
        for done in (0..pace.steps_per_sample).step_by(STEPS_BETWEEN_CHECKS as usize) {
            stop.check()?;
            let steps = STEPS_BETWEEN_CHECKS.min(pace.steps_per_sample - done);
            model.advance(&mut thetas, pace.stepping.dt, steps, &mut rng);
        }
        for (orbit, &theta) in orbits.iter_mut().zip(&thetas) {
            orbit.push(theta);
        }
    }
    Ok(orbits)
}
