//! What a job's own settings fix of each stage.

use crate::sampling::{BYTES_PER_ENTRY, BYTES_PER_RECORDED_VALUE};
use crate::spec::{Job, Method, Stage};
use crate::stages::operator::{generator_memory, modes_to_compute};
use crate::stages::validation::BYTES_PER_SAMPLE;

/// A pilot prunes a large grid in three or four variables to about one box in this many.
const PRUNING: usize = 10;
/// What is taken for settings that a job leaves out.
const USUAL_SAMPLES: u64 = 32;
const USUAL_FIBERS: usize = 3;
/// A row holds about as many entries as a fiber has boxes: this many times the root of all.
const ENTRIES_PER_ROOT: f64 = 4.0;
/// For each box and eigenpair, in the eigensolver's bases and the modes.
const BYTES_PER_VECTOR_ENTRY: f64 = 130.0;

/// In the walkers, the cloud and the states on the fibers.
const BYTES_PER_LEARNED_VARIABLE: f64 = 4e6;

/// A row of a series, beside its variables: its time and order while it is read, and later its
/// coordinates and their tracks.
const BYTES_PER_ROW: f64 = 64.0;

/// `None` where the job leaves a setting out.
pub struct Demand {
    pub stage: Stage,
    pub flows: Option<f64>,
    pub steps_per_flow: Option<f64>,
    pub bytes: f64,
}

/// Of the stages that the job runs.
pub fn demands(job: &Job) -> Vec<Demand> {
    let all = [
        operator(job),
        fiber_test(job),
        reduction(job),
        validation(job),
    ];
    all.into_iter()
        .filter(|demand| demand.stage <= job.last_stage())
        .collect()
}

fn operator(job: &Job) -> Demand {
    let settings = &job.operator;
    let stage = Stage::Operator;
    let of_learning = BYTES_PER_LEARNED_VARIABLE * job.system.dimension() as f64;
    if let Some(data) = &job.data {
        let a_row = BYTES_PER_ROW + (size_of::<f64>() * job.system.dimension()) as f64;
        return Demand {
            stage,
            flows: None,
            steps_per_flow: None,
            bytes: of_learning + a_row * data.rows() as f64,
        };
    }
    if job.must_learn() {
        return Demand {
            stage,
            flows: None,
            steps_per_flow: steps(job, settings.flow_time),
            bytes: of_learning,
        };
    }
    if settings.method == Some(Method::Generator) {
        let bytes = settings
            .grid
            .as_ref()
            .map_or(0.0, |counts| generator_memory(job, counts));
        return Demand {
            stage,
            flows: Some(0.0),
            steps_per_flow: Some(0.0),
            bytes,
        };
    }
    let is_pruned = job.system.dimension() > 2 && !job.is_operator_fixed();
    let pruning = if is_pruned { PRUNING } else { 1 };
    let boxes = settings
        .grid
        .as_ref()
        .map(|counts| counts.iter().product::<usize>() / pruning);
    let known_boxes = boxes.unwrap_or(0) as f64;
    // No row has more entries than samples.
    let samples = settings.samples.unwrap_or(USUAL_SAMPLES) as f64;
    let entries = samples.min(ENTRIES_PER_ROOT * known_boxes.sqrt());
    let eigenpairs = modes_to_compute(job) as f64;
    Demand {
        stage,
        flows: flows(boxes, settings.samples),
        steps_per_flow: steps(job, settings.flow_time),
        bytes: known_boxes * (BYTES_PER_ENTRY * entries + BYTES_PER_VECTOR_ENTRY * eigenpairs),
    }
}

fn fiber_test(job: &Job) -> Demand {
    let settings = &job.fiber_test;
    let on_one_fiber = flows(settings.boxes, settings.samples);
    let fibers = settings.levels.as_ref().map_or(USUAL_FIBERS, Vec::len);
    Demand {
        stage: Stage::FiberTest,
        flows: on_one_fiber.map(|flows| flows * fibers as f64),
        steps_per_flow: steps(job, settings.flow_time),
        bytes: BYTES_PER_RECORDED_VALUE * on_one_fiber.unwrap_or(0.0),
    }
}

fn reduction(job: &Job) -> Demand {
    let settings = &job.reduction;
    Demand {
        stage: Stage::Reduction,
        flows: flows(settings.fibers, settings.samples),
        steps_per_flow: steps(job, settings.lag_time),
        bytes: 0.0,
    }
}

/// All orbits count as one flow.
fn validation(job: &Job) -> Demand {
    let settings = &job.validation;
    let samples = match (settings.duration, settings.sample_time) {
        (Some(duration), Some(sample_time)) => duration / sample_time,
        _ => 0.0,
    };
    Demand {
        stage: Stage::Validation,
        flows: settings.duration.map(|_| 1.0),
        steps_per_flow: steps(job, settings.duration),
        bytes: BYTES_PER_SAMPLE * samples,
    }
}

fn flows(places: Option<usize>, samples: Option<u64>) -> Option<f64> {
    Some(places? as f64 * samples? as f64)
}

/// As a real number, since a job may ask for more than any integer holds.
fn steps(job: &Job, time: Option<f64>) -> Option<f64> {
    Some((time? / job.dt?).round().max(1.0))
}
