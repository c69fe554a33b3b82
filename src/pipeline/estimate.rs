//! What a job will cost, and whether that is within the limits, without running any of it.

use serde::Serialize;
use utoipa::ToSchema;

use crate::sampling::Budget;
use crate::spec::{Fault, Job, Limits, Method};
use crate::stages::operator::{CLOUD_POINTS, generator_memory, tries_generator};
use crate::stepper::operations_per_step;
use crate::wording::number;

/// Vector operations that a typical stage takes to meet the default tolerance by itself.
const TYPICAL_OPERATIONS: [f64; 4] = [3e11, 1e10, 2e11, 5e11];
/// The time that a stage spends outside batches, in vector operations.
const STAGE_OPERATIONS: f64 = 2e10;
/// Vector operations a second on one core: less than AVX2 gives on most, and half of what AVX-512 does.
const OPERATIONS_PER_SECOND: f64 = 1e10;
/// The program, a cloud and an automatic operator in one or two variables.
const BASE_MEMORY: f64 = 1e8;
/// Steps of the reduced model in a validation: they do not go to workers.
const MOST_REDUCED_STEPS: f64 = 1e10;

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

/// What the job's own settings fix of one stage.
struct Demand {
    pointer: &'static str,
    flows: Option<f64>,
    steps: Option<f64>,
    memory: f64,
}

/// Reads a job and refuses it if what it asks for is beyond a limit.
pub fn accept(bytes: &[u8], limits: &Limits) -> Result<Job, Vec<Fault>> {
    let job = Job::parse(bytes, limits)?;
    let (demands, mut faults) = (demands(&job), Vec::new());
    let mut total = 0.0;
    for Demand {
        pointer,
        flows,
        steps,
        memory,
    } in demands
    {
        // A setting that is left out counts as its least.
        total += flows.unwrap_or(1.0) * steps.unwrap_or(1.0);
        let cap = job
            .max_steps
            .map(|cap| (cap, "the job's `max_steps`"))
            .into_iter()
            .chain([(limits.max_steps, "the limit (max-steps)")])
            .min();
        if let Some((cap, name)) = cap.filter(|(cap, _)| {
            total > *cap as f64 && faults.is_empty() && (flows.is_some() || steps.is_some())
        }) {
            faults.push(Fault::new(
                pointer,
                format!(
                    "these settings need at least {} steps, more than {name} of {}",
                    number(total),
                    number(cap as f64)
                ),
            ));
        }
        if memory > limits.max_memory_bytes as f64 {
            let detail = format!(
                "these settings need about {} bytes, more than the limit of {} (max-memory-bytes)",
                number(memory),
                number(limits.max_memory_bytes as f64)
            );
            faults.push(Fault::new(pointer, detail));
        }
    }
    if job.max_steps.is_some_and(|cap| cap > limits.max_steps) {
        faults.push(Fault::new(
            "/max_steps",
            format!(
                "more than the limit of {} (max-steps)",
                number(limits.max_steps as f64)
            ),
        ));
    }
    if job
        .validation
        .duration
        .zip(job.validation.reduced_dt)
        .is_some_and(|(duration, dt)| duration / dt > MOST_REDUCED_STEPS)
    {
        faults.push(Fault::new(
            "/validation/reduced_dt",
            format!(
                "the duration holds more than {} steps of this length",
                number(MOST_REDUCED_STEPS)
            ),
        ));
    }
    if faults.is_empty() {
        Ok(job)
    } else {
        Err(faults)
    }
}

