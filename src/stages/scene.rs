//! What Algorithms 1 and 2 need to know of some dynamics. The full system gives one scene, and the
//! dynamics on a fiber gives the next, so both algorithms apply at every depth.

use super::eigenfunction::Eigenfunction;
use super::spectrum::USUAL_MODES;
use crate::observable::LevelSet;
use crate::space::{Sample, States};
use crate::stepper::Stepping;

pub struct Scene {
    /// The space that the dynamics lives on.
    pub held: LevelSet,
    pub stepping: Stepping,
    pub flow_time: f64,
    /// From λ₂ on.
    pub eigenfunctions: Vec<Eigenfunction>,
    /// A weighted sample of the invariant measure that reaches far into its tails.
    pub cloud: Sample,
    /// States spread evenly over the space.
    pub extent: States,
}

impl Scene {
    /// The eigenfunctions that every job has. Time scales are taken from these alone, so that they
    /// do not depend on how many a job asks for.
    pub fn usual_eigenfunctions(&self) -> impl Iterator<Item = &Eigenfunction> {
        self.eigenfunctions.iter().take(USUAL_MODES - 1)
    }

    /// Of those, from χ₂ on.
    pub fn rates(&self) -> Vec<f64> {
        self.usual_eigenfunctions()
            .map(|function| function.rate)
            .collect()
    }
}
