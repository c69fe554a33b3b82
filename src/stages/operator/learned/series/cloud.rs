//! A sample of the invariant measure, from a series that need not be in equilibrium.
//!
//! Its states are weighted until each spline has the mass that the left eigenvector gives it. One
//! long run has those masses already, and keeps equal weights.

use super::super::rates::Rates;
use crate::recording::Recording;
use crate::space::{Sample, States};

const ROUNDS: usize = 16;
/// No round changes a weight by more than this factor, since noise can make a mass negative.
const MOST_CHANGE: f64 = 3.0;

pub fn of_invariant_measure(recording: &Recording, thetas: &States, rates: &Rates) -> Sample {
    let rows = recording.sample();
    let thetas = thetas.select(rows.iter().copied());
    let mut weights = vec![1.0 / rows.len() as f64; rows.len()];
    if rates.tells_the_masses() {
        for _ in 0..ROUNDS {
            reweight(&mut weights, &thetas, rates);
        }
    }
    let mut cloud = Sample::new(recording.states.dimension());
    for (row, weight) in rows.into_iter().zip(weights) {
        cloud.push(&recording.states[row], weight);
    }
    cloud
}

fn reweight(weights: &mut [f64], thetas: &States, rates: &Rates) {
    let splines = &rates.solution.splines;
    let support = &splines.support;
    let mut around = Vec::new();
    let mut of_cells = vec![0.0; support.grid.cells()];
    for (theta, weight) in thetas.iter().zip(&*weights) {
        splines.around(theta, &mut around);
        for &(cell, value) in &around {
            of_cells[cell] += weight * value;
        }
    }
    // An outer spline goes on in a line and may be negative there, so what it lacks is shared among
    // the states that are nearest to it.
    let mut lacking = rates.spectrum.mass.clone();
    let mut nearest = vec![0.0; support.len()];
    for (cell, mass) in of_cells.iter().enumerate() {
        nearest[support.nearest(cell)] += mass;
        for &(spline, share) in splines.sources(cell) {
            lacking[spline] -= share * mass;
        }
    }
    let factor = |spline: usize| {
        let wanted = 1.0 + lacking[spline] / nearest[spline].max(f64::MIN_POSITIVE);
        wanted.clamp(MOST_CHANGE.recip(), MOST_CHANGE)
    };
    let factors: Vec<f64> = (0..of_cells.len())
        .map(|cell| factor(support.nearest(cell)))
        .collect();
    for (theta, weight) in thetas.iter().zip(&mut *weights) {
        splines.around(theta, &mut around);
        *weight *= around
            .iter()
            .map(|&(cell, value)| value * factors[cell])
            .sum::<f64>();
    }
    let total: f64 = weights.iter().sum();
    weights.iter_mut().for_each(|weight| *weight /= total);
}
