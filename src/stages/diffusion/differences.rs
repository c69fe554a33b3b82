//! The generator as a matrix on a grid.

use crate::grid::{Grid, mirror};
use crate::linalg::{Matrix, MatrixBuilder};
use crate::space::Boundary;
use crate::stepper::Coefficients;

/// Boxes on either side that a difference takes in.
pub const REACH: usize = 3;
const FIRST: [f64; 7] = [-1.0 / 60.0, 0.15, -0.75, 0.0, 0.75, -0.15, 1.0 / 60.0];
const SECOND: [f64; 7] = [1.0 / 90.0, -0.15, 1.5, -49.0 / 18.0, 1.5, -0.15, 1.0 / 90.0];
/// Added to `FIRST`, this makes the fifth-order upwind difference.
const DAMPING: [f64; 7] = [1.0 / 60.0, -0.1, 0.25, -1.0 / 3.0, 0.25, -0.1, 1.0 / 60.0];

/// From the coefficients at each node.
pub fn generator(grid: &Grid, coefficients: &[Coefficients]) -> Matrix {
    let mut builder = MatrixBuilder::with_capacity(0);
    let mut entries = Vec::new();
    for (cell, local) in coefficients.iter().enumerate() {
        for axis in 0..grid.dimension() {
            add_terms_along(grid, cell, axis, local, &mut entries);
        }
        builder.push_row(&mut entries);
    }
    builder.finish()
}

/// The terms with a derivative along axis k, and along no later axis.
fn add_terms_along(
    grid: &Grid,
    cell: usize,
    k: usize,
    local: &Coefficients,
    entries: &mut Vec<(u32, f64)>,
) {
    let h = grid.spacing(k);
    let speed = local.drift[k] / h;
    let spread = 0.5 * local.diffusion[(k, k)] / (h * h);
    // Without damping, a sawtooth along an axis with little noise would pass for a slow mode.
    let damping = if speed == 0.0 {
        0.0
    } else {
        speed.abs() / (1.0 + (2.0 * spread / speed).powi(2))
    };
    for (at, (next, sign)) in line(grid, cell, k).enumerate() {
        let weight = speed * FIRST[at] + damping * DAMPING[at] + spread * SECOND[at];
        entries.push((next as u32, sign * weight));
        for l in (0..k).filter(|&l| local.diffusion[(k, l)] != 0.0) {
            let mixed = sign * FIRST[at] * local.diffusion[(k, l)] / (h * grid.spacing(l));
            for ((corner, sign), weight) in line(grid, next, l).zip(FIRST) {
                entries.push((corner as u32, mixed * sign * weight));
            }
        }
    }
}

/// The seven boxes around `cell` along an axis, each with a sign. Beyond a side they are mirrored,
/// with a minus if it absorbs.
fn line(grid: &Grid, cell: usize, axis: usize) -> impl Iterator<Item = (usize, f64)> {
    let index = grid.indices(cell)[axis] as isize;
    let count = grid.counts[axis] as isize;
    let absorbs = grid.window.axes[axis].boundary == Boundary::Absorbing;
    (-(REACH as isize)..=REACH as isize).map(move |offset| {
        if let Some(next) = grid.neighbour(cell, axis, offset) {
            return (next, 1.0);
        }
        let mirrored = grid.neighbour(cell, axis, mirror(index + offset, count) - index);
        (mirrored.unwrap_or(cell), if absorbs { -1.0 } else { 1.0 })
    })
}
