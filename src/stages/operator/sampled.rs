//! One sampled operator: the matrix of Ulam's or the cubic method for a given grid, step and flow time.

use std::sync::Arc;

use super::modes_to_compute;
use super::report::Purpose;
use super::report::Trial;
use crate::grid::{Interpolation, Support};
use crate::linalg::{Matrix, MatrixBuilder};
use crate::sampling::{Row, Rows, Starts};
use crate::spec::Method;
use crate::stages::Failure;
use crate::stages::Study;
use crate::stages::spectrum::Spectrum;

#[derive(Clone)]
pub struct Plan {
    pub method: Method,
    pub support: Arc<Support>,
    pub dt: f64,
    pub steps: u64,
}

pub struct SampledOperator {
    pub plan: Plan,
    pub rows: Vec<Row>,
    pub matrix: Matrix,
    pub spectrum: Spectrum,
}

/// Orbits that blew up.
pub struct Losses {
    /// Of the samples, and of the invariant mass in one flow.
    pub of_samples: f64,
    pub of_mass: f64,
    /// The box that lost most, and the variable.
    pub state: usize,
    pub variable: usize,
}

impl SampledOperator {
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
        drop((matrix, spectrum));
        Self::complete(study, plan, rows, counts)
    }

    fn complete(
        study: &mut Study,
        plan: Plan,
        mut rows: Vec<Row>,
        counts: &[u64],
    ) -> Result<Self, Failure> {
        let interpolation = if plan.method == Method::Cubic {
            Interpolation::Cubic
        } else {
            Interpolation::Nearest
        };
        let starts = Starts::counted(plan.support.nodes(), counts.to_vec());
        let stepping = study.job.scheme.with_dt(plan.dt);
        study.sampler.fill_rows(
            stepping,
            Rows {
                grid: plan.support.grid.clone(),
                interpolation,
                steps: plan.steps,
            },
            &starts,
            &mut rows,
        )?;
        let matrix = assemble(study, &plan.support, &rows)?;
        let samples: Vec<u64> = rows.iter().map(|row| row.samples).collect();
        let spectrum = Spectrum::of_transitions(
            &mut study.sampler,
            &matrix,
            &samples,
            stepping.time_of(plan.steps),
            modes_to_compute(study.job),
        )?;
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

    /// The part of the invariant mass that `count` picks out in one flow.
    fn share(&self, count: impl Fn(&Row) -> f64) -> f64 {
        self.rows
            .iter()
            .zip(&self.spectrum.mass)
            .map(|(row, mass)| mass * count(row) / row.samples as f64)
            .sum()
    }

    pub fn escaped_fraction(&self) -> f64 {
        self.share(|row| row.escaped as f64).max(0.0)
    }

    /// From the images themselves, which are finer than any grid.
    pub fn moments(&self) -> Vec<[f64; 2]> {
        let survivors = self.share(|row| (row.samples - row.absorbed - row.diverged) as f64);
        let moments = self
            .plan
            .support
            .grid
            .window
            .axes
            .iter()
            .enumerate()
            .map(|(k, axis)| {
                let [mean, square] =
                    [0, 1].map(|power| self.share(|row| row.sums[k][power]) / survivors);
                [axis.low + mean, (square - mean * mean).max(0.0).sqrt()]
            });
        moments.collect()
    }

    pub fn losses(&self) -> Option<Losses> {
        let lost = |state: usize| {
            self.rows[state].diverged as f64 / self.rows[state].samples as f64
                * (self.spectrum.mass[state].abs() + 1e-12)
        };
        let state = (0..self.rows.len())
            .filter(|&state| self.rows[state].diverged > 0)
            .max_by(|&a, &b| lost(a).total_cmp(&lost(b)))?;
        let of_samples =
            self.rows.iter().map(|row| row.diverged).sum::<u64>() as f64 / self.samples() as f64;
        Some(Losses {
            of_samples,
            of_mass: self.share(|row| row.diverged as f64),
            state,
            variable: self.rows[state].diverged_variable,
        })
    }

    pub fn trial(&self, purpose: Purpose) -> Trial {
        let Plan {
            method,
            support,
            dt,
            ..
        } = &self.plan;
        Trial {
            dt: Some(*dt),
            flow_time: Some(self.spectrum.flow_time),
            samples: Some(self.mean_samples()),
            ..Trial::new(purpose, *method, support, &self.spectrum)
        }
    }
}

/// Row i is the law of the image of box i. It sums to the part that was not absorbed; orbits that blew up are
/// left out, and an image in a box that is not in use counts in the nearest one that is.
fn assemble(study: &Study, support: &Support, rows: &[Row]) -> Result<Matrix, Failure> {
    let entries = rows.iter().map(|row| row.weights.len()).sum();
    let (mut builder, mut entries) = (MatrixBuilder::with_capacity(entries), Vec::new());
    for row in rows {
        study.sampler.resources.stop.check()?;
        let counted = (row.samples - row.diverged) as f64;
        let scale = (1.0 - row.absorbed as f64 / counted)
            / row
                .weights
                .iter()
                .map(|entry| f64::from(entry.1))
                .sum::<f64>();
        entries.extend(row.weights.iter().map(|&(cell, weight)| {
            (
                support.nearest(cell as usize) as u32,
                scale * f64::from(weight),
            )
        }));
        builder.push_row(&mut entries);
    }
    Ok(builder.finish())
}