fn demands(job: &Job) -> Vec<Demand> {
    let steps = |time: Option<f64>| {
        time.zip(job.dt)
            .map(|(time, dt)| (time / dt).round().max(1.0))
    };
    let product = |a: Option<usize>, b: Option<u64>| a.zip(b).map(|(a, b)| a as f64 * b as f64);
    let (operator, fiber, reduction, validation) = (
        &job.operator,
        &job.fiber_test,
        &job.reduction,
        &job.validation,
    );
    let boxes = operator
        .grid
        .as_ref()
        .map(|grid| grid.iter().product::<usize>());
    // A pilot prunes a large grid in three or four variables to the boxes that are occupied.
    let boxes = boxes.map(|boxes| {
        if job.system.dimension() > 2 && !job.is_operator_fixed() {
            boxes / 10
        } else {
            boxes
        }
    });
    let first = if operator.method == Some(Method::Generator) {
        Demand {
            pointer: "/operator",
            flows: Some(0.0),
            steps: Some(0.0),
            memory: operator
                .grid
                .as_ref()
                .map_or(0.0, |counts| generator_memory(job, counts)),
        }
    } else {
        // A row holds at most one entry a sample, and in practice about as many as a fiber has boxes.
        let row =
            (operator.samples.unwrap_or(32) as f64).min(4.0 * (boxes.unwrap_or(0) as f64).sqrt());
        let vectors = 130.0 * operator.eigenpairs.unwrap_or(0).max(10) as f64;
        Demand {
            pointer: "/operator",
            flows: product(boxes, operator.samples),
            steps: steps(operator.flow_time),
            memory: boxes.unwrap_or(0) as f64 * (36.0 * row + vectors),
        }
    };
    let on_one_fiber = product(fiber.boxes, fiber.samples);
    let samples = validation
        .duration
        .zip(validation.sample_time)
        .map_or(0.0, |(duration, time)| duration / time);
    let all = [
        first,
        Demand {
            pointer: "/fiber_test",
            flows: on_one_fiber
                .map(|flows| flows * fiber.levels.as_ref().map_or(3, Vec::len) as f64),
            steps: steps(fiber.flow_time),
            memory: 16.0 * on_one_fiber.unwrap_or(0.0),
        },
        Demand {
            pointer: "/reduction",
            flows: product(reduction.fibers, reduction.samples),
            steps: steps(reduction.lag_time),
            memory: 0.0,
        },
        Demand {
            pointer: "/validation",
            flows: validation.duration.map(|_| 1.0),
            steps: steps(validation.duration),
            memory: 300.0 * samples,
        },
    ];
    let last = job.last_stage();
    all.into_iter().take(last as usize + 1).collect()
}

/// The expected work of one stage.
struct Work {
    steps: f64,
    operations: f64,
    is_fixed: bool,
}

fn work(job: &Job, limit: u64) -> (Vec<Work>, f64) {
    let per_step = operations_per_step(&job.system, job.scheme);
    let mut budget = Budget::new(per_step, job.max_steps, limit);
    budget.begin_stage(1.0);
    let (most, demands) = (
        (budget.flows(1 << 30) * f64::from(1 << 30)).round(),
        demands(job),
    );
    // Typical costs are those of a given step, which is usually a small one.
    let effort = (0.05 / job.tolerance).powi(2) * if job.dt.is_some() { 1.0 } else { 0.1 };
    let stages =
        demands
            .iter()
            .enumerate()
            .map(|(stage, demand)| match demand.flows.zip(demand.steps) {
                Some((flows, steps)) => {
                    let flows = flows
                        + if stage == 0 && demands.len() > 1 {
                            CLOUD_POINTS as f64
                        } else {
                            0.0
                        };
                    Work {
                        steps: flows * steps,
                        operations: flows * budget.operations(steps as u64) + STAGE_OPERATIONS,
                        is_fixed: true,
                    }
                }
                None => {
                    let steps = if stage == 0 && tries_generator(job) {
                        0.0
                    } else {
                        (effort * TYPICAL_OPERATIONS[stage] / per_step)
                            .min(most / demands.len() as f64)
                    };
                    Work {
                        steps,
                        operations: steps * per_step + STAGE_OPERATIONS,
                        is_fixed: false,
                    }
                }
            });
    (stages.collect(), most)
}

/// Each stage's part of the job's time.
pub(super) fn stage_weights(job: &Job) -> Vec<f64> {
    let (stages, _) = work(job, u64::MAX);
    let total: f64 = stages.iter().map(|stage| stage.operations).sum();
    stages
        .iter()
        .map(|stage| stage.operations / total)
        .collect()
}

impl Estimate {
    pub fn of(job: &Job, limits: &Limits, threads: usize) -> Self {
        let (stages, budget) = work(job, limits.max_steps);
        let base = BASE_MEMORY * (job.system.dimension() as f64 - 1.0).max(1.0).powi(2);
        Self {
            steps: stages.iter().map(|stage| stage.steps).sum::<f64>().round(),
            seconds: stages.iter().map(|stage| stage.operations).sum::<f64>()
                / (OPERATIONS_PER_SECOND * threads.max(1) as f64),
            memory_bytes: (base
                + demands(job)
                    .iter()
                    .map(|demand| demand.memory)
                    .fold(0.0, f64::max))
            .round(),
            exact: stages.iter().all(|stage| stage.is_fixed),
            budget,
        }
    }
}
