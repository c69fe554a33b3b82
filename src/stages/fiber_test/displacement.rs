//! The paper's displacement check: how far one step leaves a fiber, against how far it goes.

use std::f64::consts::TAU;

use nalgebra::DVector;

use crate::observable::LevelSet;
use crate::sampling::{Flights, Leg, Starts};
use crate::space::{Boundary, Domain, States, irrational_strides};
use crate::stages::{Failure, Study};
use crate::stepper::{CoefficientFormulas, Stepping};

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

        let moves = population.iter().enumerate().filter_map(|(flight, start)| {
            Some([start, records.state(flight, 0)?, records.state(flight, 1)?])
        });
        Ok(Self::of(study.domain(), moves))
    }

    /// With no orbits: over one of Euler's steps, whose increments are spread evenly.
    pub fn by_formulas(study: &Study, fiber: &LevelSet, dt: f64, population: &States) -> Self {
        /// A few thousand states give the means to 1%.
        const STRIDE: usize = 4;
        let formulas = CoefficientFormulas::of(&study.job.system);
        let strides = irrational_strides(2 * population.dimension());
        let mut projector = fiber.projector();
        let mut moves = Vec::new();
        for (start, n) in population.iter().step_by(STRIDE).zip(1..) {
            let local = formulas.at(start);
            if !local.are_finite() {
                continue;
            }
            let parts = local.diffusion.symmetric_eigen();
            let kicks = DVector::from_fn(start.len(), |k, _| {
                // Box and Muller's transform.
                let [u, v] = [2 * k, 2 * k + 1].map(|at| (f64::from(n) * strides[at]).fract());
                (-2.0 * u.ln() * parts.eigenvalues[k].max(0.0) * dt).sqrt() * (TAU * v).cos()
            });
            let kicks = parts.eigenvectors * kicks;
            let free: Vec<f64> = study.domain().point(|k, axis| {
                let x = start[k] + local.drift[k] * dt + kicks[k];
                if axis.boundary == Boundary::Open {
                    x
                } else {
                    axis.confine(x)
                }
            });
            if let Some(held) = projector.project(&free) {
                moves.push([start.to_vec(), free, held.to_vec()]);
            }
        }
        let moves = moves
            .iter()
            .map(|states| states.each_ref().map(Vec::as_slice));
        Self::of(study.domain(), moves)
    }

    /// Each move has z, T(z) and T̂(z).
    fn of<'a>(domain: &Domain, moves: impl Iterator<Item = [&'a [f64]; 3]>) -> Self {
        let mut count = 0.0;
        let mut steps = 0.0;
        let mut corrections = 0.0;
        let mut max_correction = 0.0f64;
        for [start, free, held] in moves {
            let correction = domain.distance(free, held);
            count += 1.0;
            steps += domain.distance(start, free);
            corrections += correction;
            max_correction = max_correction.max(correction);
        }
        Self {
            mean_step: steps / count,
            mean_correction: corrections / count,
            max_correction,
        }
    }
}
