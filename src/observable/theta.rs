//! A value of the slow variable.

use std::ops::{Deref, DerefMut};

use serde::{Deserialize, Serialize};
use tinyvec::ArrayVec;

/// The reduced model lives on a lattice of fibers, which in more dimensions would be too coarse.
pub const MOST_SLOW_VARIABLES: usize = 3;

/// One number for each slow variable. It stays this small however many variables a state has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Theta(ArrayVec<[f64; MOST_SLOW_VARIABLES]>);

impl FromIterator<f64> for Theta {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        Self(values.into_iter().collect())
    }
}

impl Deref for Theta {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.0
    }
}

impl DerefMut for Theta {
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.0
    }
}
