//! Coordinates that were partly fitted to chance are slower in the blocks that they were learned
//! from. That cannot be told from blocks that happen to differ, so none is dropped for it.

use super::super::rates::Rates;
use crate::stages::exploration::{BLOCKS_IN_A_ROW, is_learned_from};
use crate::stats::Measured;

/// A rate is lower there by chance up to so many errors.
const BY_CHANCE: f64 = 2.7;

/// How much lower a rate is where the coordinates were learned than in the rest.
fn fall(rates: &Rates, mode: usize) -> Measured {
    let reading = rates.reading(mode, 1);
    reading.contrast(BLOCKS_IN_A_ROW, |block| !is_learned_from(block))
}

/// The rate of the whole lies halfway between the two.
pub fn add_biases(rates: &mut Rates) {
    for mode in 1..rates.decays.len() {
        let fall = fall(rates, mode);
        if fall.value > 0.0 {
            rates.biases[mode] += 0.5 * fall.beyond(BY_CHANCE);
        }
    }
}

pub fn is_likely(rates: &Rates, tolerance: f64) -> bool {
    rates.leading().take(2).any(|mode| {
        let fall = fall(rates, mode);
        fall.value > (BY_CHANCE * fall.error).max(tolerance * rates.spectrum.rate(mode))
    })
}
