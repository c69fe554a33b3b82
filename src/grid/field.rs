//! A function given at nodes and extended by multilinear interpolation.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Interpolation, MAX_DIMENSION, Point, Support};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Field {
    pub support: Arc<Support>,
    pub values: Vec<f64>,
}

impl Field {
    pub fn new(support: &Arc<Support>, values: impl IntoIterator<Item = f64>) -> Self {
        Self {
            support: support.clone(),
            values: values.into_iter().collect(),
        }
    }

    pub fn at(&self, point: &Point) -> f64 {
        self.interpolate(point, Interpolation::Linear)
    }

    pub fn interpolate(&self, point: &Point, interpolation: Interpolation) -> f64 {
        let mut sum = 0.0;
        self.support
            .grid
            .spread(point, interpolation, |cell, weight| {
                sum += weight * self.values[self.support.nearest(cell)]
            });
        sum
    }

    /// Damps variation from one node to the next. Away from the edges, a cubic polynomial passes unchanged.
    pub fn denoised(mut self) -> Self {
        const PASSES: usize = 4;
        for axis in (0..PASSES).flat_map(|_| 0..self.support.grid.dimension()) {
            let filtered = (0..self.values.len()).map(|index| {
                let pair = |reach: isize| {
                    Some(
                        self.values[self.support.neighbour(index, axis, -reach)?]
                            + self.values[self.support.neighbour(index, axis, reach)?],
                    )
                };
                match (self.values[index], pair(1), pair(2)) {
                    (here, Some(near), Some(far)) => (10.0 * here + 4.0 * near - far) / 16.0,
                    (here, Some(near), None) => (6.0 * here + near) / 8.0,
                    (here, ..) => here,
                }
            });
            self.values = filtered.collect();
        }
        self
    }

    pub fn with_gradient(&self, point: &Point) -> (f64, Point) {
        let (grid, dimension) = (&self.support.grid, self.support.grid.dimension());
        let (mut cells, mut fractions) = ([0; 1 << MAX_DIMENSION], Point::default());
        for k in 0..dimension {
            let stencil = grid.stencil(k, point[k], Interpolation::Linear);
            fractions[k] = stencil.weights[1];
            for corner in 0..1 << k {
                let base = cells[corner] * grid.counts[k];
                (cells[corner], cells[corner + (1 << k)]) = (
                    base + stencil.indices[0],
                    base + stencil.indices[stencil.length - 1],
                );
            }
        }
        // Interpolates one axis away at a time, along with the slopes found so far.
        let mut corners = [(0.0, Point::default()); 1 << MAX_DIMENSION];
        for (corner, &cell) in corners.iter_mut().zip(&cells[..1 << dimension]) {
            corner.0 = self.values[self.support.nearest(cell)];
        }
        for k in (0..dimension).rev() {
            let per_length = 1.0 / grid.spacing(k);
            for corner in 0..1 << k {
                let (low, high) = (corners[corner], corners[corner + (1 << k)]);
                let mut gradient: Point =
                    std::array::from_fn(|j| low.1[j] + fractions[k] * (high.1[j] - low.1[j]));
                gradient[k] = (high.0 - low.0) * per_length;
                corners[corner] = (low.0 + fractions[k] * (high.0 - low.0), gradient);
            }
        }
        corners[0]
    }
}
