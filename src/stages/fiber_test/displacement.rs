//! The paper's displacement check: how far one step leaves a fiber, against how far it goes.

use crate::observable::LevelSet;
use crate::sampling::{Flights, Leg, Starts};
use crate::space::States;
use crate::stages::{Failure, Study};
use crate::stepper::Stepping;

/// Over one step from the invariant density on the fiber.
pub struct Displacement {
    /// Of ‖T(z) − z‖.
    pub mean_step: f64,
    /// Of ‖T̂(z) − T(z)‖.
    pub mean_correction: f64,
    pub max_correction: f64,
}

impl Displacement {
    pub const UNKNOWN: Self = Self {
        mean_step: f64::NAN,
        mean_correction: f64::NAN,
        max_correction: f64::NAN,
    };

    pub fn measure(
        study: &mut Study,
        fiber: &LevelSet,
        stepping: Stepping,
        population: &States,
    ) -> Result<Self, Failure> {
        let step = Leg {
            steps: 1,
            project: false,
            record: true,
        };
        let correction = Leg {
            steps: 0,
            project: true,
            record: true,
        };
        let flights = Flights {
            legs: vec![step, correction],
            ..Flights::on(fiber, [])
        };
        let records = study.fly(stepping, flights, &Starts::one_each(population.clone()))?;

        let mut count = 0.0;
        let mut steps = 0.0;
        let mut corrections = 0.0;
        let mut max_correction = 0.0f64;
        for (flight, start) in population.iter().enumerate() {
            if let Some(free) = records.state(flight, 0)
                && let Some(held) = records.state(flight, 1)
            {
                let correction = study.domain().distance(free, held);
                count += 1.0;
                steps += study.domain().distance(start, free);
                corrections += correction;
                max_correction = max_correction.max(correction);
            }
        }
        Ok(Self {
            mean_step: steps / count,
            mean_correction: corrections / count,
            max_correction,
        })
    }
}
