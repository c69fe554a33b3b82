//! How some functions decay along tracks: their rates after waits of several lengths, with errors.

use std::ops::RangeInclusive;

use num_complex::Complex64;

use super::tracks::BLOCKS;
use super::{Splines, Tracks};
use crate::stats::{Measured, Moments};
use crate::stop::{Stop, Stopped};

/// A function, and the weights of the boxes that it is watched from.
pub struct Watched {
    /// Of its splines.
    pub coefficients: Vec<Complex64>,
    pub instruments: Vec<Complex64>,
}

/// A rate for one interval, and what each block adds to its error.
#[derive(Clone)]
pub struct Reading {
    pub rate: f64,
    influences: Vec<f64>,
}

/// Of one function.
pub struct Decay {
    /// For each wait and block, the weighted sums of the function at the record, after the wait,
    /// and one interval later.
    sums: Vec<[[Complex64; 3]; BLOCKS]>,
    /// For each box, the sum of the squares of what its records add to the rate after one wait.
    pub variances: Vec<f64>,
    /// For each block, the sum of the weights of its records after one wait.
    weights: [f64; BLOCKS],
}

impl Reading {
    pub fn error(&self) -> f64 {
        self.influences.iter().map(|x| x * x).sum::<f64>().sqrt()
    }

    /// How far `other`, from the same tracks, differs beyond two errors of the difference.
    pub fn gap_to(&self, other: &Self) -> f64 {
        self.gap_beyond(2.0, other)
    }

    pub fn gap_beyond(&self, errors: f64, other: &Self) -> f64 {
        self.less(other).beyond(errors)
    }

    /// The difference from one of the same blocks.
    pub fn less(&self, other: &Self) -> Measured {
        let influences = self.influences.iter().zip(&other.influences);
        let variance: f64 = influences.map(|(a, b)| (a - b).powi(2)).sum();
        Measured {
            value: self.rate - other.rate,
            error: variance.sqrt(),
        }
    }

    /// The rate in the half of the blocks that is chosen, less that in the other half. Its error
    /// is from stretches of so many blocks `in_a_row`.
    pub fn contrast(&self, in_a_row: usize, is_chosen: impl Fn(usize) -> bool) -> Measured {
        let halves = [true, false].map(|side| {
            let stretches = self.influences.chunks(in_a_row).enumerate();
            stretches
                .filter(|(stretch, _)| is_chosen(stretch * in_a_row) == side)
                .map(|(_, influences)| (influences.iter().sum(), 1.0))
                .collect::<Moments>()
        });
        let [chosen, other] = halves.map(|half| half.weight * half.mean);
        let squares: f64 = halves
            .iter()
            .map(|half| half.weight.powi(2) / (half.weight - 1.0) * half.variance())
            .sum();
        // A block counts twice as much in its half as in the whole.
        Measured {
            value: 2.0 * (chosen - other),
            error: 2.0 * squares.sqrt(),
        }
    }

    /// For a unit of time, if an interval takes `lag`.
    pub fn per_time(mut self, lag: f64) -> Self {
        self.rate /= lag;
        self.influences.iter_mut().for_each(|x| *x /= lag);
        self
    }
}

