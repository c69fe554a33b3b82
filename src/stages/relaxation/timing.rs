//! Modes are looked for among linear and quadratic functions on one half of the orbits, and timed
//! on the other.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use crate::learning::{Dictionary, Pairs, whitener};
use crate::linalg::{Eigenproblem, by_modulus};
use crate::stages::spectrum::USUAL_MODES;
use crate::stop::{Stop, Stopped};

/// In each orbit, unless the runs of a series are too short.
pub const RECORDS: usize = 8;
/// A mode is timed as late as this much of it is left, when what is faster in it has gone.
pub const LEFT: f64 = 0.2;
/// With less left after one interval, a mode is too faint to time.
pub const FAINT: f64 = 0.05;
/// Values are cut off at so many deviations, or a few excursions would decide a time.
const FARTHEST: f64 = 6.0;
const BLOCKS: usize = 16;
const CHUNK: usize = 512;
const TOLERANCE: f64 = 1e-6;
const MOST_PRODUCTS: usize = 3000;

pub struct Relaxation {
    pub dictionary: Dictionary,
    /// Slowest first, and only the upper one of a conjugate pair.
    pub modes: Vec<Timed>,
}

pub struct Timed {
    /// Over one interval.
    pub value: Complex64,
    /// One standard error of −ln|value|.
    pub error: f64,
    /// Whether it stands for two modes.
    pub is_pair: bool,
    /// The intervals after which `LEFT` of it is left.
    pub life: f64,
    /// Of the features, less this mean.
    right: DVector<Complex64>,
    mean: Complex64,
}

impl Relaxation {
    /// The states of `pairs` are whole orbits of so many `records`, one after another, and the
    /// `dictionary` is at those.
    pub fn of(
        dictionary: Dictionary,
        pairs: &Pairs,
        records: usize,
        stop: &Stop,
    ) -> Result<Self, Stopped> {
        let orbits = pairs.states.len() / records;
        let of_orbits = pairs.links.chunks(records - 1).enumerate();
        let fitted = of_orbits.filter(|&(orbit, _)| is_fitted(orbit, orbits));
        let fitted: Vec<[usize; 2]> = fitted.flat_map(|(_, links)| links).copied().collect();
        let (mean, now, lagged) = moments(&dictionary, &fitted);
        stop.check()?;
        let white = whitener(&now);
        let koopman = &white * lagged * white.transpose();
        let problem = Eigenproblem {
            size: koopman.nrows(),
            wanted: USUAL_MODES - 1,
            rank: &by_modulus,
            tolerance: TOLERANCE,
            slack: 1.0,
            most_products: MOST_PRODUCTS,
            stop,
        };
        let from_white = white.transpose().map(Complex64::from);
        let mean = mean.map(Complex64::from);
        let found = problem
            .of_dense(&koopman)?
            .into_iter()
            .filter(|pair| pair.value.im >= 0.0);
        let functions: Vec<_> = found
            .map(|pair| &from_white * DVector::from_vec(pair.vector))
            .collect();
        let values = values(&dictionary, functions.iter());
        let timed = functions
            .into_iter()
            .zip(values)
            .filter_map(|(function, values)| {
                let mean = function.dot(&mean);
                time(&correlations(&tamed(values), orbits), function, mean)
            });
        let mut modes: Vec<Timed> = timed.collect();
        modes.sort_by(|a, b| b.value.norm().total_cmp(&a.value.norm()));
        Ok(Self { dictionary, modes })
    }

    /// For each mode, its value at each state of another `dictionary`.
    pub fn at(&self, dictionary: &Dictionary) -> Vec<Vec<Complex64>> {
        let mut values = values(dictionary, self.modes.iter().map(|mode| &mode.right));
        for (values, mode) in values.iter_mut().zip(&self.modes) {
            values.iter_mut().for_each(|value| *value -= mode.mean);
        }
        values
    }
}

/// Neighbours may share a start, and so stay in the same half.
fn is_fitted(orbit: usize, orbits: usize) -> bool {
    const RUN: usize = 40;
    (orbit / RUN.min(orbits / 2)).is_multiple_of(2)
}

