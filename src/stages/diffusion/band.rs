//! The order of boxes that makes the generator's band narrowest, and what factorising it costs.

use super::differences::REACH;
use crate::grid::Grid;

/// Each row of the factors spans a few half bands of doubles.
const BYTES_PER_BAND_ENTRY: f64 = 32.0;
/// The matrix, the coefficients and the eigensolver's vectors.
const OTHER_BYTES_A_BOX: f64 = 1500.0;

pub struct FactorCost {
    pub operations: f64,
    pub bytes: f64,
}

impl FactorCost {
    pub fn on(grid: &Grid) -> Self {
        let cells = grid.cells() as f64;
        let band = half_band(grid, slowest_axis(grid)) as f64;
        Self {
            operations: 2.0 * cells * band * band,
            bytes: cells * (BYTES_PER_BAND_ENTRY * band + OTHER_BYTES_A_BOX),
        }
    }
}

/// If this axis runs slowest.
fn half_band(grid: &Grid, axis: usize) -> usize {
    let on_a_line = REACH * grid.cells() / grid.counts[axis];
    if grid.window.axes[axis].is_periodic() {
        2 * on_a_line
    } else {
        on_a_line
    }
}

fn slowest_axis(grid: &Grid) -> usize {
    (0..grid.dimension())
        .min_by_key(|&axis| half_band(grid, axis))
        .unwrap_or(0)
}

/// The position of each box.
pub fn order(grid: &Grid) -> Vec<usize> {
    let slowest = slowest_axis(grid);
    let position = |cell: usize| {
        let indices = grid.indices(cell);
        let mut position = indices[slowest];
        if grid.window.axes[slowest].is_periodic() {
            position = folded(position, grid.counts[slowest]);
        }
        for axis in (0..grid.dimension()).filter(|&axis| axis != slowest) {
            position = position * grid.counts[axis] + indices[axis];
        }
        position
    };
    (0..grid.cells()).map(position).collect()
}

/// Folding a circle flat keeps neighbours close: 0, n − 1, 1, n − 2, ...
fn folded(index: usize, count: usize) -> usize {
    if 2 * index < count {
        2 * index
    } else {
        2 * (count - 1 - index) + 1
    }
}
