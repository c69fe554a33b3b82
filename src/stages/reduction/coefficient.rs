//! The coefficients of the fitted SDE, one by one, and their columns in the table.

use crate::stepper::Coefficients;
use crate::table::indexed;

#[derive(Clone, Copy)]
pub enum Coefficient {
    Drift(usize),
    Diffusion(usize, usize),
}

impl Coefficient {
    /// α, and then β on and above its diagonal.
    pub fn all(slow_dimension: usize) -> impl Iterator<Item = Self> {
        let upper_row = move |k| (k..slow_dimension).map(move |l| Self::Diffusion(k, l));
        let drifts = (0..slow_dimension).map(Self::Drift);
        drifts.chain((0..slow_dimension).flat_map(upper_row))
    }

    pub fn indices(self) -> Vec<usize> {
        match self {
            Self::Drift(k) => vec![k],
            Self::Diffusion(k, l) => vec![k, l],
        }
    }

    pub fn value_in(self, coefficients: &Coefficients) -> f64 {
        match self {
            Self::Drift(k) => coefficients.drift[k],
            Self::Diffusion(k, l) => coefficients.diffusion[(k, l)],
        }
    }

    pub fn column(self, slow_dimension: usize) -> String {
        let name = match self {
            Self::Drift(_) => "drift",
            Self::Diffusion(..) => "diffusion",
        };
        indexed(name, &self.indices(), slow_dimension)
    }

    pub fn error_column(self, slow_dimension: usize) -> String {
        self.column(slow_dimension) + "_error"
    }
}
