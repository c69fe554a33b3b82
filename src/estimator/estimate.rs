//! Coefficients on a lattice, and how the noise of each group of paths moves them.

use nalgebra::{DMatrix, DVector};

use super::Coefficient;
use crate::grid::{Grid, Support};

/// Matrices have a row for each node of the lattice, and a column for each `Coefficient`.
pub struct Estimate {
    /// The nodes that paths have told of. Any other has the values of the nearest of them.
    pub known: Support,
    /// They are right on average when they are interpolated linearly.
    pub values: DMatrix<f64>,
    /// One standard error of each.
    pub errors: DMatrix<f64>,
    /// The groups that were measured, each with the covariance of its means.
    pub(super) groups: Vec<(usize, DMatrix<f64>)>,
    pub(super) response: Response,
}

/// How the values depend on the means of the groups.
pub(super) enum Response {
    /// Each known node has the means of one group.
    Direct,
    Solved {
        /// For each coefficient, from its targets to its unknowns, of which the nodes come first.
        gains: Vec<DMatrix<f64>>,
        /// For each k, from the unknowns of a drift to their integral with the slope along k.
        couplings: Vec<DMatrix<f64>>,
        /// The part of each value that is the solution's.
        trust: DMatrix<f64>,
    },
}

impl Estimate {
    pub fn lattice(&self) -> &Grid {
        &self.known.grid
    }

    /// The values at the nodes themselves. A line that is right on average misses a curve's ends
    /// by a twelfth of its second difference.
    pub fn at_nodes(&self) -> DMatrix<f64> {
        let mut values = self.values.clone();
        if matches!(self.response, Response::Direct) {
            return values;
        }
        for (index, &node) in self.known.cells.iter().enumerate() {
            let row = |index: usize| self.values.row(self.known.cells[index] as usize);
            for axis in 0..self.lattice().dimension() {
                if let Some(before) = self.known.neighbour(index, axis, -1)
                    && let Some(after) = self.known.neighbour(index, axis, 1)
                {
                    let mut corrected = values.row_mut(node as usize);
                    corrected += (row(before) + row(after) - 2.0 * row(index)) / 12.0;
                }
            }
        }
        values
    }

    /// What each measured group adds to the variance of Σ `sensitivity`·`values`.
    pub fn variances(&self, sensitivity: &DMatrix<f64>) -> Vec<(usize, f64)> {
        let influence = self.influence(sensitivity);
        let groups = self.groups.iter().zip(influence.row_iter());
        let variances =
            groups.map(|((group, covariance), row)| (*group, (row * covariance).dot(&row)));
        variances.collect()
    }

    /// One standard error of that sum.
    pub fn error(&self, sensitivity: &DMatrix<f64>) -> f64 {
        let variances = self.variances(sensitivity).into_iter();
        variances.map(|(_, variance)| variance).sum::<f64>().sqrt()
    }

    /// Its derivative by each mean of each measured group.
    fn influence(&self, sensitivity: &DMatrix<f64>) -> DMatrix<f64> {
        let mut of_known = DMatrix::zeros(self.known.len(), sensitivity.ncols());
        for (node, row) in sensitivity.row_iter().enumerate() {
            let mut source = of_known.row_mut(self.known.nearest(node));
            source += row;
        }
        let Response::Solved {
            gains,
            couplings,
            trust,
        } = &self.response
        else {
            return of_known;
        };
        let mut of_unknowns = DMatrix::zeros(gains[0].nrows(), sensitivity.ncols());
        for (&node, row) in self.known.cells.iter().zip(of_known.row_iter()) {
            of_unknowns.set_row(node as usize, &row.component_mul(&trust.row(node as usize)));
        }
        // Backwards, since the drift was taken off the targets of the diffusion.
        let coefficients: Vec<Coefficient> = Coefficient::all(couplings.len()).collect();
        let mut influence = DMatrix::zeros(self.groups.len(), coefficients.len());
        for (position, coefficient) in coefficients.into_iter().enumerate().rev() {
            let of_targets: DVector<f64> = gains[position].tr_mul(&of_unknowns.column(position));
            if let Coefficient::Diffusion(k, l) = coefficient {
                for [drift, slope] in [[k, l], [l, k]] {
                    let mut of_drift = of_unknowns.column_mut(drift);
                    of_drift -= couplings[slope].tr_mul(&of_targets);
                }
            }
            influence.set_column(position, &of_targets);
        }
        influence
    }
}
