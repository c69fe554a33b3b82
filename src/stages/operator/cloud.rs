//! The states that later stages start from.

use super::solution::Solution;
use crate::grid::Support;
use crate::observable::LevelSet;
use crate::sampling::{Flights, Starts};
use crate::space::{Sample, States};
use crate::stages::{Failure, Study};
use crate::stats::resample;

/// The size of the sample of the invariant measure, and the least that a tight budget cuts it to.
pub const CLOUD_POINTS: usize = 60_000;
const LEAST_CLOUD_POINTS: usize = CLOUD_POINTS / 20;
/// Drawing by this low power of the mass, and weighting by the rest, puts states on barriers and in
/// tails.
const DRAWING_POWER: f64 = 0.35;
/// About a hundred for each knot of the ranks that are taken among them.
const EXTENT_POINTS: usize = 100_000;

/// If the cloud `will_be_used` and the operator was sampled, it is flowed once. That settles the
/// fast variables, which a coarse grid does not resolve.
pub fn of_invariant_measure(
    study: &mut Study,
    solution: &Solution,
    will_be_used: bool,
) -> Result<Sample, Failure> {
    let sampling = match solution.sampling {
        Some(sampling) if will_be_used => sampling,
        _ => return Ok(drawn(solution, CLOUD_POINTS)),
    };
    let affordable = study.affordable_flows(sampling.steps_per_flow);
    let count = (affordable as usize).clamp(LEAST_CLOUD_POINTS, CLOUD_POINTS);
    let cloud = drawn(solution, count);
    // The default budget may be overdrawn, and the job's own cap may not.
    if affordable < count as f64 && study.job.max_steps.is_some() {
        return Ok(cloud);
    }
    flowed(study, solution, &cloud, sampling.steps_per_flow)
}

/// With no random numbers, so that what a generator gives does not depend on the seed.
fn drawn(solution: &Solution, count: usize) -> Sample {
    let Solution {
        support, spectrum, ..
    } = solution;
    let chances: Vec<f64> = spectrum
        .positive_mass()
        .iter()
        .map(|mass| mass.powf(DRAWING_POWER))
        .collect();
    let mut cloud = Sample::new(support.grid.dimension());
    let indices = resample(&chances, count);
    for (&index, state) in indices.iter().zip(support.points_in(&indices).iter()) {
        cloud.push(state, spectrum.mass[index] / chances[index]);
    }
    cloud
}

/// A state whose orbit ends stays where it was, with no weight.
fn flowed(
    study: &mut Study,
    solution: &Solution,
    cloud: &Sample,
    steps: u64,
) -> Result<Sample, Failure> {
    let window = &solution.support.grid.window;
    let flights = Flights::on(&LevelSet::whole(window), [steps]);
    let starts = Starts::one_each(cloud.states().clone());
    let images = study.sampler.fly(solution.stepping, flights, &starts)?;
    let mut flowed = Sample::new(window.dimension());
    for (flight, (start, weight)) in cloud.iter().enumerate() {
        match images.state(flight, 0) {
            Some(image) => flowed.push(image, weight),
            None => flowed.push(start, 0.0),
        }
    }
    Ok(flowed)
}

/// States spread evenly over the boxes in use.
pub fn extent(support: &Support) -> States {
    let per_box = EXTENT_POINTS.div_ceil(support.len());
    let indices: Vec<usize> = (0..per_box * support.len()).map(|n| n / per_box).collect();
    support.points_in(&indices)
}
