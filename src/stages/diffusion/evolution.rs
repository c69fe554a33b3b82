//! How a generator moves a law forward in time, with no trajectories. A law has a weight for each
//! node, of either sign, since only its means of smooth functions count.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::dissection::FactorCost;
use super::factors::factors;
use crate::grid::Support;
use crate::linalg::{Matrix, SparseLu, dot, subtract};
use crate::sampling::{MemoryUse, Sampler};
use crate::stages::Failure;
use crate::stop::{Stop, Stopped};

/// Steps of Arnoldi's iteration, which cover times from one stage to a hundred.
const KRYLOV_VECTORS: usize = 28;

/// One that has converged.
pub struct Generator {
    /// All boxes of its grid.
    pub support: Arc<Support>,
    pub matrix: Matrix,
    /// The error that the grid leaves, as a part of the leading rates.
    pub error: f64,
}

/// Moves laws on by stages of a random, exponential length, each of which is one linear solve.
pub struct Evolution {
    factors: SparseLu,
    /// 1 over the mean length of a stage.
    rate: f64,
}

impl Generator {
    pub fn evolution(&self, sampler: &Sampler, stage_time: f64) -> Result<Evolution, Failure> {
        let grid = &self.support.grid;
        sampler.ensure_memory(MemoryUse::Factors, FactorCost::on(grid).bytes)?;
        let rate = stage_time.recip();
        Ok(Evolution {
            factors: factors(grid, &self.matrix, rate, &sampler.resources.stop)?,
            rate,
        })
    }
}

impl Evolution {
    /// The `laws`, which are columns, after so many stages, and their rates of change there.
    pub fn after_stages(
        &self,
        mut laws: DMatrix<f64>,
        stages: usize,
        stop: &Stop,
    ) -> Result<[DMatrix<f64>; 2], Stopped> {
        for _ in 1..stages {
            stop.check()?;
            self.advance(laws.as_mut_slice());
        }
        let before = laws.clone();
        self.advance(laws.as_mut_slice());
        let changes = (&laws - before) * self.rate;
        Ok([laws, changes])
    }

    /// For each of the `laws`, a column for each of these exact `times`: the exponential of the
    /// generator, on the space that its first stages span (van den Eshof and Hochbruck, 2006).
    pub fn at_times(
        &self,
        mut laws: DMatrix<f64>,
        times: &[f64],
        stop: &Stop,
    ) -> Result<Vec<Option<DMatrix<f64>>>, Stopped> {
        let mut spans: Vec<Span> = laws
            .column_iter()
            .map(|_| Span::new(laws.nrows()))
            .collect();
        for step in 0..=KRYLOV_VECTORS {
            stop.check()?;
            if step > 0 {
                self.advance(laws.as_mut_slice());
            }
            let size = laws.nrows();
            for (span, law) in spans.iter_mut().zip(laws.as_mut_slice().chunks_mut(size)) {
                span.add(step, law);
            }
        }
        Ok(spans
            .iter()
            .map(|span| span.at_times(self.rate, times))
            .collect())
    }

    fn advance(&self, laws: &mut [f64]) {
        self.factors.solve(true, laws);
        for weight in laws {
            *weight *= self.rate;
        }
    }
}

/// An orthonormal basis of a law and its first stages, by Arnoldi's iteration.
struct Span {
    basis: DMatrix<f64>,
    /// The coordinates of the law, and then of each basis vector one stage later.
    coordinates: DMatrix<f64>,
}

impl Span {
    fn new(size: usize) -> Self {
        Self {
            basis: DMatrix::zeros(size, KRYLOV_VECTORS + 1),
            coordinates: DMatrix::zeros(KRYLOV_VECTORS + 1, KRYLOV_VECTORS + 1),
        }
    }

    /// Leaves in `vector` the basis vector of this `step`.
    fn add(&mut self, step: usize, vector: &mut [f64]) {
        // Twice, since much cancels.
        for row in (0..step).chain(0..step) {
            let earlier = &self.basis.as_slice()[row * vector.len()..][..vector.len()];
            let share = dot(earlier, vector);
            self.coordinates[(row, step)] += share;
            subtract(vector, share, earlier);
        }
        let length = dot(vector, vector).sqrt();
        self.coordinates[(step, step)] = length;
        vector.iter_mut().for_each(|entry| *entry /= length);
        self.basis.column_mut(step).copy_from_slice(vector);
    }

    /// For stages of this `rate`. `None` if the span has broken down.
    fn at_times(&self, rate: f64, times: &[f64]) -> Option<DMatrix<f64>> {
        let size = KRYLOV_VECTORS;
        let stage = self.coordinates.view((0, 1), (size, size)).into_owned();
        let inverse = stage
            .try_inverse()
            .filter(|inverse| inverse.sum().is_finite())?;
        let generator = (DMatrix::identity(size, size) - inverse) * rate;
        let at = |time: &f64| (&generator * *time).exp().column(0) * self.coordinates[(0, 0)];
        let small = DMatrix::from_columns(&times.iter().map(at).collect::<Vec<_>>());
        Some(self.basis.columns(0, size) * small)
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DVector;
    use serde_json::json;

    use super::*;
    use crate::grid::Interpolation;
    use crate::grid::testing::cube;
    use crate::space::{Boundary, States};
    use crate::stages::diffusion::generator;
    use crate::stages::testing::{job, with_study};
    use crate::stepper::Coefficients;

    #[test]
    fn the_mean_of_a_linear_motion_decays_as_its_closed_form_says() {
        let grid = cube(Boundary::Open, &[120]);
        let local = |x: &[f64]| Coefficients::from_values(1, &[-x[0], 0.02]);
        let coefficients: Vec<_> = grid.nodes().map(|node| local(&node)).collect();
        let places = DVector::from_iterator(120, grid.nodes().map(|node| node[0]));
        let generator = Generator {
            matrix: generator(&grid, &coefficients, &[]),
            support: Arc::new(Support::full(grid)),
            error: 0.0,
        };
        let law = DVector::from_vec(
            generator
                .support
                .law_of(&States::collect(1, [[0.3]]), Interpolation::Cubic),
        );
        let evolution = with_study(&job(json!({})), |study| {
            generator.evolution(&study.sampler, 0.05).unwrap()
        });

        let stop = Stop::default();
        let times = [0.05, 0.5, 4.0];
        let laws = DMatrix::from_columns(&[law]);
        let later = evolution
            .at_times(laws.clone(), &times, &stop)
            .unwrap()
            .remove(0)
            .unwrap();
        for (law, time) in later.column_iter().zip(times) {
            assert!((law.dot(&places) - 0.3 * (-time).exp()).abs() < 1e-5);
        }
        let [laws, changes] = evolution.after_stages(laws, 6, &stop).unwrap();
        let mean = 0.3 / 1.05f64.powi(6);
        assert!((laws.column(0).dot(&places) - mean).abs() < 1e-8);
        assert!((changes.column(0).dot(&places) + mean).abs() < 1e-8);
    }
}
