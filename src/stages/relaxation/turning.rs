//! An interval may hold many turns of a mode, so each is followed over 1, 2, 4, ... steps.

use num_complex::Complex64;

use super::timing::{Relaxation, Timed};
use crate::space::States;
use crate::stages::rotation::{Turn, frequency};
use crate::stepper::Stepping;

/// A mode that only decays is never so far anticorrelated with its start, noise included.
const REVERSED: f64 = -0.15;

pub struct Turning<'a> {
    modes: &'a [Timed],
    stepping: Stepping,
    stops: Vec<u64>,
    /// In an interval.
    steps: u64,
    /// For each mode and stop, the correlation with the start.
    correlations: Vec<Vec<Complex64>>,
}

impl<'a> Turning<'a> {
    /// `states` are whole orbits: a start, and the state at each of the `stops`.
    pub fn of(
        relaxation: &'a Relaxation,
        states: &States,
        stepping: Stepping,
        stops: Vec<u64>,
        steps: u64,
    ) -> Self {
        let of_mode = |values: &Vec<Complex64>| {
            let overlap = |record: usize| {
                let orbits = values.chunks(stops.len() + 1);
                orbits
                    .map(|orbit| orbit[0].conj() * orbit[record])
                    .sum::<Complex64>()
            };
            (1..=stops.len())
                .map(|record| overlap(record) / overlap(0).re)
                .collect()
        };
        let values = relaxation.at(&relaxation.dictionary.at(states));
        Self {
            modes: &relaxation.modes,
            correlations: values.iter().map(of_mode).collect(),
            stepping,
            stops,
            steps,
        }
    }

    /// About the steps of half a turn, of the slowest mode that turns and yet seems to stand still
    /// since an interval holds whole turns.
    pub fn hidden_half_turn(&self) -> Option<u64> {
        let modes = self.modes.iter().zip(&self.correlations);
        let mut standing = modes.filter(|(mode, _)| mode.value.arg() == 0.0);
        standing.find_map(|(_, correlations)| {
            let reversed = correlations.iter().position(|of| of.re < REVERSED)?;
            Some(self.stops[reversed].max(2))
        })
    }

    /// Of each mode.
    pub fn frequencies(&self) -> Vec<f64> {
        let of_mode = |(mode, correlations): (&Timed, &Vec<Complex64>)| {
            if mode.value.arg() == 0.0 {
                return 0.0;
            }
            let stops = self.stops.iter().chain([&self.steps]);
            let turns =
                stops
                    .zip(correlations.iter().chain([&mode.value]))
                    .map(|(&stop, correlation)| Turn {
                        time: self.stepping.time_of(stop),
                        angle: correlation.arg(),
                    });
            frequency(turns).abs()
        };
        let modes = self.modes.iter().zip(&self.correlations);
        modes.map(of_mode).collect()
    }
}
