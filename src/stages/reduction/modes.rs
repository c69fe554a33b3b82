//! The spectrum of the fitted SDE, and how the noise of each fiber moves it.

use num_complex::Complex64;

use super::ReducedModel;
use crate::grid::Grid;
use crate::stages::Failure;
use crate::stages::scene::Scene;
use crate::stages::spectrum::{Spectrum, USUAL_MODES};
use crate::stages::{Study, diffusion};

/// Boxes an axis for the model's generator, by the number of slow variables.
const COUNTS: [usize; 3] = [500, 56, 13];

pub struct Modes {
    pub grid: Grid,
    pub spectrum: Spectrum,
    /// For each mode and fiber, the deviation that one increment gives the rate.
    spreads: Vec<Vec<f64>>,
}

impl Modes {
    pub(super) fn of(
        study: &mut Study,
        model: &ReducedModel,
        scene: &Scene,
        lag_time: f64,
    ) -> Result<Self, Failure> {
        let grid = Grid {
            window: model.lattice.window.clone(),
            counts: vec![COUNTS[model.dimension() - 1]; model.dimension()],
        };
        let coefficients: Vec<_> = (0..grid.cells())
            .map(|cell| model.at(&grid.node(cell)))
            .collect();
        let shift = scene
            .eigenfunctions
            .iter()
            .map(|function| 0.5 * function.rate.hypot(function.frequency))
            .filter(|size| size.is_finite())
            .fold(0.0, f64::max);
        let spectrum = diffusion::spectrum(
            &mut study.sampler,
            &grid,
            &diffusion::generator(&grid, &coefficients),
            shift,
            USUAL_MODES,
        )?;

        // To first order, δμ = Σ l (δα·∇r + ½ δβ ∇²r).
        let spreads = spectrum.modes.iter().map(|mode| {
            let mut effects = vec![[(Complex64::ZERO, Complex64::ZERO); 4]; model.lattice.cells()];
            for (cell, k) in
                (0..grid.cells()).flat_map(|cell| (0..grid.dimension()).map(move |k| (cell, k)))
            {
                let [before, here, after] = [-1, 0, 1]
                    .map(|offset| mode.right[grid.neighbour(cell, k, offset).unwrap_or(cell)]);
                let (slope, bend) = (
                    (after - before) / (2.0 * grid.spacing(k)),
                    (after - 2.0 * here + before) / (2.0 * grid.spacing(k).powi(2)),
                );
                model.around(&grid.node(cell)[..grid.dimension()], |fiber, weight| {
                    let (of_drift, of_diffusion) = &mut effects[fiber][k];
                    *of_drift += mode.left[cell] * slope * weight;
                    *of_diffusion += mode.left[cell] * bend * weight;
                });
            }
            let spreads = effects.iter().enumerate().map(|(fiber, effects)| {
                let beta = model.at(&model.lattice.node(fiber)).diffusion;
                let variances = effects[..grid.dimension()].iter().enumerate().map(
                    |(k, (drift, diffusion))| {
                        drift.re.powi(2) * beta[(k, k)] / lag_time
                            + 2.0 * (diffusion.re * beta[(k, k)]).powi(2)
                    },
                );
                variances.sum::<f64>().abs().sqrt()
            });
            spreads.collect()
        });
        Ok(Self {
            spreads: spreads.collect(),
            grid,
            spectrum,
        })
    }

    pub(super) fn errors(&self, counts: &[u64]) -> Vec<f64> {
        let error = |spreads: &Vec<f64>| {
            spreads
                .iter()
                .zip(counts)
                .filter(|(_, count)| **count > 0)
                .map(|(spread, &count)| spread * spread / count as f64)
                .sum::<f64>()
                .sqrt()
        };
        self.spreads.iter().map(error).collect()
    }

    /// Samples for each fiber that bring the first two rates to a relative error of `aim`, and `most` in all.
    pub(super) fn further_samples(&self, counts: &[u64], aim: f64, most: f64) -> Vec<u64> {
        let wanted = |fiber: usize| {
            let for_mode = |mode: usize| {
                self.spreads[mode][fiber] * self.spreads[mode].iter().sum::<f64>()
                    / (aim * self.spectrum.rate(mode)).powi(2)
            };
            if counts[fiber] > 0 {
                for_mode(1).max(for_mode(2)).min(1e12)
            } else {
                0.0
            }
        };
        let lacking: Vec<f64> = (0..counts.len())
            .map(|fiber| (wanted(fiber) - counts[fiber] as f64).max(0.0))
            .collect();
        let scale = (most / lacking.iter().sum::<f64>()).min(1.0);
        lacking
            .iter()
            .map(|lacking| (scale * lacking) as u64)
            .collect()
    }
}
