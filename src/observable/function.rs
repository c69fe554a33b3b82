//! A real function of the state.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Network;
use crate::formula::Formulas;
use crate::grid::Field;

/// An enum and not a trait, because observables are sent to workers and stored.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Observable {
    /// A function of as many leading variables as its grid has axes.
    Field(Field),
    /// A formula of the state, and its derivative by each variable.
    Formula {
        value: Formulas,
        slopes: Formulas,
    },
    Learned(Arc<Network>),
}

impl Observable {
    pub fn formula(value: Formulas, variables: usize) -> Self {
        Self::Formula {
            slopes: value.gradient(variables),
            value,
        }
    }

    /// Only eigenfunctions on a grid are ranked.
    pub(super) fn field(&self) -> &Field {
        match self {
            Self::Field(field) => field,
            Self::Formula { .. } | Self::Learned(_) => unreachable!("only a field is ranked"),
        }
    }

    /// How many variables it reads.
    pub fn variables(&self) -> usize {
        match self {
            Self::Field(field) => field.support.grid.dimension(),
            Self::Formula { slopes, .. } => slopes.outputs.len(),
            Self::Learned(network) => network.inputs.len(),
        }
    }

    pub fn at(&self, state: &[f64]) -> f64 {
        match self {
            Self::Field(field) => field.at(state),
            Self::Formula { value, .. } => value.at(state),
            Self::Learned(network) => network.at(state),
        }
    }

    /// Returns the value, and writes the derivative by each variable of the state.
    pub fn with_gradient(&self, state: &[f64], gradient: &mut [f64]) -> f64 {
        match self {
            Self::Field(field) => {
                gradient[self.variables()..].fill(0.0);
                field.with_gradient(state, gradient)
            }
            Self::Formula { value, slopes } => {
                gradient.copy_from_slice(&slopes.evaluate(state));
                value.at(state)
            }
            Self::Learned(network) => network.with_gradient(state, gradient),
        }
    }
}
