//! Where in the complex plane to look for the slowest modes of a generator.

use std::f64::consts::TAU;

use crate::grid::Grid;
use crate::linalg::Matrix;
use crate::stages::spectrum::Spectrum;
use crate::stats::{Moments, quantile};
use crate::stepper::Coefficients;

/// The diagonal holds the rates at which boxes are left. A low quantile of it is a box where
/// nothing is stiff.
const CALM_QUANTILE: f64 = 0.1;
/// Slow modes span many boxes, and are this much slower than leaving one.
const SLOW_PART: f64 = 1e-3;

/// For a first look, when nothing is known of the rates.
pub fn first_shift(matrix: &Matrix) -> f64 {
    let diagonal = matrix.diag_iter().flatten();
    let mut sizes: Vec<(f64, f64)> = diagonal.map(|entry| (entry.abs(), 1.0)).collect();
    usable(SLOW_PART * quantile(&mut sizes, CALM_QUANTILE))
}

/// Amid the rates of an earlier spectrum. A slow mode that turns fast lies far from 0, where a
/// small shift would miss it, so the shift also follows the circulation.
pub fn next_shift(grid: &Grid, coefficients: &[Coefficients], spectrum: &Spectrum) -> f64 {
    let amid_rates = 0.5 * spectrum.rate(spectrum.last_mode());
    usable(amid_rates.max(2.0 * circulation(grid, coefficients, &spectrum.mass)))
}

fn usable(shift: f64) -> f64 {
    if shift.is_normal() { shift } else { 1.0 }
}

/// The highest mean angular speed, in any plane or around any periodic axis.
fn circulation(grid: &Grid, coefficients: &[Coefficients], mass: &[f64]) -> f64 {
    let moments = |value: &dyn Fn(usize) -> f64| -> Moments {
        mass.iter()
            .enumerate()
            .map(|(cell, &mass)| (value(cell), mass))
            .collect()
    };
    let positions: Vec<Moments> = (0..grid.dimension())
        .map(|k| moments(&|cell| grid.node(cell)[k]))
        .collect();
    let torque = |k: usize, l: usize| {
        moments(&|cell| (grid.node(cell)[k] - positions[k].mean) * coefficients[cell].drift[l]).mean
    };
    let mut highest = 0.0f64;
    for (k, axis) in grid.window.axes.iter().enumerate() {
        if axis.is_periodic() {
            let speed = moments(&|cell| coefficients[cell].drift[k]).mean.abs();
            highest = highest.max(TAU / axis.width() * speed);
        }
        for l in 0..k {
            let inertia = 2.0 * positions[k].deviation() * positions[l].deviation();
            highest = highest.max((torque(k, l) - torque(l, k)).abs() / inertia);
        }
    }
    highest
}
