//! One sampled operator: the matrix of Ulam's or the cubic method for a given grid, step and flow
//! time.

use std::sync::Arc;

use super::policy::modes_to_compute;
use super::solution::Distribution;
use super::trial::{Purpose, Trial};
use crate::grid::{Interpolation, Support};
use crate::linalg::{Matrix, MatrixBuilder};
use crate::sampling::{Row, Rows, Starts};
use crate::spec::Method;
use crate::stages::spectrum::Spectrum;
use crate::stages::{Failure, Study, transitions};
use crate::stepper::{Easing, Stepping, operations_per_step};
use crate::stop::{Stop, Stopped};

/// Added to each box's mass, so that of boxes without any the one that lost most is named.
const TRACE_OF_MASS: f64 = 1e-12;

#[derive(Clone)]
pub struct Plan {
    pub method: Method,
    pub support: Arc<Support>,
    pub stepping: Stepping,
    /// In one flow.
    pub steps: u64,
}

pub struct SampledOperator {
    pub plan: Plan,
    pub rows: Vec<Row>,
    pub matrix: Matrix,
    pub spectrum: Spectrum,
}

/// Orbits that blew up.
#[derive(Clone, Copy)]
pub struct Losses {
    pub of_samples: f64,
    /// Of the invariant mass, in one flow.
    pub of_mass: f64,
    /// The box that lost most, and the variable.
    pub state: usize,
    pub variable: usize,
}

impl SampledOperator {
    /// With `counts[i]` samples from box i.
    pub fn sample(study: &mut Study, plan: Plan, counts: &[u64]) -> Result<Self, Failure> {
        let rows = vec![Row::default(); plan.support.len()];
        Self::complete(study, plan, rows, counts)
    }

    pub fn add_samples(self, study: &mut Study, counts: &[u64]) -> Result<Self, Failure> {
        let Self {
            plan,
            rows,
            matrix,
            spectrum,
        } = self;
        // Their memory is free before the new ones are made.
        drop(matrix);
        drop(spectrum);
        Self::complete(study, plan, rows, counts)
    }

    fn complete(
        study: &mut Study,
        plan: Plan,
        mut rows: Vec<Row>,
        counts: &[u64],
    ) -> Result<Self, Failure> {
        let interpolation = match plan.method {
            Method::Cubic => Interpolation::Cubic,
            _ => Interpolation::Nearest,
        };
        let work = Rows {
            grid: plan.support.grid.clone(),
            interpolation,
            steps: plan.steps,
        };
        let system = &study.job.system;
        let mut nodes = plan.support.nodes();
        if study.job.dt.is_none()
            && let Some(easing) = Easing::new(system, plan.stepping)
        {
            easing.apply(&mut nodes);
        }
        let starts = Starts::counted(nodes, counts.to_vec());
        let price = operations_per_step(system, plan.stepping.scheme);
        study.sampler.budget.reprice(price);
        study
            .sampler
            .fill_rows(plan.stepping, work, &starts, &mut rows)?;

        let matrix = assemble(&plan.support, &rows, &study.sampler.resources.stop)?;
        let samples: Vec<u64> = rows.iter().map(|row| row.samples).collect();
        let flow_time = plan.stepping.time_of(plan.steps);
        let wanted = modes_to_compute(study.job);
        let spectrum =
            transitions::spectrum(&mut study.sampler, &matrix, &samples, flow_time, wanted)?;
        Ok(Self {
            plan,
            rows,
            matrix,
            spectrum,
        })
    }

    pub fn samples(&self) -> u64 {
        self.rows.iter().map(|row| row.samples).sum()
    }

    pub fn mean_samples(&self) -> u64 {
        self.samples().div_ceil(self.rows.len() as u64)
    }

    /// The mean over one flow from the invariant density of what `sum` adds up in each row.
    fn expectation(&self, sum: impl Fn(&Row) -> f64) -> f64 {
        let weighted = self.rows.iter().zip(&self.spectrum.mass);
        weighted
            .map(|(row, mass)| mass * sum(row) / row.samples as f64)
            .sum()
    }

    pub fn escaped_fraction(&self) -> f64 {
        self.expectation(|row| row.escaped as f64).max(0.0)
    }

    /// From the images themselves, which are finer than any grid.
    pub fn distributions(&self) -> Vec<Distribution> {
        let survivors = self.expectation(|row| (row.samples - row.absorbed - row.diverged) as f64);
        let axes = self.plan.support.grid.window.axes.iter().enumerate();
        let distributions = axes.map(|(k, axis)| {
            let [mean, square] =
                [0, 1].map(|power| self.expectation(|row| row.sums[k][power]) / survivors);
            Distribution {
                mean: axis.low + mean,
                deviation: (square - mean * mean).max(0.0).sqrt(),
            }
        });
        distributions.collect()
    }

    pub fn losses(&self) -> Option<Losses> {
        let lost = |state: usize| {
            let Row {
                diverged, samples, ..
            } = self.rows[state];
            diverged as f64 / samples as f64 * (self.spectrum.mass[state].abs() + TRACE_OF_MASS)
        };
        let state = (0..self.rows.len())
            .filter(|&state| self.rows[state].diverged > 0)
            .max_by(|&a, &b| lost(a).total_cmp(&lost(b)))?;
        let diverged: u64 = self.rows.iter().map(|row| row.diverged).sum();
        Some(Losses {
            of_samples: diverged as f64 / self.samples() as f64,
            of_mass: self.expectation(|row| row.diverged as f64),
            state,
            variable: self.rows[state].diverged_variable,
        })
    }

    pub fn trial(&self, purpose: Purpose) -> Trial {
        Trial {
            dt: Some(self.plan.stepping.dt),
            flow_time: Some(self.spectrum.flow_time),
            samples: Some(self.mean_samples()),
            ..Trial::new(
                purpose,
                self.plan.method,
                &self.plan.support,
                &self.spectrum,
            )
        }
    }
}

/// Row i is the law of the image of box i. It sums to the part that was not absorbed; orbits that
/// blew up are left out, and an image in a box that is not in use counts in the nearest one that
/// is.
fn assemble(support: &Support, rows: &[Row], stop: &Stop) -> Result<Matrix, Stopped> {
    let mut builder = MatrixBuilder::with_capacity(rows.iter().map(|row| row.weights.len()).sum());
    let mut entries = Vec::new();
    for row in rows {
        stop.check()?;
        let surviving = 1.0 - row.absorbed as f64 / (row.samples - row.diverged) as f64;
        let total: f64 = row
            .weights
            .iter()
            .map(|&(_, weight)| f64::from(weight))
            .sum();
        let scale = surviving / total;
        for &(cell, weight) in &row.weights {
            entries.push((
                support.nearest(cell as usize) as u32,
                scale * f64::from(weight),
            ));
        }
        builder.push_row(&mut entries);
    }
    Ok(builder.finish())
}
