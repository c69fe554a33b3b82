//! What Algorithms 1 and 2 need to know of some dynamics. The full system gives one scene, and the
//! dynamics on a fiber gives the next, so both algorithms apply at every depth.

use std::sync::Arc;

use super::diffusion::Generator;
use super::eigenfunction::Eigenfunction;
use super::metastability::Hopping;
use super::spectrum::USUAL_MODES;
use crate::estimator::Sampled;
use crate::grid::Support;
use crate::observable::{Coordinate, LevelSet};
use crate::recording::Recording;
use crate::space::{Sample, States};
use crate::stats::median;
use crate::stepper::{Scheme, Stepping};

pub struct Scene {
    /// The space that the dynamics lives on.
    pub held: LevelSet,
    pub stepping: Stepping,
    /// One that follows the fast motion too, for orbits that are held on a fiber.
    pub held_stepping: Stepping,
    pub flow_time: f64,
    /// If it has converged, it takes the place of trajectories.
    pub generator: Option<Generator>,
    /// The operator's flights, if they were dear enough to keep.
    pub flown: Option<Flown>,
    /// The coordinates that were learned, slowest first, if there is no grid. The eigenfunctions
    /// are then functions of these.
    pub learned: Vec<Coordinate>,
    pub gap: Gap,
    /// `None` for equations. The cloud of a series is its sample, and has nothing but what was seen.
    pub series: Option<SeriesScene>,
    /// From λ₂ on.
    pub eigenfunctions: Vec<Eigenfunction>,
    /// Between the metastable sets, if there are any.
    pub hopping: Option<Hopping>,
    /// A weighted sample of the invariant measure that reaches far into its tails.
    pub cloud: Sample,
    /// States spread evenly over the space.
    pub extent: States,
}

/// Each is recorded once in a flow time.
pub enum Flown {
    /// Of the cubic method.
    Matrix(Arc<Support>, Arc<Sampled>),
    Tracks(Arc<Recording>),
}

/// What the operator has found out about a series.
pub struct SeriesScene {
    /// The learned coordinates of every row.
    pub thetas: States,
    /// No shorter wait forgets what is fast in them.
    pub settling_time: f64,
}

/// What free orbits have shown of a gap in the time scales, where fibers cannot show it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Gap {
    /// The fibers alone decide.
    Open,
    /// There is one, with more slow variables than the coordinates.
    BeyondTheCoordinates,
    /// There is none, and the system's rates are too rough to be compared.
    Absent,
    /// The budget ended them before they could tell, and the system's rates are not resolved.
    NotReached,
    /// A series is too short for the coordinates to be trusted.
    RoughSeries,
}

impl Scene {
    pub fn is_measured(&self) -> bool {
        self.series.is_some()
    }

    /// The eigenfunctions that every job has. Time scales are taken from these alone, so that they
    /// do not depend on how many a job asks for.
    pub fn usual_eigenfunctions(&self) -> impl Iterator<Item = &Eigenfunction> {
        self.eigenfunctions.iter().take(USUAL_MODES - 1)
    }

    /// Euler's scheme raises a diffusion by the step times the rate of relaxation. A step that
    /// suits the tolerance of the rates would leave that far outside the coefficients' errors.
    pub fn shorten_step(&mut self) {
        const DECAY_IN_A_STEP: f64 = 0.002;
        let parts = (self.stepping.dt * self.typical_rate() / DECAY_IN_A_STEP).ceil();
        if self.stepping.scheme == Scheme::EulerMaruyama && parts.is_finite() {
            self.stepping.dt /= parts.max(1.0);
        }
    }

    /// The number of metastable sets, or 1.
    pub fn wells(&self) -> usize {
        self.hopping.as_ref().map_or(1, |sets| sets.masses.len())
    }

    /// The rate of the slowest mode that is not a hop between wells. A series may show none, and then
    /// it is over within a flow time.
    pub fn relaxation_rate(&self) -> f64 {
        let within_wells = self.eigenfunctions.get(self.wells() - 1);
        within_wells.map_or(self.flow_time.recip(), |function| function.rate)
    }

    /// Of the slow motion, hops aside.
    pub fn typical_rate(&self) -> f64 {
        median(self.rates()).max(self.relaxation_rate())
    }

    /// Of the usual eigenfunctions, from χ₂ on.
    pub fn rates(&self) -> Vec<f64> {
        self.usual_eigenfunctions()
            .map(|function| function.rate)
            .collect()
    }
}
