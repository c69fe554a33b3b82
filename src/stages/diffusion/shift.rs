//! Where in the complex plane to look for the slowest modes of a generator.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use crate::grid::Grid;
use crate::linalg::{Matrix, dense_eigenvalues};
use crate::stages::spectrum::Spectrum;
use crate::stats::{Moments, quantile};
use crate::stepper::Coefficients;

/// The diagonal holds the rates at which boxes are left. A low quantile of it is a box where
/// nothing is stiff.
const CALM_QUANTILE: f64 = 0.1;
/// Slow modes span many boxes, and are this much slower than leaving one.
const SLOW_PART: f64 = 1e-3;
/// A rotation that decays up to this many times as fast as the last mode may be one of the modes.
const AMONG_THE_SLOW: f64 = 4.0;

/// For a first look, when nothing is known of the rates.
pub fn first_shift(matrix: &Matrix) -> f64 {
    let diagonal = matrix.diag_iter().flatten();
    let mut sizes: Vec<(f64, f64)> = diagonal.map(|entry| (entry.abs(), 1.0)).collect();
    usable(SLOW_PART * quantile(&mut sizes, CALM_QUANTILE))
}

/// Amid the rates of an earlier spectrum. A slow mode that turns fast lies far from 0, where a
/// small shift would miss it, so the shift also follows the rotation. One that is needlessly large
/// crowds the slow modes together, and they do not converge.
pub fn next_shift(grid: &Grid, coefficients: &[Coefficients], spectrum: &Spectrum) -> f64 {
    let last_rate = spectrum.rate(spectrum.last_mode());
    let around = speed_around_circles(grid, coefficients, &spectrum.mass);
    let turning = mean_linear_exponents(grid, coefficients, &spectrum.positive_mass())
        .into_iter()
        .filter(|exponent| -exponent.re <= AMONG_THE_SLOW * last_rate)
        .fold(around, |highest, exponent| highest.max(exponent.im));
    usable((0.5 * last_rate).max(2.0 * turning))
}

fn usable(shift: f64) -> f64 {
    if shift.is_normal() { shift } else { 1.0 }
}

/// The highest mean angular speed around a periodic axis.
fn speed_around_circles(grid: &Grid, coefficients: &[Coefficients], mass: &[f64]) -> f64 {
    let circles = grid
        .window
        .axes
        .iter()
        .enumerate()
        .filter(|(_, axis)| axis.is_periodic());
    let speeds = circles.map(|(k, axis)| {
        let drifts = coefficients.iter().map(|local| local.drift[k]);
        let drift: Moments = drifts.zip(mass.iter().copied()).collect();
        TAU / axis.width() * drift.mean.abs()
    });
    speeds.fold(0.0, f64::max)
}

/// Those of the linear drift that fits best where the mass is.
fn mean_linear_exponents(
    grid: &Grid,
    coefficients: &[Coefficients],
    mass: &[f64],
) -> Vec<Complex64> {
    let dimension = grid.dimension();
    let positions: Vec<Moments> = (0..dimension)
        .map(|k| {
            grid.nodes()
                .map(|node| node[k])
                .zip(mass.iter().copied())
                .collect()
        })
        .collect();
    let mut covariance = DMatrix::zeros(dimension, dimension);
    let mut response = DMatrix::zeros(dimension, dimension);
    for ((node, local), &mass) in grid.nodes().zip(coefficients).zip(mass) {
        // In deviations, so that units do not matter.
        let offset = DVector::from_fn(dimension, |k, _| {
            (node[k] - positions[k].mean) / positions[k].deviation()
        });
        let drift = DVector::from_fn(dimension, |k, _| local.drift[k] / positions[k].deviation());
        covariance.ger(mass, &offset, &offset, 1.0);
        response.ger(mass, &drift, &offset, 1.0);
    }
    let fitted = covariance.try_inverse().map(|inverse| response * inverse);
    fitted
        .and_then(|fitted| dense_eigenvalues(&fitted))
        .unwrap_or_default()
}
