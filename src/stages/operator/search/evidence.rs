//! What the rules of the search see of a sampled operator.

use std::cell::OnceCell;

use crate::stages::operator::bias;
use crate::stages::operator::sampled::{Losses, Plan, SampledOperator};
use crate::stages::spectrum::Spectrum;

/// The weight of a mode that may lie outside the window.
const TAIL: f64 = 2e-5;

pub struct Evidence<'a> {
    pub plan: &'a Plan,
    pub spectrum: &'a Spectrum,
    /// Of the matrix.
    pub entries: usize,
    pub losses: Option<Losses>,
    /// These take time on a large grid, and are worked out only if a rule asks.
    pub occupied: OnceCell<Vec<bool>>,
    pub grid_biases: OnceCell<Vec<Vec<f64>>>,
}

impl<'a> Evidence<'a> {
    pub fn of(operator: &'a SampledOperator) -> Self {
        Self {
            plan: &operator.plan,
            spectrum: &operator.spectrum,
            entries: operator.matrix.nnz(),
            losses: operator.losses(),
            occupied: OnceCell::new(),
            grid_biases: OnceCell::new(),
        }
    }

    /// For each box, whether it matters to some mode.
    pub fn occupied(&self) -> &[bool] {
        self.occupied.get_or_init(|| self.spectrum.occupied(TAIL))
    }

    /// For each mode and axis, the error that the grid gives the rate.
    pub fn grid_biases(&self) -> &[Vec<f64>] {
        self.grid_biases
            .get_or_init(|| bias::by_axis(self.plan, self.spectrum))
    }
}