impl Decay {
    /// After each of these `waits`, in intervals. Only those can be read later.
    pub fn of_each(
        tracks: &Tracks,
        splines: &Splines,
        watched: &[Watched],
        waits: RangeInclusive<usize>,
        stop: &Stop,
    ) -> Result<Vec<Self>, Stopped> {
        let longest = *waits.end();
        let shares = shares(tracks, splines, longest);
        let on_the_grid = on_the_grid(splines, watched);
        let mut decays: Vec<Self> = watched
            .iter()
            .map(|_| Self {
                sums: vec![[[Complex64::ZERO; 3]; BLOCKS]; longest + 1],
                variances: vec![0.0; splines.support.len()],
                weights: [0.0; BLOCKS],
            })
            .collect();
        let mut around = Vec::new();
        let mut origins = Vec::new();
        let mut values = Vec::new();
        for track in 0..tracks.len() {
            stop.check()?;
            origins.clear();
            values.clear();
            values.resize(tracks.length(track) * watched.len(), Complex64::ZERO);
            for (theta, values) in tracks.records(track).zip(values.chunks_mut(watched.len())) {
                origins.push(splines.box_of(&theta));
                splines.around(&theta, &mut around);
                for &(cell, weight) in &around {
                    let coefficients = &on_the_grid[cell * watched.len()..];
                    for (value, coefficient) in values.iter_mut().zip(coefficients) {
                        *value += weight * coefficient;
                    }
                }
            }
            let count = watched.len();
            for (index, (decay, watched)) in decays.iter_mut().zip(watched).enumerate() {
                let value = |record: usize| values[record * count + index];
                for (wait, shares) in shares.iter().enumerate().skip(*waits.start()) {
                    let sums = &mut decay.sums[wait][tracks.block(track)];
                    for (record, origin) in tracks.origins(track, wait + 1).zip(&origins) {
                        let Some(origin) = *origin else { continue };
                        let weight = watched.instruments[origin] * shares[origin];
                        let seen =
                            [record, record + wait, record + wait + 1].map(|at| weight * value(at));
                        for (sum, seen) in sums.iter_mut().zip(seen) {
                            *sum += seen;
                        }
                        if wait == 1 {
                            decay.variances[origin] += (seen[2] - seen[1]).re.powi(2);
                            decay.weights[tracks.block(track)] += weight.re;
                        }
                    }
                }
            }
        }
        Ok(decays)
    }

    /// From the end of a wait to one interval later.
    pub fn after(&self, wait: usize) -> Reading {
        self.between(wait, 1, 1.0)
    }

    /// From the record itself, as the usual estimate at a lag of `wait` + 1 intervals does.
    pub fn over_one_lag(&self, wait: usize) -> Reading {
        self.between(wait, 0, (wait + 1) as f64)
    }

    fn between(&self, wait: usize, earlier: usize, intervals: f64) -> Reading {
        let blocks = &self.sums[wait];
        let [before, after] =
            [earlier, 2].map(|at| blocks.iter().map(|sums| sums[at]).sum::<Complex64>());
        let influence =
            |sums: &[Complex64; 3]| (sums[earlier] / before - sums[2] / after).re / intervals;
        Reading {
            rate: -(after / before).norm().ln() / intervals,
            influences: blocks.iter().map(influence).collect(),
        }
    }

    /// The standard error of the change of the weighted function over the second interval. The
    /// weights must sum to 1.
    pub fn error_of_change(&self) -> f64 {
        let changes = self.sums[1].iter().map(|sums| (sums[2] - sums[1]).re);
        let total: f64 = changes.clone().sum();
        let excesses = changes
            .zip(self.weights)
            .map(|(change, weight)| change - weight * total);
        excesses.map(|excess| excess * excess).sum::<f64>().sqrt()
    }
}

/// For each wait and box, 1 over the records there that a track goes on long enough after.
fn shares(tracks: &Tracks, splines: &Splines, longest: usize) -> Vec<Vec<f64>> {
    let mut counts = vec![vec![0.0f64; splines.support.len()]; longest + 1];
    for track in 0..tracks.len() {
        for (record, theta) in tracks.records(track).enumerate() {
            if let Some(origin) = splines.box_of(&theta) {
                for (wait, counts) in counts.iter_mut().enumerate() {
                    counts[origin] += f64::from(tracks.origins(track, wait + 1).contains(&record));
                }
            }
        }
    }
    for count in counts.iter_mut().flatten() {
        *count = count.max(1.0).recip();
    }
    counts
}

/// For each box of the grid in turn, the coefficient of each function.
fn on_the_grid(splines: &Splines, watched: &[Watched]) -> Vec<Complex64> {
    let cells = 0..splines.support.grid.cells();
    let coefficients = cells.flat_map(|cell| {
        watched.iter().map(move |watched| {
            let sources = splines.sources(cell).iter();
            sources
                .map(|&(at, share)| share * watched.coefficients[at])
                .sum::<Complex64>()
        })
    });
    coefficients.collect()
}
