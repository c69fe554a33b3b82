//! The generator as a matrix on a grid.

use super::closure::Closure;
use crate::grid::Grid;
use crate::linalg::{Matrix, MatrixBuilder};
use crate::stepper::{Class, Coefficients, Side};

/// Boxes on either side that a difference takes in.
pub const REACH: usize = 3;
const FIRST: [f64; 7] = [-1.0 / 60.0, 0.15, -0.75, 0.0, 0.75, -0.15, 1.0 / 60.0];
const SECOND: [f64; 7] = [1.0 / 90.0, -0.15, 1.5, -49.0 / 18.0, 1.5, -0.15, 1.0 / 90.0];
/// Added to `FIRST`, this makes the fifth-order upwind difference.
const DAMPING: [f64; 7] = [1.0 / 60.0, -0.1, 0.25, -1.0 / 3.0, 0.25, -0.1, 1.0 / 60.0];

/// From the coefficients at each node. A side of the grid that is not among `sides` reflects.
pub fn generator(grid: &Grid, coefficients: &[Coefficients], sides: &[Side]) -> Matrix {
    let mut closures = vec![[Closure::Even; 2]; grid.dimension()];
    for side in sides {
        closures[side.axis][usize::from(side.is_low)] = Closure::of(side);
    }
    let differences = Differences { grid, closures };
    let mut builder = MatrixBuilder::with_capacity(0);
    let mut entries = Vec::new();
    for (cell, local) in coefficients.iter().enumerate() {
        let mut local = local.clone();
        for side in sides.iter().filter(|side| side.class == Class::Remote) {
            local.drift[side.axis] *= haste(grid, cell, side, &local);
        }
        for axis in 0..grid.dimension() {
            differences.add_terms_along(cell, axis, &local, &mut entries);
        }
        builder.push_row(&mut entries);
    }
    builder.finish()
}

/// Beside a remote side every grid looks alike, and where the drift outweighs the noise, leaving
/// the first boxes passes for a slow mode on all of them. No mass is there, so they are left
/// sooner: by this factor on the drift.
fn haste(grid: &Grid, cell: usize, side: &Side, local: &Coefficients) -> f64 {
    /// Leaving the box this far in is faster than the tenth mode.
    const BOXES: f64 = 12.0;
    let k = side.axis;
    let h = grid.spacing(k);
    let depth = (grid.node(cell)[k] - side.position(&grid.window)).abs() / h;
    let peclet = side.inwards() * local.drift[k] * h / local.diffusion[(k, k)];
    peclet.min(BOXES / depth).max(1.0)
}

struct Differences<'a> {
    grid: &'a Grid,
    /// For each axis, of the high and of the low side.
    closures: Vec<[Closure; 2]>,
}

impl Differences<'_> {
    /// The terms with a derivative along axis k, and along no later axis.
    fn add_terms_along(
        &self,
        cell: usize,
        k: usize,
        local: &Coefficients,
        entries: &mut Vec<(u32, f64)>,
    ) {
        let h = self.grid.spacing(k);
        let speed = local.drift[k] / h;
        let spread = 0.5 * local.diffusion[(k, k)] / (h * h);
        // Without damping, a sawtooth along an axis with little noise would pass for a slow mode.
        let damping = if speed == 0.0 {
            0.0
        } else {
            speed.abs() / (1.0 + (2.0 * spread / speed).powi(2))
        };
        self.along_line(cell, k, |at, next, part| {
            let weight = speed * FIRST[at] + damping * DAMPING[at] + spread * SECOND[at];
            entries.push((next as u32, part * weight));
            for l in (0..k).filter(|&l| local.diffusion[(k, l)] != 0.0) {
                let mixed = part * FIRST[at] * local.diffusion[(k, l)] / (h * self.grid.spacing(l));
                self.along_line(next, l, |at, corner, part| {
                    entries.push((corner as u32, mixed * part * FIRST[at]));
                });
            }
        });
    }

    /// For each of the seven places around `cell` along an axis, visits the boxes that make up its
    /// value: with the number of the place, the box and its part.
    fn along_line(&self, cell: usize, axis: usize, mut visit: impl FnMut(usize, usize, f64)) {
        let index = self.grid.indices(cell)[axis] as isize;
        let count = self.grid.counts[axis];
        for (at, offset) in (-(REACH as isize)..=REACH as isize).enumerate() {
            if let Some(next) = self.grid.neighbour(cell, axis, offset) {
                visit(at, next, 1.0);
                continue;
            }
            let is_low = offset < 0;
            let from_the_side = |index: isize| {
                if is_low {
                    index
                } else {
                    count as isize - 1 - index
                }
            };
            let closure = self.closures[axis][usize::from(is_low)];
            closure.spread(from_the_side(index + offset), count, |node, part| {
                let offset = from_the_side(node as isize) - index;
                visit(
                    at,
                    self.grid.neighbour(cell, axis, offset).unwrap_or(cell),
                    part,
                );
            });
        }
    }
}