/// The mean of the features, their covariance, and that of the starts with the ends.
fn moments(
    dictionary: &Dictionary,
    links: &[[usize; 2]],
) -> (DVector<f64>, DMatrix<f64>, DMatrix<f64>) {
    let count = dictionary.len();
    let mut sums = [(); 2].map(|()| DVector::zeros(count));
    let mut products = [(); 2].map(|()| DMatrix::zeros(count, count));
    for chunk in links.chunks(CHUNK) {
        let features = [0, 1].map(|end| {
            dictionary.features(&chunk.iter().map(|link| link[end]).collect::<Vec<_>>())
        });
        for end in 0..2 {
            sums[end] += features[end].column_sum();
            products[end].gemm(1.0, &features[0], &features[end].transpose(), 1.0);
        }
    }
    let means = sums.map(|sum| sum / links.len() as f64);
    let [now, lagged] =
        [0, 1].map(|end| &products[end] / links.len() as f64 - &means[0] * means[end].transpose());
    let [mean, _] = means;
    (mean, now, lagged)
}

fn values<'a>(
    dictionary: &Dictionary,
    functions: impl Iterator<Item = &'a DVector<Complex64>>,
) -> Vec<Vec<Complex64>> {
    let parts: Vec<_> = functions
        .flat_map(|of| [of.map(|z| z.re).transpose(), of.map(|z| z.im).transpose()])
        .collect();
    if parts.is_empty() {
        return Vec::new();
    }
    let values = dictionary.values(&DMatrix::from_rows(&parts));
    let function = |row: usize| {
        values
            .column_iter()
            .map(|of| Complex64::new(of[row], of[row + 1]))
            .collect()
    };
    (0..parts.len()).step_by(2).map(function).collect()
}

/// Less their mean.
fn tamed(mut values: Vec<Complex64>) -> Vec<Complex64> {
    let count = values.len() as f64;
    let centre = |values: &mut [Complex64]| {
        let mean = values.iter().sum::<Complex64>() / count;
        values.iter_mut().for_each(|value| *value -= mean);
    };
    centre(&mut values);
    let farthest = FARTHEST * (values.iter().map(Complex64::norm_sqr).sum::<f64>() / count).sqrt();
    for value in values
        .iter_mut()
        .filter(|value| value.norm_sqr() > farthest * farthest)
    {
        *value *= farthest / value.norm();
    }
    centre(&mut values);
    values
}

/// For each lag and block of the orbits that were not fitted to, a function's
/// autocovariance. An eigenfunction's is its eigenvalue's powers, reversible or not.
fn correlations(values: &[Complex64], orbits: usize) -> Vec<[Complex64; BLOCKS]> {
    let records = values.len() / orbits;
    let mut sums = vec![[Complex64::ZERO; BLOCKS]; records];
    for orbit in (0..orbits).filter(|&orbit| !is_fitted(orbit, orbits)) {
        let at = |record: usize| values[orbit * records + record];
        for (lag, sums) in sums.iter_mut().enumerate() {
            let products = (0..records - lag).map(|record| at(record).conj() * at(record + lag));
            sums[orbit * BLOCKS / orbits] += products.sum::<Complex64>() / (records - lag) as f64;
        }
    }
    sums
}

fn time(
    correlations: &[[Complex64; BLOCKS]],
    right: DVector<Complex64>,
    mean: Complex64,
) -> Option<Timed> {
    let totals: Vec<Complex64> = correlations
        .iter()
        .map(|blocks| blocks.iter().sum())
        .collect();
    let left_after = |lag: usize| (totals[lag] / totals[0]).norm();
    let last = (1..totals.len())
        .take_while(|&lag| left_after(lag) >= LEFT)
        .last()
        .unwrap_or(1);
    let first = last / 2;
    let span = (last - first) as f64;
    let influences = (0..BLOCKS).map(|block| {
        (correlations[last][block] / totals[last] - correlations[first][block] / totals[first]).re
            / span
    });
    let error = influences.map(|x| x * x).sum::<f64>().sqrt();
    // What does not decay beyond doubt counts with the rate that noise could hide.
    let decay = ((left_after(first) / left_after(last)).ln() / span).max(error);
    let value = totals[first + 1] / totals[first];
    // Noise splits a double rate into a pair that hardly turns.
    let turns = value.im.abs() > 3.0 * error * value.norm();
    (left_after(1) > FAINT).then(|| Timed {
        value: Complex64::from_polar(
            (-decay).exp(),
            if turns || value.re < 0.0 {
                value.arg()
            } else {
                0.0
            },
        ),
        error,
        is_pair: right.iter().any(|entry| entry.im != 0.0),
        life: last as f64 + (left_after(last) / LEFT).ln() / decay,
        right,
        mean,
    })
}
