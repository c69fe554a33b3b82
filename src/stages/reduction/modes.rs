//! The spectrum of the fitted SDE, and how the noise of each fiber moves it.

use num_complex::Complex64;

use super::ReducedModel;
use crate::grid::Grid;
use crate::linalg::Mode;
use crate::observable::MOST_SLOW_VARIABLES;
use crate::stages::spectrum::{Spectrum, USUAL_MODES};
use crate::stages::{Failure, Scene, Study, diffusion};

/// Boxes an axis for the model's generator, by the number of slow variables.
const COUNTS: [usize; MOST_SLOW_VARIABLES] = [500, 56, 13];
/// Stands for the endless samples that a rate of 0 would ask for.
const MOST_SAMPLES: f64 = 1e12;

pub struct Modes {
    pub grid: Grid,
    pub spectrum: Spectrum,
    /// For each mode and fiber, the deviation that one increment gives the rate.
    spreads: Vec<Vec<f64>>,
}

/// The derivatives of a mode's exponent by αₖ and by βₖₖ on one fiber.
#[derive(Clone, Copy, Default)]
struct Sensitivity {
    to_drift: Complex64,
    to_diffusion: Complex64,
}

impl Modes {
    pub(super) fn of(
        study: &mut Study,
        model: &ReducedModel,
        scene: &Scene,
        lag_time: f64,
    ) -> Result<Self, Failure> {
        let grid = Grid::even(model.lattice.window.clone(), COUNTS[model.dimension() - 1]);
        let coefficients: Vec<_> = grid.nodes().map(|node| model.at(&node)).collect();
        let generator = diffusion::generator(&grid, &coefficients, &[]);
        let spectrum = diffusion::spectrum(
            &mut study.sampler,
            &grid,
            &generator,
            shift(scene),
            USUAL_MODES,
        )?;
        let spreads = spectrum
            .modes
            .iter()
            .map(|mode| spreads(model, &grid, mode, lag_time))
            .collect();
        Ok(Self {
            grid,
            spectrum,
            spreads,
        })
    }

    /// Of each rate, with `counts[i]` increments on fiber i.
    pub(super) fn errors(&self, counts: &[u64]) -> Vec<f64> {
        let error = |spreads: &Vec<f64>| {
            let measured = spreads.iter().zip(counts).filter(|(_, count)| **count > 0);
            let variances = measured.map(|(spread, &count)| spread * spread / count as f64);
            variances.sum::<f64>().sqrt()
        };
        self.spreads.iter().map(error).collect()
    }

    /// Samples for each fiber that bring the first two rates to a relative error of `aim`, and
    /// `most` in all.
    pub(super) fn further_samples(&self, counts: &[u64], aim: f64, most: f64) -> Vec<u64> {
        // Neyman's allocation.
        let wanted_for = |mode: usize, fiber: usize| {
            let spreads = &self.spreads[mode];
            spreads[fiber] * spreads.iter().sum::<f64>() / (aim * self.spectrum.rate(mode)).powi(2)
        };
        let lacking = counts.iter().enumerate().map(|(fiber, &count)| {
            if count == 0 {
                return 0.0;
            }
            let wanted = wanted_for(1, fiber)
                .max(wanted_for(2, fiber))
                .min(MOST_SAMPLES);
            (wanted - count as f64).max(0.0)
        });
        let lacking: Vec<f64> = lacking.collect();
        let scale = (most / lacking.iter().sum::<f64>()).min(1.0);
        lacking
            .iter()
            .map(|lacking| (scale * lacking) as u64)
            .collect()
    }
}

/// Amid the modes of the dynamics that is modelled.
fn shift(scene: &Scene) -> f64 {
    let sizes = scene
        .usual_eigenfunctions()
        .map(|function| function.rate.hypot(function.frequency));
    0.5 * sizes.filter(|size| size.is_finite()).fold(0.0, f64::max)
}

/// One normal increment gives α the variance β/τ, and β the variance 2β².
fn spreads(model: &ReducedModel, grid: &Grid, mode: &Mode, lag_time: f64) -> Vec<f64> {
    let fibers = model.lattice.nodes().zip(sensitivities(model, grid, mode));
    let spreads = fibers.map(|(theta, sensitivities)| {
        let beta = model.at(&theta).diffusion.diagonal();
        let variances = sensitivities.iter().zip(&beta).map(|(sensitivity, beta)| {
            sensitivity.to_drift.re.powi(2) * beta / lag_time
                + 2.0 * (sensitivity.to_diffusion.re * beta).powi(2)
        });
        variances.sum::<f64>().abs().sqrt()
    });
    spreads.collect()
}

/// For each fiber and slow variable. To first order, δμ = Σ l (δα·∇r + ½ δβ ∇²r).
fn sensitivities(model: &ReducedModel, grid: &Grid, mode: &Mode) -> Vec<Vec<Sensitivity>> {
    let mut sensitivities =
        vec![vec![Sensitivity::default(); grid.dimension()]; model.lattice.cells()];
    let spacings: Vec<f64> = (0..grid.dimension()).map(|k| grid.spacing(k)).collect();
    for (cell, theta) in grid.nodes().enumerate() {
        for (k, h) in spacings.iter().enumerate() {
            let [before, here, after] = [-1, 0, 1]
                .map(|offset| mode.right[grid.neighbour(cell, k, offset).unwrap_or(cell)]);
            let slope = (after - before) / (2.0 * h);
            let half_bend = (after - 2.0 * here + before) / (2.0 * h.powi(2));
            model.around(&theta, |fiber, weight| {
                let sensitivity = &mut sensitivities[fiber][k];
                sensitivity.to_drift += mode.left[cell] * slope * weight;
                sensitivity.to_diffusion += mode.left[cell] * half_bend * weight;
            });
        }
    }
    sensitivities
}
