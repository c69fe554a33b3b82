//! A weighted sample of the invariant measure, from walkers that are spread evenly.
//!
//! The left eigenvector gives each well its mass. Its shape within the wells and in the tails is
//! rough, so the sample then flows for a while. Between flows it is split and merged box by box,
//! which keeps every box's mass and leaves walkers where next to none is.

use super::rates::Rates;
use crate::grid::Grid;
use crate::observable::MOST_SLOW_VARIABLES;
use crate::sampling::Starts;
use crate::space::Sample;
use crate::stages::exploration::Learned;
use crate::stages::operator::CLOUD_POINTS;
use crate::stages::{Failure, SlowVariable, Study};
use crate::stats::resample;

/// Flows of the smaller sample, and the lags in each.
const FLOWS: usize = 10;
const LAGS: u64 = 2;
const WALKERS: usize = 8000;
/// What a tight budget leaves of either sample, as a part of it.
const LEAST_PART: f64 = 0.05;
/// Boxes for each of the splines', on each axis.
const REFINEMENT: [usize; MOST_SLOW_VARIABLES] = [3, 2, 1];
/// A box gets walkers by this low power of its mass, if it has more than this part of all.
const DRAWING_POWER: f64 = 0.2;
const LEAST_MASS: f64 = 1e-13;

pub fn of_invariant_measure(
    study: &mut Study,
    learned: &Learned,
    rates: &Rates,
) -> Result<Sample, Failure> {
    let slow = SlowVariable::of(&learned.coordinates);
    let pace = &learned.pace;
    let mut grid = rates.solution.splines.support.grid.clone();
    for count in &mut grid.counts {
        *count *= REFINEMENT[slow.dimension() - 1];
    }
    let steps = LAGS * pace.steps;
    let part = (study.affordable_flows(steps) / (FLOWS * WALKERS + CLOUD_POINTS) as f64)
        .clamp(LEAST_PART, 1.0);
    let mut cloud = weighted_pool(learned, &slow, rates);
    for count in std::iter::repeat_n(WALKERS, FLOWS).chain([CLOUD_POINTS]) {
        let drawn = split_and_merged(&cloud, &slow, &grid, part * count as f64);
        let flights = pace.flights(study, [steps]);
        let ends = study.fly(
            pace.stepping,
            flights,
            &Starts::one_each(drawn.states().clone()),
        )?;
        let mut flowed = Sample::new(drawn.states().dimension());
        for (flight, &weight) in drawn.weights().iter().enumerate() {
            if let Some(end) = ends.state(flight, 0) {
                flowed.push(end, weight);
            }
        }
        if flowed.len() == 0 {
            return Err(Failure::AllAbsorbed {
                time: pace.stepping.time_of(steps),
            });
        }
        cloud = flowed;
    }
    Ok(cloud)
}

/// Without a density, the walkers count alike.
fn weighted_pool(learned: &Learned, slow: &SlowVariable, rates: &Rates) -> Sample {
    let splines = &rates.solution.splines;
    let boxes: Vec<Option<usize>> = learned
        .pool
        .iter()
        .map(|state| splines.box_of(&slow.at(state)))
        .collect();
    let mut members = vec![0.0; splines.support.len()];
    for &index in boxes.iter().flatten() {
        members[index] += 1.0;
    }
    let mass = rates.spectrum.positive_mass();
    let has_density = boxes.iter().flatten().any(|&index| mass[index] > 0.0);
    let mut sample = Sample::new(learned.pool.dimension());
    for (state, index) in learned.pool.iter().zip(boxes) {
        let weight = index.map_or(0.0, |index| mass[index] / members[index]);
        sample.push(
            state,
            if has_density {
                weight.max(LEAST_MASS)
            } else {
                1.0
            },
        );
    }
    sample
}

/// About `count` states whose weights sum to 1, box by box.
fn split_and_merged(cloud: &Sample, slow: &SlowVariable, grid: &Grid, count: f64) -> Sample {
    let total: f64 = cloud.weights().iter().sum();
    let mut members = vec![Vec::new(); grid.cells()];
    for (position, state) in cloud.states().iter().enumerate() {
        members[grid.cell_of(&slow.at(state))].push(position);
    }
    let weights_of = |members: &[usize]| {
        members
            .iter()
            .map(|&at| cloud.weights()[at] / total)
            .collect::<Vec<f64>>()
    };
    let mass_of = |members: &[usize]| weights_of(members).iter().sum::<f64>();
    members.retain(|members| mass_of(members) > LEAST_MASS);
    let chances: f64 = members
        .iter()
        .map(|members| mass_of(members).powf(DRAWING_POWER))
        .sum();
    let mut drawn = Sample::new(cloud.states().dimension());
    for members in &members {
        let mass = mass_of(members);
        let share = (count * mass.powf(DRAWING_POWER) / chances).ceil();
        for chosen in resample(&weights_of(members), share as usize) {
            drawn.push(&cloud.states()[members[chosen]], mass / share);
        }
    }
    drawn
}
