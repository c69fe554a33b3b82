//! The features among which slow functions are first looked for. A radius or an energy is
//! invisible to linear functions, so all combinations of the variables are squared, and the first
//! ones are multiplied with each other.

use nalgebra::DMatrix;

use super::Pairs;
use super::covariances::whitener;
use super::whitening::{MULTIPLIED, Whitening};
use crate::space::{Domain, States};
use crate::stop::{Stop, Stopped};

/// States at a time.
const CHUNK: usize = 512;

pub struct Dictionary {
    pub(super) whitening: Whitening,
    /// A column for each state, as the whitening gives it.
    pub(super) white: DMatrix<f32>,
    /// Likewise, the functions that have been learned so far.
    pub(super) learned: DMatrix<f32>,
    known: Option<Known>,
}

/// The part of each feature that some other functions explain.
struct Known {
    /// A column for each state.
    functions: DMatrix<f32>,
    /// A row for each feature.
    coefficients: DMatrix<f64>,
}

impl Dictionary {
    /// At the states of `pairs`.
    pub fn new(domain: &Domain, pairs: &Pairs, stop: &Stop) -> Result<Self, Stopped> {
        Ok(Self::with(
            Whitening::of(domain, pairs, stop)?,
            &pairs.states,
        ))
    }

    /// The same features at other states.
    pub fn at(&self, states: &States) -> Self {
        Self::with(self.whitening.clone(), states)
    }

    fn with(whitening: Whitening, states: &States) -> Self {
        Self {
            white: whitening.apply(states),
            learned: DMatrix::zeros(0, states.len()),
            known: None,
            whitening,
        }
    }

    /// What is left of the features once these `functions` are known, with a column for each state.
    pub fn given(mut self, functions: DMatrix<f32>) -> Self {
        let count = functions.nrows();
        let mut gram = DMatrix::zeros(count, count);
        let mut products = DMatrix::zeros(self.len(), count);
        let positions: Vec<usize> = (0..functions.ncols()).collect();
        let per_state = 1.0 / positions.len() as f64;
        for chunk in positions.chunks(CHUNK) {
            let known = functions.select_columns(chunk).cast::<f64>();
            let transposed = known.transpose();
            gram.gemm(per_state, &known, &transposed, 1.0);
            products.gemm(per_state, &self.features(chunk), &transposed, 1.0);
        }
        let white = whitener(&gram);
        self.known = Some(Known {
            coefficients: products * white.transpose() * white,
            functions,
        });
        self
    }

    /// The number of features.
    pub fn len(&self) -> usize {
        let multiplied = self.whitening.len().min(MULTIPLIED);
        2 * self.whitening.len() + multiplied * (multiplied - 1) / 2 + self.learned.nrows()
    }

    /// A column for the state at each position.
    pub fn features(&self, positions: &[usize]) -> DMatrix<f64> {
        let count = self.whitening.len();
        let mut values = Vec::with_capacity(self.len() * positions.len());
        for &position in positions {
            let white = &self.white.as_slice()[position * self.white.nrows()..][..count];
            values.extend(white.iter().map(|&x| f64::from(x)));
            values.extend(white.iter().map(|&x| f64::from(x * x) - 1.0));
            for (k, &x) in white.iter().enumerate().take(MULTIPLIED) {
                values.extend(white[..k].iter().map(|&y| f64::from(x * y)));
            }
            values.extend(self.learned.column(position).iter().map(|&x| f64::from(x)));
        }
        let mut features = DMatrix::from_vec(self.len(), positions.len(), values);
        if let Some(known) = &self.known {
            let functions = known.functions.select_columns(positions).cast::<f64>();
            features.gemm(-1.0, &known.coefficients, &functions, 1.0);
        }
        features
    }

    /// A row for each of the `combinations` of the features, and a column for each state.
    pub fn values(&self, combinations: &DMatrix<f64>) -> DMatrix<f64> {
        let positions: Vec<usize> = (0..self.white.ncols()).collect();
        let mut values = DMatrix::zeros(combinations.nrows(), positions.len());
        for chunk in positions.chunks(CHUNK) {
            let mut columns = values.columns_mut(chunk[0], chunk.len());
            columns.gemm(1.0, combinations, &self.features(chunk), 0.0);
        }
        values
    }
}
