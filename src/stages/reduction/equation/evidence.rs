//! What an equation is fitted to and judged by.

use crate::stages::Scene;
use crate::stages::eigenfunction::Eigenfunction;
use crate::stages::reduction::Fitted;
use crate::stepper::{Scheme, Stepping};

/// The least error that a reduction is taken to have, as a part of the tolerance.
const LEAST_ERROR: f64 = 0.4;

pub struct Evidence<'a> {
    pub scene: &'a Scene,
    /// As measured, in the equation's variables.
    pub sde: &'a Fitted,
    /// The modes that it should have, from χ₂ on.
    pub counterparts: &'a [&'a Eigenfunction],
    pub fast_rate: Option<f64>,
    /// `None` if there were no paths.
    pub stepping: Option<Stepping>,
}

impl Evidence<'_> {
    /// The relative error that the coefficients have with any number of paths. They are those of a
    /// limit in which the fibers and the steps are infinitely fast, so a term of the size of the
    /// ratio of the time scales tells nothing about the system.
    pub(super) fn own_error(&self, tolerance: f64) -> f64 {
        let rate = self.scene.typical_rate();
        let of_the_step = self
            .stepping
            .map_or(0.0, |Stepping { scheme, dt }| match scheme {
                Scheme::Heun | Scheme::Exponential => (rate * dt).powi(2),
                _ => rate * dt,
            });
        (rate * self.fast_rate.map_or(0.0, f64::recip) + of_the_step)
            .max(LEAST_ERROR * tolerance)
            .min(tolerance)
    }
}
