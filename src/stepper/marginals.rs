//! The drift and the diffusion of each observed variable on its own, in any dimension.
//! `CoefficientFormulas` has the covariances too, but its size goes as the fourth power of the
//! dimension with a dense chart.

use super::evaluator::{Evaluator, along_a_line};
use super::system::NoiseEntries;
use super::{Coefficients, System};
use crate::space::States;

#[derive(Clone, Copy)]
pub struct Marginal {
    pub drift: f64,
    pub diffusion: f64,
}

impl Marginal {
    pub fn of(coefficients: &Coefficients, variable: usize) -> Self {
        Self {
            drift: coefficients.drift[variable],
            diffusion: coefficients.diffusion[(variable, variable)],
        }
    }
}

pub struct Marginals<'a> {
    system: &'a System,
    noise: NoiseEntries,
    /// The first and second derivatives of the forward chart along a line.
    chart: Option<Evaluator>,
}

impl<'a> Marginals<'a> {
    pub fn of(system: &'a System) -> Self {
        let dimension = system.dimension();
        let derivatives =
            |forward| Evaluator::new(&along_a_line(forward, dimension, 2), 2 * dimension);
        Self {
            system,
            noise: system.noise_entries(),
            chart: system
                .chart
                .as_ref()
                .map(|chart| derivatives(&chart.forward)),
        }
    }

    /// At an observed state of an equation in continuous time.
    pub fn at(&self, state: &[f64]) -> Vec<Marginal> {
        let own = self.system.to_own_variables(state);
        let drift = self.system.motion.evaluate(&own);
        let without_noise = |&drift: &f64| Marginal {
            drift,
            diffusion: 0.0,
        };
        let Some(chart) = &self.chart else {
            let mut marginals: Vec<Marginal> = drift.iter().map(without_noise).collect();
            for (place, factor) in self
                .noise
                .places
                .iter()
                .zip(self.noise.formulas.evaluate(&own))
            {
                marginals[place.variable].diffusion += factor * factor;
            }
            return marginals;
        };
        // Itô's formula, along the drift and along each column of the noise.
        let dimension = own.len();
        let mut lines = States::collect(2 * dimension, [[&own[..], &drift].concat()]);
        for column in self.noise.at(&own).column_iter() {
            lines.push(&[&own, column.as_slice()].concat());
        }
        let derivatives = chart.at(lines);
        let along_drift = &derivatives[0][..dimension];
        let mut marginals: Vec<Marginal> = along_drift.iter().map(without_noise).collect();
        for along_noise in derivatives.iter().skip(1) {
            let (slopes, bends) = along_noise.split_at(dimension);
            for (k, marginal) in marginals.iter_mut().enumerate() {
                marginal.drift += 0.5 * bends[k];
                marginal.diffusion += slopes[k] * slopes[k];
            }
        }
        marginals
    }
}
