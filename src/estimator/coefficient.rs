//! The coefficients of the fitted SDE, one by one, and their columns in the table.

use crate::stepper::Coefficients;
use crate::table::indexed;

#[derive(Clone, Copy, PartialEq)]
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

    pub const fn count(slow_dimension: usize) -> usize {
        slow_dimension * (slow_dimension + 3) / 2
    }

    /// Its place among `all`. β is symmetric.
    pub fn position(self, slow_dimension: usize) -> usize {
        match self {
            Self::Drift(k) => k,
            Self::Diffusion(k, l) => {
                let row = k.min(l);
                let earlier_rows: usize = (0..row).map(|earlier| slow_dimension - earlier).sum();
                slow_dimension + earlier_rows + k.abs_diff(l)
            }
        }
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

    pub fn formula_column(self, slow_dimension: usize) -> String {
        self.column(slow_dimension) + "_formula"
    }

    pub fn error_column(self, slow_dimension: usize) -> String {
        self.column(slow_dimension) + "_error"
    }
}
