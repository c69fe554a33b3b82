//! A window cut into equal boxes, numbered with the last axis running fastest. A box's node is its
//! centre.

use std::ops::RangeInclusive;

use rand::{Rng, RngExt};
use serde::{Deserialize, Serialize};

use crate::space::{Boundary, Domain};

/// The most axes of a grid. States have no such limit, and nothing stored depends on it.
pub const MAX_DIMENSION: usize = 4;

/// A place on a grid, with one number for each axis.
pub type Point = tinyvec::ArrayVec<[f64; MAX_DIMENSION]>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Grid {
    pub window: Domain,
    pub counts: Vec<usize>,
}

/// How a point is shared among nodes. The value is the number of nodes an axis.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Interpolation {
    Nearest = 1,
    Linear = 2,
    Cubic = 4,
}

/// The nodes of one axis that share a point.
#[derive(Clone, Copy)]
pub(super) struct Stencil {
    pub length: usize,
    pub indices: [usize; Interpolation::Cubic as usize],
    pub weights: [f64; Interpolation::Cubic as usize],
    /// All nodes of the axis.
    count: usize,
}

impl Stencil {
    /// Stands for an axis that the grid lacks.
    const SINGLE_NODE: Self = Self {
        length: 1,
        indices: [0; _],
        weights: [1.0; _],
        count: 1,
    };

    /// Extends a box and a weight of the earlier axes by each node of this one.
    fn extend(&self, (cell, weight): (usize, f64)) -> impl Iterator<Item = (usize, f64)> {
        (0..self.length).map(move |j| {
            (
                cell * self.count + self.indices[j],
                weight * self.weights[j],
            )
        })
    }
}

impl Grid {
    pub const DIMENSIONS: RangeInclusive<usize> = 1..=MAX_DIMENSION;

    /// With `count` boxes on every axis.
    pub fn even(window: Domain, count: usize) -> Self {
        let counts = vec![count; window.dimension()];
        Self { window, counts }
    }

    pub fn dimension(&self) -> usize {
        self.counts.len()
    }

    pub fn cells(&self) -> usize {
        self.counts.iter().product()
    }

    pub fn spacing(&self, axis: usize) -> f64 {
        self.window.axes[axis].width() / self.counts[axis] as f64
    }

    pub fn cell_volume(&self) -> f64 {
        (0..self.dimension())
            .map(|axis| self.spacing(axis))
            .product()
    }

    pub fn indices(&self, mut cell: usize) -> [usize; MAX_DIMENSION] {
        let mut indices = [0; MAX_DIMENSION];
        for (index, count) in indices.iter_mut().zip(&self.counts).rev() {
            *index = cell % count;
            cell /= count;
        }
        indices
    }

    /// The point that lies `fraction(axis)` of the way through a box.
    pub fn point_in(&self, cell: usize, mut fraction: impl FnMut(usize) -> f64) -> Point {
        let indices = self.indices(cell);
        self.window
            .point(|k, axis| axis.low + (indices[k] as f64 + fraction(k)) * self.spacing(k))
    }

    pub fn node(&self, cell: usize) -> Point {
        self.point_in(cell, |_| 0.5)
    }

    pub fn nodes(&self) -> impl Iterator<Item = Point> {
        (0..self.cells()).map(|cell| self.node(cell))
    }

    pub fn random_point(&self, cell: usize, rng: &mut impl Rng) -> Point {
        self.point_in(cell, |_| rng.random())
    }

    /// The box that holds `point`, or the nearest one.
    pub fn cell_of(&self, point: &[f64]) -> usize {
        let mut cell = 0;
        for ((axis, &count), &x) in self.window.axes.iter().zip(&self.counts).zip(point) {
            let index = ((axis.confine(x) - axis.low) / axis.width() * count as f64) as usize;
            cell = cell * count + index.min(count - 1);
        }
        cell
    }

    /// The box `offset` steps along an axis, unless that is beyond a side that is not periodic.
    pub fn neighbour(&self, cell: usize, axis: usize, offset: isize) -> Option<usize> {
        let stride: usize = self.counts[axis + 1..].iter().product();
        let count = self.counts[axis];
        let index = cell / stride % count;
        let moved = index as isize + offset;
        let inside = (0..count as isize).contains(&moved) || self.window.axes[axis].is_periodic();
        inside.then(|| cell - index * stride + moved.rem_euclid(count as isize) as usize * stride)
    }

    /// Calls `visit` with each node around `point` and its Lagrange weight. The weights sum to 1.
    #[inline]
    pub fn spread(
        &self,
        point: &[f64],
        interpolation: Interpolation,
        mut visit: impl FnMut(usize, f64),
    ) {
        if interpolation == Interpolation::Nearest {
            return visit(self.cell_of(point), 1.0);
        }
        // Missing axes come first, so that the innermost loop is a real one.
        let mut stencils = [Stencil::SINGLE_NODE; MAX_DIMENSION];
        for (k, stencil) in stencils[MAX_DIMENSION - self.dimension()..]
            .iter_mut()
            .enumerate()
        {
            *stencil = self.stencil(k, point[k], interpolation);
        }
        let [first, second, third, fourth] = &stencils;
        for line in first.extend((0, 1.0)) {
            for plane in second.extend(line) {
                for volume in third.extend(plane) {
                    for (cell, weight) in fourth.extend(volume) {
                        visit(cell, weight);
                    }
                }
            }
        }
    }

    pub(super) fn stencil(&self, k: usize, x: f64, interpolation: Interpolation) -> Stencil {
        let axis = &self.window.axes[k];
        let count = self.counts[k] as isize;
        let length = (interpolation as isize).min(count);
        let cubic = interpolation == Interpolation::Cubic;

        // In spacings from the first node.
        let mut position = (axis.confine(x) - axis.low) / self.spacing(k) - 0.5;
        if cubic && !axis.is_periodic() && !axis.contains(x) {
            position = position.clamp(0.0, (count - 1) as f64);
        }
        let mut first = (position + 1.0 - 0.5 * length as f64).floor() as isize;
        let mirrored = cubic && axis.boundary == Boundary::Reflecting;
        if !axis.is_periodic() && !mirrored {
            first = first.clamp(0, count - length);
        }
        let on_the_axis = |index: isize| {
            if (0..count).contains(&index) {
                index
            } else if axis.is_periodic() {
                index.rem_euclid(count)
            } else {
                mirror(index, count)
            }
        };
        Stencil {
            length: length as usize,
            indices: std::array::from_fn(|j| on_the_axis(first + j as isize) as usize),
            weights: lagrange_weights(length, position - first as f64),
            count: count as usize,
        }
    }
}

/// The index that a mirror at either side of `count` boxes shows in place of one beyond them.
pub fn mirror(index: isize, count: isize) -> isize {
    let mirrored = if index < 0 {
        -1 - index
    } else {
        2 * count - 1 - index
    };
    mirrored.clamp(0, count - 1)
}

/// For `length` nodes at 0, 1, 2, 3 and a point at `s`.
fn lagrange_weights(length: isize, s: f64) -> [f64; 4] {
    let s1 = s - 1.0;
    let s2 = s - 2.0;
    let s3 = s - 3.0;
    match length {
        1 => [1.0, 0.0, 0.0, 0.0],
        2 => [-s1, s, 0.0, 0.0],
        3 => [0.5 * s1 * s2, -s * s2, 0.5 * s * s1, 0.0],
        _ => [
            s1 * s2 * s3 * (-1.0 / 6.0),
            0.5 * s * s2 * s3,
            -0.5 * s * s1 * s3,
            s * s1 * s2 * (1.0 / 6.0),
        ],
    }
}
