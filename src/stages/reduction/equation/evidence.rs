//! What an equation is fitted to and judged by.

use crate::stages::Scene;
use crate::stages::eigenfunction::Eigenfunction;
use crate::stages::reduction::Fitted;

/// The least error that a reduction is taken to have, as a part of the tolerance.
const LEAST_ERROR: f64 = 0.4;

pub struct Evidence<'a> {
    pub scene: &'a Scene,
    /// As measured, in the equation's variables.
    pub sde: &'a Fitted,
    /// The modes that it should have, from χ₂ on.
    pub counterparts: &'a [&'a Eigenfunction],
    pub fast_rate: Option<f64>,
    /// Of the paths, or 0 if there were none.
    pub dt: f64,
}

impl Evidence<'_> {
    /// The relative error that the coefficients have with any number of paths. They are those of a
    /// limit in which the fibers and the steps are infinitely fast, so a term of the size of the
    /// ratio of the time scales tells nothing about the system.
    pub(super) fn own_error(&self, tolerance: f64) -> f64 {
        let fast_time = self.fast_rate.map_or(0.0, f64::recip) + self.dt;
        (self.scene.typical_rate() * fast_time)
            .max(LEAST_ERROR * tolerance)
            .min(tolerance)
    }
}
