//! The functions that outlast one interval by more than noise could feign.
//!
//! P₂v = λP₁v divides by P₁. Where a series has only noise in it, that would give eigenvalues of
//! any size. So both sides are first cut to the leading singular vectors of P₁.

use nalgebra::{DMatrix, DVector};

/// Noise alone gives singular values of up to 2√(boxes/pairs). One must be this many times that, or
/// its noise would leak into the slower modes.
const CLEARANCE: f64 = 3.0;
/// Below this, a mode is too faint for the rest of the method, however many pairs show it.
const FAINTEST: f64 = 0.02;
/// A short series shows at least what hardly decays.
const HIGHEST_FLOOR: f64 = 0.6;

/// Each has a column for each survivor, with the constant first, so that λ = 1 is kept exactly.
pub struct Survivors {
    /// Weights of the boxes.
    pub instruments: DMatrix<f64>,
    /// Coefficients of the splines.
    pub functions: DMatrix<f64>,
    /// What was cut is forgotten at least so many times as fast as the faintest survivor.
    pub gap: f64,
}

impl Survivors {
    /// From P₁, the `records` of each of its rows, and the `pairs` among them that do not overlap.
    pub fn of(means: &DMatrix<f64>, records: &[u64], pairs: f64) -> Self {
        let boxes = records.len();
        let total = records.iter().sum::<u64>() as f64;
        let weights = DVector::from_fn(boxes, |row, _| records[row] as f64 / total);
        let mean = means.tr_mul(&weights);
        let masses = means.abs().tr_mul(&weights);
        let of_rows = weights.map(f64::sqrt);
        let of_columns = masses.map(|mass| if mass > 0.0 { mass.sqrt().recip() } else { 0.0 });
        let scaled = DMatrix::from_fn(boxes, boxes, |row, column| {
            of_rows[row] * (means[(row, column)] - mean[column]) * of_columns[column]
        });

        let noise = 2.0 * (boxes as f64 / pairs).sqrt();
        let floor = (CLEARANCE * noise).clamp(FAINTEST, HIGHEST_FLOOR);
        let eigen = (&scaled * scaled.transpose()).symmetric_eigen();
        let mut faintest = 1.0f64;
        let mut instruments = vec![weights];
        let mut functions = vec![DVector::repeat(boxes, 1.0)];
        for (left, square) in eigen.eigenvectors.column_iter().zip(&eigen.eigenvalues) {
            if *square > floor * floor {
                faintest = faintest.min(square.sqrt());
                instruments.push(left.component_mul(&of_rows));
                // Scaled so that P₁ becomes the identity.
                functions.push(scaled.tr_mul(&left).component_mul(&of_columns) / *square);
            }
        }
        Self {
            instruments: DMatrix::from_columns(&instruments),
            functions: DMatrix::from_columns(&functions),
            gap: floor.ln() / faintest.ln().min(-f64::EPSILON),
        }
    }

    pub fn cut(&self, means: &DMatrix<f64>) -> DMatrix<f64> {
        self.instruments.transpose() * means * &self.functions
    }
}
