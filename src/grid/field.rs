//! A function given at nodes and extended by multilinear interpolation.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Interpolation, MAX_DIMENSION, Support};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Field {
    pub support: Arc<Support>,
    /// One for each box in use. The others take the value of the nearest that is.
    pub values: Arc<[f64]>,
}

/// A value at a corner of a box, with its slopes along the axes that are already interpolated.
#[derive(Clone, Copy, Default)]
struct Corner {
    value: f64,
    gradient: [f64; MAX_DIMENSION],
}

impl Field {
    pub fn new(support: &Arc<Support>, values: impl IntoIterator<Item = f64>) -> Self {
        Self {
            support: support.clone(),
            values: values.into_iter().collect(),
        }
    }

    /// At the node of any box, in use or not.
    pub fn at_node(&self, cell: usize) -> f64 {
        self.values[self.support.nearest(cell)]
    }

    pub fn at(&self, point: &[f64]) -> f64 {
        self.interpolate(point, Interpolation::Linear)
    }

    pub fn interpolate(&self, point: &[f64], interpolation: Interpolation) -> f64 {
        let mut sum = 0.0;
        let add = |cell, weight| sum += weight * self.at_node(cell);
        self.support.grid.spread(point, interpolation, add);
        sum
    }

    /// Damps variation from one node to the next. Away from the edges, a cubic polynomial passes
    /// unchanged.
    pub fn denoised(mut self) -> Self {
        const PASSES: usize = 4;
        for _ in 0..PASSES {
            for axis in 0..self.support.grid.dimension() {
                let indices = 0..self.values.len();
                self.values = indices.map(|index| self.filtered(index, axis)).collect();
            }
        }
        self
    }

    fn filtered(&self, index: usize, axis: usize) -> f64 {
        let beside = |offset| Some(self.values[self.support.neighbour(index, axis, offset)?]);
        let pair = |reach: isize| Some(beside(-reach)? + beside(reach)?);
        let here = self.values[index];
        match (pair(1), pair(2)) {
            (Some(near), Some(far)) => (10.0 * here + 4.0 * near - far) / 16.0,
            (Some(near), None) => (6.0 * here + near) / 8.0,
            (None, _) => here,
        }
    }

    /// Returns the value, and writes the slope along each axis of the grid.
    pub fn with_gradient(&self, point: &[f64], gradient: &mut [f64]) -> f64 {
        let grid = &self.support.grid;
        let dimension = grid.dimension();

        // Bit k of a corner's number says on which side of axis k it lies.
        let mut cells = [0; 1 << MAX_DIMENSION];
        let mut fractions = [0.0; MAX_DIMENSION];
        for k in 0..dimension {
            let stencil = grid.stencil(k, point[k], Interpolation::Linear);
            fractions[k] = stencil.weights[1];
            for corner in 0..1 << k {
                let base = cells[corner] * grid.counts[k];
                cells[corner] = base + stencil.indices[0];
                cells[corner + (1 << k)] = base + stencil.indices[stencil.length - 1];
            }
        }
        let mut corners = [Corner::default(); 1 << MAX_DIMENSION];
        for (corner, &cell) in corners.iter_mut().zip(&cells[..1 << dimension]) {
            corner.value = self.at_node(cell);
        }

        // Interpolates one axis away at a time, along with the slopes found so far.
        for k in (0..dimension).rev() {
            let per_length = 1.0 / grid.spacing(k);
            let between = |low: f64, high: f64| low + fractions[k] * (high - low);
            for corner in 0..1 << k {
                let low = corners[corner];
                let high = corners[corner + (1 << k)];
                corners[corner] = Corner {
                    value: between(low.value, high.value),
                    gradient: std::array::from_fn(|j| between(low.gradient[j], high.gradient[j])),
                };
                corners[corner].gradient[k] = (high.value - low.value) * per_length;
            }
        }
        gradient[..dimension].copy_from_slice(&corners[0].gradient[..dimension]);
        corners[0].value
    }
}
