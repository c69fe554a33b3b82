//! What a job will cost, without running any of it.

use serde::Serialize;
use utoipa::ToSchema;

use super::demand::{Demand, demands};
use crate::sampling::Budget;
use crate::spec::{Job, Limits, Stage};
use crate::stages::operator::{CLOUD_POINTS, tries_generator};
use crate::stepper::operations_per_step;

/// Vector operations that each stage typically takes to meet this tolerance by itself.
const TYPICAL_OPERATIONS: [f64; Stage::ALL.len()] = [3e11, 1e10, 2e11, 5e11];
const TYPICAL_TOLERANCE: f64 = 0.05;
/// Those are for a given step, which is usually a small one. An automatic one takes this part.
const EFFORT_AT_AN_AUTOMATIC_STEP: f64 = 0.1;
/// The time that a stage spends outside batches, in vector operations.
const STAGE_OPERATIONS: f64 = 2e10;
/// Vector operations a second on one core: less than AVX2 gives on most, and half of what AVX-512
/// does.
const OPERATIONS_PER_SECOND: f64 = 1e10;
/// The program, a cloud and an automatic operator in one or two variables.
const BASE_MEMORY: f64 = 1e8;
/// What each stage takes of a series, in vector operations: for a row, and for each variable beyond
/// the first whatever the rows.
const OPERATIONS_A_ROW: [f64; Stage::ALL.len()] = [6e4, 0.0, 1.5e4, 1.5e4];
const OPERATIONS_A_VARIABLE: [f64; Stage::ALL.len()] = [8e9, 2e9, 1e9, 0.0];
/// Steps in a flow so long that what is spent around it does not count.
const LONG_FLOW: u64 = 1 << 30;

#[derive(Serialize, ToSchema)]
pub struct Estimate {
    /// Integrator steps of the full system.
    steps: f64,
    /// On an idle server with its number of threads.
    seconds: f64,
    memory_bytes: f64,
    /// True if the job's own settings fix the bulk of the steps. Otherwise they depend on the system, and `steps` is
    /// only typical.
    exact: bool,
    /// The most steps that automatic settings will add up to.
    budget: f64,
}

/// The expected work of one stage.
struct Work {
    steps: f64,
    operations: f64,
    is_fixed: bool,
}

struct Forecast<'a> {
    job: &'a Job,
    operations_per_step: f64,
    budget: Budget,
    demands: Vec<Demand>,
}

impl Estimate {
    pub fn of(job: &Job, limits: &Limits, threads: usize) -> Self {
        let forecast = Forecast::new(job, limits.max_steps);
        let stages = forecast.stages();
        let operations: f64 = stages.iter().map(|stage| stage.operations).sum();
        let grid_axes = if job.must_learn() {
            1
        } else {
            job.system.dimension()
        };
        let base = BASE_MEMORY * (grid_axes as f64 - 1.0).max(1.0).powi(2);
        let largest = forecast
            .demands
            .iter()
            .map(|demand| demand.bytes)
            .fold(0.0, f64::max);
        Self {
            steps: stages.iter().map(|stage| stage.steps).sum::<f64>().round(),
            seconds: operations / (OPERATIONS_PER_SECOND * threads.max(1) as f64),
            memory_bytes: (base + largest).round(),
            exact: stages.iter().all(|stage| stage.is_fixed),
            budget: forecast.most_steps(),
        }
    }
}

/// Each stage's part of the job's time.
pub(super) fn stage_weights(job: &Job) -> Vec<f64> {
    let stages = Forecast::new(job, u64::MAX).stages();
    let total: f64 = stages.iter().map(|stage| stage.operations).sum();
    stages
        .iter()
        .map(|stage| stage.operations / total)
        .collect()
}

impl<'a> Forecast<'a> {
    fn new(job: &'a Job, limit: u64) -> Self {
        let operations_per_step = operations_per_step(&job.system, job.scheme);
        let mut budget = Budget::new(operations_per_step, job.max_steps, limit);
        budget.begin_stage(1.0);
        Self {
            job,
            operations_per_step,
            budget,
            demands: demands(job),
        }
    }

    fn most_steps(&self) -> f64 {
        (self.budget.flows(LONG_FLOW) * LONG_FLOW as f64).round()
    }

    fn stages(&self) -> Vec<Work> {
        if let Some(data) = &self.job.data {
            let of_series = |demand: &Demand| self.of_series(demand.stage, data.rows());
            return self.demands.iter().map(of_series).collect();
        }
        let work = |demand: &Demand| match (demand.flows, demand.steps_per_flow) {
            (Some(flows), Some(steps)) => self.fixed(demand.stage, flows, steps),
            _ => self.typical(demand.stage),
        };
        self.demands.iter().map(work).collect()
    }

    fn of_series(&self, stage: Stage, rows: usize) -> Work {
        let others = (self.job.system.dimension() - 1) as f64;
        Work {
            steps: 0.0,
            operations: rows as f64 * OPERATIONS_A_ROW[stage as usize]
                + others * OPERATIONS_A_VARIABLE[stage as usize],
            is_fixed: true,
        }
    }

    fn fixed(&self, stage: Stage, mut flows: f64, steps_per_flow: f64) -> Work {
        if stage == Stage::Operator && self.job.last_stage() > stage {
            flows += CLOUD_POINTS as f64;
        }
        Work {
            steps: flows * steps_per_flow,
            operations: flows * self.budget.operations(steps_per_flow as u64) + STAGE_OPERATIONS,
            is_fixed: true,
        }
    }

    fn typical(&self, stage: Stage) -> Work {
        let job = self.job;
        let mut effort = (TYPICAL_TOLERANCE / job.tolerance).powi(2);
        if job.dt.is_none() {
            effort *= EFFORT_AT_AN_AUTOMATIC_STEP;
        }
        let steps = if stage == Stage::Operator && tries_generator(job) {
            0.0
        } else {
            let wanted = effort * TYPICAL_OPERATIONS[stage as usize] / self.operations_per_step;
            wanted.min(self.most_steps() / self.demands.len() as f64)
        };
        Work {
            steps,
            operations: steps * self.operations_per_step + STAGE_OPERATIONS,
            is_fixed: false,
        }
    }
}
