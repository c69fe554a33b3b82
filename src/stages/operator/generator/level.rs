//! The generator on one grid.

use std::sync::Arc;

use crate::grid::{Grid, Support};
use crate::linalg::{Matrix, row};
use crate::space::Boundary;
use crate::spec::Method;
use crate::stages::operator::policy::modes_to_compute;
use crate::stages::operator::solution::Distribution;
use crate::stages::operator::trial::{Purpose, Trial};
use crate::stages::spectrum::Spectrum;
use crate::stages::{Failure, Study, diffusion};
use crate::stepper::{CoefficientFormulas, Coefficients, System};

/// The part of what is left of the stage that one grid is taken for.
const PROGRESS: f64 = 0.1;
/// The mean of the positive part of a standard normal, 1/√(2π).
const MEAN_EXCURSION: f64 = 0.4;
/// In widths of the window. The density at a side says nothing of the mass farther in.
const LONGEST_REACH: f64 = 0.1;

pub struct Level {
    pub support: Arc<Support>,
    coefficients: Vec<Coefficients>,
    pub matrix: Matrix,
    pub spectrum: Spectrum,
}

impl Level {
    /// An `earlier` level tells where to look for the modes.
    pub fn solve(study: &mut Study, grid: Grid, earlier: Option<&Self>) -> Result<Self, Failure> {
        let formulas = CoefficientFormulas::of(&study.job.system);
        let mut coefficients = Vec::with_capacity(grid.cells());
        for node in grid.nodes() {
            study.sampler.resources.stop.check()?;
            coefficients.push(formulas.at(&node));
        }
        let matrix = diffusion::generator(&grid, &coefficients);
        let is_undefined = |cell: &usize| row(&matrix, *cell).any(|(_, entry)| !entry.is_finite());
        if let Some(cell) = (0..grid.cells()).find(is_undefined) {
            return Err(Failure::UndefinedFormulas {
                place: grid.window.describe(&grid.node(cell)),
            });
        }
        let shift = match earlier {
            Some(earlier) => {
                diffusion::next_shift(earlier.grid(), &earlier.coefficients, &earlier.spectrum)
            }
            None => diffusion::first_shift(&matrix),
        };
        let wanted = modes_to_compute(study.job);
        let spectrum = diffusion::spectrum(&mut study.sampler, &grid, &matrix, shift, wanted)?;
        study.sampler.advance(PROGRESS);
        Ok(Self {
            support: Arc::new(Support::full(grid)),
            coefficients,
            matrix,
            spectrum,
        })
    }

    pub fn grid(&self) -> &Grid {
        &self.support.grid
    }

    pub fn trial(&self, purpose: Purpose) -> Trial {
        Trial::new(purpose, Method::Generator, &self.support, &self.spectrum)
    }

    pub fn distributions(&self) -> Vec<Distribution> {
        let expectation = |value: &dyn Fn(&[f64]) -> f64| -> f64 {
            let weighted = self.grid().nodes().zip(&self.spectrum.mass);
            weighted.map(|(node, mass)| mass * value(&node)).sum()
        };
        let distributions = (0..self.grid().dimension()).map(|k| {
            let mean = expectation(&|node| node[k]);
            let variance = expectation(&|node| (node[k] - mean).powi(2));
            Distribution {
                mean,
                deviation: variance.max(0.0).sqrt(),
            }
        });
        distributions.collect()
    }

    /// The generator reflects at an open side. This is the mass that one flow would have carried
    /// across it.
    pub fn escaped_fraction(&self, system: &System) -> f64 {
        let grid = self.grid();
        let formulas = CoefficientFormulas::of(system);
        let mut escaped = 0.0;
        for (k, (axis, whole)) in grid.window.axes.iter().zip(&system.domain.axes).enumerate() {
            if axis.boundary != Boundary::Open {
                continue;
            }
            for (cell, mass) in self.spectrum.mass.iter().enumerate() {
                let index = grid.indices(cell)[k];
                let is_low = index == 0 && axis.low == whole.low;
                let is_high = index + 1 == grid.counts[k] && axis.high == whole.high;
                if is_low || is_high {
                    let reach = self.reach_across(&formulas, cell, k, is_low);
                    escaped += mass * reach.min(LONGEST_REACH * axis.width()) / grid.spacing(k);
                }
            }
        }
        escaped.clamp(0.0, 1.0)
    }

    /// The depth of the layer that one flow takes across the side of axis k beside a box.
    fn reach_across(
        &self,
        formulas: &CoefficientFormulas,
        cell: usize,
        k: usize,
        is_low: bool,
    ) -> f64 {
        // On the side itself, where noise such as √x vanishes, unless it is undefined there.
        let axis = &self.grid().window.axes[k];
        let mut point = self.grid().node(cell);
        point[k] = if is_low { axis.low } else { axis.high };
        let on_side = formulas.at(&point);
        let is_defined = on_side.drift[k].is_finite() && on_side.diffusion[(k, k)].is_finite();
        let local = if is_defined {
            &on_side
        } else {
            &self.coefficients[cell]
        };

        let time = self.spectrum.flow_time;
        let outward = if is_low {
            -local.drift[k]
        } else {
            local.drift[k]
        };
        MEAN_EXCURSION * (local.diffusion[(k, k)] * time).sqrt() + (outward * time).max(0.0)
    }
}
