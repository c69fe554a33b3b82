//! An estimate of the coefficients, as an SDE whose rates have errors.

use super::{Modes, ReducedModel, lag};
use crate::estimator::{Coefficient, Estimate};
use crate::stages::metastability::{Hopping, Partition};
use crate::stages::{Failure, Scene, Study};
use crate::stats::Measured;

/// The model's step as a part of the longest lag, which keeps Euler's error in a switching time
/// near 1%.
const STEP: f64 = 0.04;
/// Stands for the endless samples that a rate of 0 would ask for.
const MOST_SAMPLES: f64 = 1e12;

pub struct Fitted {
    pub estimate: Estimate,
    pub model: ReducedModel,
    pub modes: Modes,
    /// For each mode, what each measured fiber adds to the variance of its rate.
    variances: Vec<Vec<(usize, f64)>>,
}

impl Fitted {
    pub fn new(study: &mut Study, scene: &Scene, estimate: Estimate) -> Result<Self, Failure> {
        let lattice = estimate.lattice().clone();
        let dimension = lattice.dimension();
        let drift = (0..dimension).map(Coefficient::Drift);
        let diffusion = (0..dimension * dimension)
            .map(|entry| Coefficient::Diffusion(entry / dimension, entry % dimension));
        let columns: Vec<usize> = drift
            .chain(diffusion)
            .map(|of| of.position(dimension))
            .collect();
        let table = estimate.values.select_columns(&columns).transpose();
        let model = ReducedModel::new(
            lattice,
            table.as_slice().to_vec(),
            STEP * lag::longest(scene),
        );

        let modes = Modes::of(study, scene, &model.lattice.window, |theta| model.at(theta))?;
        let variances = (0..modes.spectrum.modes.len())
            .map(|mode| estimate.variances(&modes.sensitivity(&model, mode).map(|slope| slope.re)));
        Ok(Self {
            variances: variances.collect(),
            estimate,
            model,
            modes,
        })
    }

    pub fn rate(&self, mode: usize) -> Measured {
        let variances = self.variances[mode].iter().map(|(_, variance)| variance);
        Measured {
            value: self.modes.spectrum.rate(mode),
            // The invariant mode is flat, up to rounding.
            error: if mode == 0 {
                0.0
            } else {
                variances.sum::<f64>().abs().sqrt()
            },
        }
    }

    /// From the invariant mode on.
    pub fn rates(&self) -> impl Iterator<Item = Measured> {
        (0..self.variances.len()).map(|mode| self.rate(mode))
    }

    /// Between the sets of a `partition` of its modes' grid.
    pub fn hopping(&self, partition: &Partition) -> Hopping {
        let spectrum = &self.modes.spectrum;
        let errors: Vec<f64> = self.rates().map(|rate| rate.error).collect();
        let mut hopping = Hopping::of(partition, spectrum, &errors, &vec![0.0; errors.len()]);
        hopping.add_noise(partition, spectrum, |left, right| {
            let right: Vec<_> = right.iter().map(|&value| value.into()).collect();
            let slopes = self
                .modes
                .derivatives(&self.model, |cell| left[cell].into(), &right);
            self.estimate.error(&slopes.map(|slope| slope.re))
        });
        hopping
    }

    /// Samples for each fiber, beyond its `counts`, that bring the leading rates to a relative
    /// error of `aim`, and `most` in all. This is Neyman's allocation.
    pub fn further_samples(&self, counts: &[u64], aim: f64, most: f64) -> Vec<u64> {
        let mut lacking = vec![0.0f64; counts.len()];
        // A rate below its own error is most likely spurious, and no number of samples mends that.
        let is_real = |mode: &usize| self.rate(*mode).error < self.rate(*mode).value;
        for mode in self.modes.leading().filter(is_real) {
            let spreads = self.variances[mode]
                .iter()
                .map(|&(fiber, variance)| (fiber, (variance * counts[fiber] as f64).abs().sqrt()));
            let total: f64 = spreads.clone().map(|(_, spread)| spread).sum();
            for (fiber, spread) in spreads {
                let wanted = spread * total / (aim * self.modes.spectrum.rate(mode)).powi(2);
                lacking[fiber] =
                    lacking[fiber].max(wanted.min(MOST_SAMPLES) - counts[fiber] as f64);
            }
        }
        let scale = (most / lacking.iter().sum::<f64>()).min(1.0);
        lacking
            .iter()
            .map(|lacking| (scale * lacking) as u64)
            .collect()
    }
}
