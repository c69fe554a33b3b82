//! LU factors of σI − A for a matrix whose entries lie near the diagonal, with partial pivoting.

use super::vectors::{dot, on_wide_vectors, subtract};
use super::{Matrix, row};
use crate::stop::{Stop, Stopped};

/// Columns eliminated together, so that a later column is read once for all of them.
const PANEL: usize = 16;

pub struct BandedLu {
    /// Column j holds rows j − 2·band to j + band: pivoting can double the upper band.
    entries: Vec<f64>,
    band: usize,
    pivots: Vec<usize>,
    /// The first row of each column of U that is not zero.
    tops: Vec<usize>,
    /// Where each unknown stands in the banded order.
    order: Vec<usize>,
}

impl BandedLu {
    pub fn new(
        matrix: &Matrix,
        shift: f64,
        order: Vec<usize>,
        stop: &Stop,
    ) -> Result<Self, Stopped> {
        let size = matrix.rows();
        let distances = (0..size)
            .flat_map(|i| row(matrix, i).map(move |(j, _)| (i, j)))
            .map(|(i, j)| order[i].abs_diff(order[j]));
        let band = distances.max().unwrap_or(0);
        let mut lu = Self {
            entries: vec![0.0; size * (3 * band + 1)],
            band,
            pivots: (0..size).collect(),
            tops: (0..size).collect(),
            order,
        };
        for i in 0..size {
            for (j, value) in row(matrix, i).chain([(i, -shift)]) {
                let at = lu.at(lu.order[i], lu.order[j]);
                lu.entries[at] -= value;
            }
        }
        for first in (0..size).step_by(PANEL) {
            stop.check()?;
            on_wide_vectors(
                #[inline(always)]
                || lu.eliminate(first, size.min(first + PANEL)),
            );
        }
        Ok(lu)
    }

    #[inline(always)]
    fn at(&self, i: usize, j: usize) -> usize {
        j * (3 * self.band + 1) + 2 * self.band + i - j
    }

    #[inline(always)]
    fn below(&self, k: usize) -> usize {
        self.band.min(self.pivots.len() - 1 - k)
    }

    #[inline(always)]
    fn eliminate(&mut self, first: usize, end: usize) {
        for j in first..self.pivots.len().min(end + 2 * self.band) {
            for k in first.max(j.saturating_sub(2 * self.band))..end.min(j) {
                let at = self.at(k, j);
                let below = self.below(k);
                let multipliers = self.at(k, k) + 1;
                self.entries.swap(at, at + self.pivots[k] - k);
                let factor = self.entries[at];
                if factor != 0.0 {
                    self.tops[j] = self.tops[j].min(k);
                    let (earlier, column) = self.entries.split_at_mut(at + 1);
                    subtract(
                        &mut column[..below],
                        factor,
                        &earlier[multipliers..multipliers + below],
                    );
                }
            }
            if j < end {
                self.pivot(j);
            }
        }
    }

    #[inline(always)]
    fn pivot(&mut self, k: usize) {
        /// Rows are exchanged only for a much larger pivot, which keeps the upper band narrow.
        const GAIN: f64 = 20.0;
        let at = self.at(k, k);
        let below = self.below(k);
        let column = &mut self.entries[at..=at + below];
        let largest = (0..=below)
            .max_by(|&a, &b| column[a].abs().total_cmp(&column[b].abs()))
            .unwrap_or(0);
        if column[largest].abs() > GAIN * column[0].abs() {
            column.swap(0, largest);
            self.pivots[k] = k + largest;
        }
        let inverse = 1.0 / column[0];
        for entry in &mut column[1..] {
            *entry *= inverse;
        }
    }

    fn multipliers(&self, k: usize) -> &[f64] {
        &self.entries[self.at(k, k) + 1..][..self.below(k)]
    }

    fn upper(&self, j: usize) -> &[f64] {
        &self.entries[self.at(self.tops[j], j)..self.at(j, j)]
    }

    /// Solves (σI − A) x = b, or the transposed system.
    pub fn solve(&self, transposed: bool, right_side: &[f64], solution: &mut [f64]) {
        let mut x = vec![0.0; right_side.len()];
        for (&at, &value) in self.order.iter().zip(right_side) {
            x[at] = value;
        }
        on_wide_vectors(
            #[inline(always)]
            || self.substitute(transposed, &mut x),
        );
        for (&at, value) in self.order.iter().zip(solution) {
            *value = x[at];
        }
    }

    #[inline(always)]
    fn substitute(&self, transposed: bool, x: &mut [f64]) {
        if transposed {
            for j in 0..x.len() {
                let known = dot(self.upper(j), &x[self.tops[j]..j]);
                x[j] = (x[j] - known) / self.entries[self.at(j, j)];
            }
            for k in (0..x.len()).rev() {
                x[k] -= dot(self.multipliers(k), &x[k + 1..][..self.below(k)]);
                x.swap(k, self.pivots[k]);
            }
        } else {
            for k in 0..x.len() {
                x.swap(k, self.pivots[k]);
                let factor = x[k];
                subtract(&mut x[k + 1..], factor, self.multipliers(k));
            }
            for j in (0..x.len()).rev() {
                x[j] /= self.entries[self.at(j, j)];
                let factor = x[j];
                subtract(&mut x[self.tops[j]..], factor, self.upper(j));
            }
        }
    }
}
