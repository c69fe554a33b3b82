//! A real function of the state.

use serde::{Deserialize, Serialize};

use crate::grid::Field;

/// An enum and not a trait, because observables are sent to workers and stored.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Observable {
    /// A function of as many leading variables as its grid has axes.
    Field(Field),
}

impl Observable {
    /// How many variables it reads.
    pub fn variables(&self) -> usize {
        match self {
            Self::Field(field) => field.support.grid.dimension(),
        }
    }

    pub fn at(&self, state: &[f64]) -> f64 {
        match self {
            Self::Field(field) => field.at(state),
        }
    }

    /// Returns the value, and writes the derivative by each variable of the state.
    pub fn with_gradient(&self, state: &[f64], gradient: &mut [f64]) -> f64 {
        match self {
            Self::Field(field) => {
                gradient[self.variables()..].fill(0.0);
                field.with_gradient(state, gradient)
            }
        }
    }
}
