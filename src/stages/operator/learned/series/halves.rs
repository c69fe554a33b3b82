//! Whether the first half of a series and the second tell of the same system.

use num_complex::Complex64;

use super::super::rates::Rates;
use crate::estimator::BLOCKS;
use crate::recording::Recording;
use crate::space::{Domain, States};
use crate::stats::{Measured, Moments};

/// A rate differs beyond so many errors, and so many tolerances.
const SURE_OF_A_RATE: f64 = 4.0;
const TOLERANCES: f64 = 2.0;
/// Where θ is and how far it moves are compared between so many stretches of either half. Slow
/// motion ties neighbouring ones together, so it takes more errors.
const STRETCHES: usize = 8;
const SURE_OF_A_MEAN: f64 = 5.5;
/// In deviations. A smaller shift hardly changes the equation.
const LEAST_SHIFT: f64 = 0.25;
/// So few runs are long, whatever the rates say.
const FEW_RUNS: usize = 8;

#[derive(Debug, PartialEq)]
pub enum Disagreement {
    /// By so many deviations.
    Mean(f64),
    /// The mean squared move of the second half is so many times that of the first.
    Moves(f64),
    Rate {
        mode: usize,
        is_rising: bool,
    },
}

pub fn disagreement(
    recording: &Recording,
    space: &Domain,
    thetas: &States,
    rates: &Rates,
    tolerance: f64,
) -> Option<Disagreement> {
    // Short runs stay where they were started, and may well be filed in that order.
    let slowest = rates
        .spectrum
        .exponents
        .get(1)
        .map_or(f64::INFINITY, |exponent| -exponent.re);
    let runs = recording.runs.len();
    let may_mix = runs <= FEW_RUNS || slowest * recording.duration() > runs as f64;
    let mut axes = (0..space.dimension()).filter(|_| may_mix);
    axes.find_map(|k| {
        let place = |row: usize| space.axes[k].embedded(thetas[row][k]);
        of_places(recording, place, tolerance)
    })
    .or_else(|| of_rates(rates, tolerance))
}

fn of_rates(rates: &Rates, tolerance: f64) -> Option<Disagreement> {
    rates.leading().take(2).find_map(|mode| {
        let reading = rates.reading(mode, 1);
        let rise = reading.contrast(1, |block| block >= BLOCKS / 2);
        let allowed = (SURE_OF_A_RATE * rise.error).max(TOLERANCES * tolerance * reading.rate);
        (rise.value.abs() > allowed).then_some(Disagreement::Rate {
            mode,
            is_rising: rise.value > 0.0,
        })
    })
}

fn of_places(
    recording: &Recording,
    place: impl Fn(usize) -> Complex64,
    tolerance: f64,
) -> Option<Disagreement> {
    // Of the real part, the imaginary part and the squared move.
    let mut stretches = [[Moments::default(); 2 * STRETCHES]; 3];
    let mut all = [Moments::default(); 2];
    for row in recording.starts(1, 1) {
        let here = place(row);
        let values = [here.re, here.im, (place(row + 1) - here).norm_sqr()];
        for (stretches, value) in stretches.iter_mut().zip(values) {
            stretches[row * 2 * STRETCHES / recording.len()].add(value, 1.0);
        }
        for (all, value) in all.iter_mut().zip(values) {
            all.add(value, 1.0);
        }
    }
    let deviation = (all[0].variance() + all[1].variance()).sqrt();
    let [real, imaginary, moves] = stretches.map(|stretches| Halves::of(&stretches));
    let shift = [real, imaginary].map(|part| part.sure_change().abs() / deviation);
    let shift = shift[0].hypot(shift[1]);
    let ratio = moves.second.value / moves.first.value;
    if shift > LEAST_SHIFT {
        Some(Disagreement::Mean(shift))
    } else if moves.sure_change() != 0.0 && ratio.ln().abs() > 2.0 * TOLERANCES * tolerance {
        Some(Disagreement::Moves(ratio))
    } else {
        None
    }
}

struct Halves {
    first: Measured,
    second: Measured,
}

impl Halves {
    fn of(stretches: &[Moments; 2 * STRETCHES]) -> Self {
        let [first, second] = [&stretches[..STRETCHES], &stretches[STRETCHES..]].map(|half| {
            let means: Moments = half.iter().map(|of| (of.mean, of.weight)).collect();
            Measured {
                value: means.mean,
                error: (means.variance() / (STRETCHES - 1) as f64).sqrt(),
            }
        });
        Self { first, second }
    }

    /// 0 if chance may have made it.
    fn sure_change(&self) -> f64 {
        let change = self.second.value - self.first.value;
        let is_sure = change.abs() > SURE_OF_A_MEAN * self.first.error.hypot(self.second.error);
        if is_sure { change } else { 0.0 }
    }
}
