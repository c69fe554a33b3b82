//! The features among which slow functions are first looked for. A radius or an energy is
//! invisible to linear functions, so all combinations of the variables are squared, and the first
//! ones are multiplied with each other.

use nalgebra::DMatrix;

use super::Pairs;
use super::whitening::{MULTIPLIED, Whitening};
use crate::space::{Domain, States};
use crate::stop::{Stop, Stopped};

pub struct Dictionary {
    pub(super) whitening: Whitening,
    /// A column for each state, as the whitening gives it.
    pub(super) white: DMatrix<f32>,
    /// Likewise, the functions that have been learned so far.
    pub(super) learned: DMatrix<f32>,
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
            whitening,
        }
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
        DMatrix::from_vec(self.len(), positions.len(), values)
    }

    /// A row for each of the `combinations` of the features, and a column for each state.
    pub fn values(&self, combinations: &DMatrix<f64>) -> DMatrix<f64> {
        const CHUNK: usize = 512;
        let positions: Vec<usize> = (0..self.white.ncols()).collect();
        let mut values = DMatrix::zeros(combinations.nrows(), positions.len());
        for chunk in positions.chunks(CHUNK) {
            let mut columns = values.columns_mut(chunk[0], chunk.len());
            columns.gemm(1.0, combinations, &self.features(chunk), 0.0);
        }
        values
    }
}
