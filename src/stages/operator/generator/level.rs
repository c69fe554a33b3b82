//! The generator on one grid.

use std::sync::Arc;

use super::convergence::{Findings, metastable_masses};
use crate::grid::{Grid, Support};
use crate::linalg::{Matrix, row};
use crate::space::Boundary;
use crate::spec::{Job, Method};
use crate::stages::diffusion::FactorCost;
use crate::stages::operator::policy::modes_to_compute;
use crate::stages::operator::solution::Distribution;
use crate::stages::operator::trial::{Purpose, Trial};
use crate::stages::operator::{density, region};
use crate::stages::spectrum::{Spectrum, weights_of};
use crate::stages::{Failure, Study, diffusion};
use crate::stepper::{Class, CoefficientFormulas, Coefficients, Side};

/// The mean of the positive part of a standard normal, 1/√(2π).
const MEAN_EXCURSION: f64 = 0.4;
/// In widths of the window. The density at a side says nothing of the mass farther in.
const LONGEST_REACH: f64 = 0.1;
/// With this part of its weight in the boxes along a trap, a rate changes by as much on every grid.
const TRAPPED_WEIGHT: f64 = 0.01;

pub struct Level {
    pub support: Arc<Support>,
    pub coefficients: Vec<Coefficients>,
    /// Those of the domain that the window reaches.
    sides: Vec<Side>,
    pub matrix: Matrix,
    pub spectrum: Spectrum,
    pub distributions: Vec<Distribution>,
}

impl Level {
    /// An `earlier` level tells where to look for the modes.
    pub fn solve(study: &mut Study, grid: Grid, earlier: Option<&Self>) -> Result<Self, Failure> {
        let support = Arc::new(Support::full(grid));
        let grid = &support.grid;
        let coefficients = region::coefficients_at_nodes(study, &support)?;
        let sides = region::sides_reached(study.job, &grid.window);
        let matrix = diffusion::generator(grid, &coefficients, &sides);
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
        let mut spectrum = diffusion::spectrum(&mut study.sampler, grid, &matrix, shift, wanted)?;
        study.sampler.advance_by(FactorCost::on(grid).seconds());
        let distributions = distributions(grid, &spectrum.mass);
        density::mend_beside(&sides, &support, &mut spectrum.mass);
        Ok(Self {
            support,
            distributions,
            coefficients,
            sides,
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

    pub fn findings(&self) -> Findings {
        Findings {
            rates: self.spectrum.rates(),
            distributions: self.distributions.clone(),
            masses: metastable_masses(&self.spectrum),
        }
    }

    /// Whether a leading mode lives beside a side where orbits end, but nothing absorbs them. Its
    /// rate falls for ever as the grid is refined.
    pub fn is_trapped(&self) -> bool {
        let lives_beside = |side: &Side| {
            self.spectrum.leading().any(|mode| {
                let weights = weights_of(&self.spectrum.modes[mode]);
                let beside: f64 = region::along(&self.support, side)
                    .map(|cell| weights[cell])
                    .sum();
                beside > TRAPPED_WEIGHT * weights.iter().sum::<f64>()
            })
        };
        self.sides
            .iter()
            .filter(|side| side.is_undeclared_trap())
            .any(lives_beside)
    }

    /// The generator reflects at an open side, and where the window ends inside the domain. This is
    /// the mass that one flow would have carried across.
    pub fn escaped_fraction(&self, job: &Job) -> f64 {
        let grid = self.grid();
        let formulas = CoefficientFormulas::of(&job.system);
        let mut escaped = 0.0;
        for side in job.system.sides() {
            let axis = &grid.window.axes[side.axis];
            let is_open = side.boundary == Boundary::Open && side.class == Class::Ordinary;
            if !is_open && region::reaches(job, &grid.window, &side) {
                continue;
            }
            for cell in region::along(&self.support, &side) {
                let reach = self
                    .reach_across(&formulas, cell, &side)
                    .min(LONGEST_REACH * axis.width());
                escaped += self.spectrum.mass[cell].abs() * reach / grid.spacing(side.axis);
            }
        }
        // Unlike `min`, this keeps a NaN, so that an unknown mass is not reported as all escaping.
        escaped.clamp(0.0, 1.0)
    }

    /// The depth of the layer that one flow takes across a side beside a box.
    fn reach_across(&self, formulas: &CoefficientFormulas, cell: usize, side: &Side) -> f64 {
        // On the side itself, where noise such as √x vanishes, unless it is undefined there.
        let k = side.axis;
        let mut point = self.grid().node(cell);
        point[k] = side.position(&self.grid().window);
        let on_side = formulas.at(&point);
        let is_defined = on_side.drift[k].is_finite() && on_side.diffusion[(k, k)].is_finite();
        let local = if is_defined {
            &on_side
        } else {
            &self.coefficients[cell]
        };

        let time = self.spectrum.flow_time;
        let outward = -side.inwards() * local.drift[k];
        MEAN_EXCURSION * (local.diffusion[(k, k)] * time).sqrt() + (outward * time).max(0.0)
    }
}

/// From the weights as they are, negative ones included.
fn distributions(grid: &Grid, weights: &[f64]) -> Vec<Distribution> {
    let expectation = |value: &dyn Fn(&[f64]) -> f64| -> f64 {
        let weighted = grid.nodes().zip(weights);
        weighted.map(|(node, weight)| weight * value(&node)).sum()
    };
    let distributions = (0..grid.dimension()).map(|k| {
        let mean = expectation(&|node| node[k]);
        let variance = expectation(&|node| (node[k] - mean).powi(2));
        Distribution {
            mean,
            deviation: variance.sqrt(),
        }
    });
    distributions.collect()
}
