//! The drift and diffusion that increments of θ over one lag show.

use nalgebra::DMatrix;

use crate::observable::MOST_SLOW_VARIABLES;
use crate::stepper::Coefficients;

/// Fewer give no variance worth the name.
const LEAST_INCREMENTS: u64 = 4;

/// The running sums of some increments.
#[derive(Default)]
pub struct IncrementSums {
    pub count: u64,
    lag_time: f64,
    sums: [f64; MOST_SLOW_VARIABLES],
    products: [[f64; MOST_SLOW_VARIABLES]; MOST_SLOW_VARIABLES],
}

pub struct MeasuredCoefficients {
    pub values: Coefficients,
    /// One standard error of each.
    pub errors: Coefficients,
}

impl IncrementSums {
    pub fn add(&mut self, increment: &[f64], lag_time: f64) {
        self.count += 1;
        self.lag_time = lag_time;
        for (k, step) in increment.iter().enumerate() {
            self.sums[k] += step;
            for (sum, other) in self.products[k].iter_mut().zip(increment) {
                *sum += step * other;
            }
        }
    }

    fn mean(&self, k: usize) -> f64 {
        self.sums[k] / self.count.max(1) as f64
    }

    fn covariance(&self, k: usize, l: usize) -> f64 {
        (self.products[k][l] - self.sums[k] * self.mean(l)) / (self.count.max(2) - 1) as f64
    }

    /// From the mean and covariance that are gained after the `early` increments, of which there
    /// may be none. `None` if there are too few of these.
    pub fn coefficients(&self, early: &Self, dimension: usize) -> Option<MeasuredCoefficients> {
        if self.count < LEAST_INCREMENTS {
            return None;
        }
        let count = self.count as f64;
        let time = self.lag_time - early.lag_time;
        let per_time = |of_mean: &dyn Fn(usize) -> f64,
                        of_covariance: &dyn Fn(usize, usize) -> f64| {
            Coefficients {
                drift: (0..dimension).map(|k| of_mean(k) / time).collect(),
                diffusion: DMatrix::from_fn(dimension, dimension, |k, l| {
                    of_covariance(k, l) / time
                }),
            }
        };

        let gained_mean = |k| self.mean(k) - early.mean(k);
        let gained_covariance = |k, l| {
            let gained = self.covariance(k, l) - early.covariance(k, l);
            if k == l { gained.max(0.0) } else { gained }
        };
        let error_of_mean = |k| (self.covariance(k, k).abs() / count).sqrt();
        // As for normal increments.
        let error_of_covariance = |k, l| {
            let spread =
                self.covariance(k, k) * self.covariance(l, l) + self.covariance(k, l).powi(2);
            (spread.abs() / count).sqrt()
        };
        Some(MeasuredCoefficients {
            values: per_time(&gained_mean, &gained_covariance),
            errors: per_time(&error_of_mean, &error_of_covariance),
        })
    }
}
