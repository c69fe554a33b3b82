//! A window cut into equal boxes, numbered with the last axis running fastest. A box's node is its centre.

use rand::{Rng, RngExt};
use serde::{Deserialize, Serialize};

use super::{Boundary, Domain, MAX_DIMENSION, Point};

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
#[derive(Clone, Copy, Default)]
pub(super) struct Stencil {
    pub length: usize,
    pub indices: [usize; 4],
    pub weights: [f64; 4],
}

impl Grid {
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
            (*index, cell) = (cell % count, cell / count);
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

    pub fn random_point(&self, cell: usize, rng: &mut impl Rng) -> Point {
        self.point_in(cell, |_| rng.random())
    }

    /// The box that holds `point`, or the nearest one.
    pub fn cell_of(&self, point: &Point) -> usize {
        self.window.axes.iter().zip(&self.counts).zip(point).fold(
            0,
            |cell, ((axis, &count), &x)| {
                cell * count
                    + (((axis.confine(x) - axis.low) / axis.width() * count as f64) as usize)
                        .min(count - 1)
            },
        )
    }

    /// The box `offset` steps along an axis, unless that is beyond a side that is not periodic.
    pub fn neighbour(&self, cell: usize, axis: usize, offset: isize) -> Option<usize> {
        let (stride, count) = (
            self.counts[axis + 1..].iter().product::<usize>(),
            self.counts[axis],
        );
        let index = cell / stride % count;
        let moved = index as isize + offset;
        let inside = (0..count as isize).contains(&moved) || self.window.axes[axis].is_periodic();
        inside.then(|| cell - index * stride + moved.rem_euclid(count as isize) as usize * stride)
    }

    /// Calls `visit` with each node around `point` and its Lagrange weight. The weights sum to 1.
    #[inline]
    pub fn spread(
        &self,
        point: &Point,
        interpolation: Interpolation,
        mut visit: impl FnMut(usize, f64),
    ) {
        if interpolation == Interpolation::Nearest {
            return visit(self.cell_of(point), 1.0);
        }
        // Missing axes come first, each as a single node, so that the innermost loop is a real one.
        let mut axes = [(
            1,
            Stencil {
                length: 1,
                indices: [0; 4],
                weights: [1.0; 4],
            },
        ); MAX_DIMENSION];
        for (k, slot) in axes[MAX_DIMENSION - self.dimension()..]
            .iter_mut()
            .enumerate()
        {
            *slot = (self.counts[k], self.stencil(k, point[k], interpolation));
        }
        let along = |k: usize, (cell, weight): (usize, f64)| {
            let (count, stencil) = &axes[k];
            (0..stencil.length).map(move |j| {
                (
                    cell * count + stencil.indices[j],
                    weight * stencil.weights[j],
                )
            })
        };
        for first in along(0, (0, 1.0)) {
            for second in along(1, first) {
                for third in along(2, second) {
                    along(3, third).for_each(|(cell, weight)| visit(cell, weight));
                }
            }
        }
    }

    pub(super) fn stencil(&self, k: usize, x: f64, interpolation: Interpolation) -> Stencil {
        let (axis, count) = (&self.window.axes[k], self.counts[k] as isize);
        let length = (interpolation as isize).min(count);
        let mut position = (axis.confine(x) - axis.low) / self.spacing(k) - 0.5;
        let cubic = interpolation == Interpolation::Cubic;
        if cubic && !axis.is_periodic() && !(axis.low..=axis.high).contains(&x) {
            position = position.clamp(0.0, (count - 1) as f64);
        }
        let mut first = (position + 1.0 - 0.5 * length as f64).floor() as isize;
        let mirrored = cubic && axis.boundary == Boundary::Reflecting;
        if !axis.is_periodic() && !mirrored {
            first = first.clamp(0, count - length);
        }
        let s = position - first as f64;
        let (s1, s2, s3) = (s - 1.0, s - 2.0, s - 3.0);
        let weights = match length {
            1 => [1.0, 0.0, 0.0, 0.0],
            2 => [-s1, s, 0.0, 0.0],
            3 => [0.5 * s1 * s2, -s * s2, 0.5 * s * s1, 0.0],
            _ => [
                s1 * s2 * s3 * (-1.0 / 6.0),
                0.5 * s * s2 * s3,
                -0.5 * s * s1 * s3,
                s * s1 * s2 * (1.0 / 6.0),
            ],
        };
        let indices = std::array::from_fn(|j| match first + j as isize {
            index if (0..count).contains(&index) => index as usize,
            index if axis.is_periodic() => index.rem_euclid(count) as usize,
            index => (if index < 0 {
                -1 - index
            } else {
                2 * count - 1 - index
            })
            .clamp(0, count - 1) as usize,
        });
        Stencil {
            length: length as usize,
            indices,
            weights,
        }
    }
}
