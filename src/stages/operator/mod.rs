//! The Koopman operator of the full system: its spectrum, eigenfunctions and invariant density.

mod bias;
mod checks;
mod edges;
mod generator;
mod region;
mod report;
mod sampled;
mod samples;
mod search;
mod warnings;

use std::sync::Arc;

pub use report::{OperatorMode, Report, tables};

use super::Study;
use super::scene::{Scene, eigenfunctions};
use super::spectrum::{Spectrum, USUAL_MODES};
use crate::grid::{Field, Grid, Support};
use crate::linalg::Matrix;
use crate::observable::{LevelSet, Observable};
use crate::sampling::{Flights, Starts};
use crate::space::{Sample, States, irrational_strides};
use crate::spec::{Job, Method};
use crate::stages::Failure;
use crate::stats::resample;
use crate::stepper::Kind;

/// The size of the sample of the invariant measure that later stages start from.
pub const CLOUD_POINTS: usize = 60_000;
const EXTENT_POINTS: usize = 100_000;

/// An operator, however it was found.
struct Solution {
    method: Method,
    support: Arc<Support>,
    matrix: Matrix,
    spectrum: Spectrum,
    /// Whether the leading rates are extrapolated, and so not the matrix's own.
    extrapolated: bool,
    /// The estimated discretisation error of each rate.
    biases: Vec<f64>,
    dt: f64,
    /// Steps in a flow and mean samples a box, if there were trajectories.
    sampling: Option<(u64, u64)>,
    /// The mean and deviation of each variable.
    moments: Vec<[f64; 2]>,
    escaped_fraction: f64,
    /// Of each mode, the part that lies at an open side.
    rim_weights: Vec<f64>,
    trials: Vec<report::Trial>,
    /// What kept the search from finishing.
    shortfall: Option<&'static str>,
}

pub struct Operator {
    pub report: Report,
    pub matrix: Matrix,
    pub scene: Scene,
    /// Why the eigenfunctions are of no use to later stages, if so.
    pub obstacle: Option<&'static str>,
    support: Arc<Support>,
    mass: Vec<f64>,
}

/// Whether `auto` tries the generator. A given dt or sample count asks for trajectories, and in more than two
/// variables sampling is cheaper than a fine enough grid.
pub fn tries_generator(job: &Job) -> bool {
    let settings = &job.operator;
    let suits = job.system.kind == Kind::Sde
        && !job.system.is_deterministic()
        && job.system.dimension() <= 2;
    suits
        && settings.method.is_none()
        && job.dt.is_none()
        && settings.samples.is_none()
        && settings.flow_time.is_none()
}

/// Bytes that the generator needs on a grid of these counts.
pub fn generator_memory(job: &Job, counts: &[usize]) -> f64 {
    super::diffusion::cost(&Grid {
        window: job.system.domain.clone(),
        counts: counts.to_vec(),
    })
    .1
}

/// Whether rates are extrapolated in the flow time. An ODE's boxes are mostly off its attractor, and starting there
/// costs each flow a fixed error that no affordable grid removes.
fn extrapolates(job: &Job) -> bool {
    job.system.kind == Kind::Ode
        && job.operator.method.is_none()
        && job.operator.flow_time.is_none()
}

fn modes_to_compute(job: &Job) -> usize {
    job.operator.eigenpairs.unwrap_or(0).max(USUAL_MODES)
}

pub fn run(study: &mut Study, later_stages: bool) -> Result<Operator, Failure> {
    let direct = match study.job.operator.method {
        Some(Method::Generator) => Some(generator::solve(study)?),
        _ if tries_generator(study.job) => generator::solve_if_it_converges(study)?,
        _ => None,
    };
    let mut solution = direct.map_or_else(|| search::run(study), Ok)?;
    solution.rim_weights = edges::rim_weights(study, &solution)?;
    let obstacle = warnings::review(study, &solution);
    let scene = scene(study, &solution, later_stages && obstacle.is_none())?;
    let report = Report::new(study.job, &solution);
    Ok(Operator {
        report,
        scene,
        obstacle,
        matrix: solution.matrix,
        support: solution.support,
        mass: solution.spectrum.mass,
    })
}

fn scene(study: &mut Study, solution: &Solution, flow_cloud: bool) -> Result<Scene, Failure> {
    let Solution {
        support,
        spectrum,
        dt,
        ..
    } = solution;
    let (grid, mut rng) = (&support.grid, study.sampler.rng());
    let stepping = study.job.scheme.with_dt(*dt);
    let held = LevelSet::whole(&grid.window);

    // Drawing by a low power of the mass, and weighting by the rest, puts points on barriers and in tails.
    let steps = solution
        .sampling
        .map(|(steps, _)| steps)
        .filter(|_| flow_cloud);
    let count = steps.map_or(CLOUD_POINTS, |steps| {
        (study.sampler.budget.flows(steps) as usize).clamp(CLOUD_POINTS / 20, CLOUD_POINTS)
    });
    let chances: Vec<f64> = spectrum
        .mass
        .iter()
        .map(|mass| mass.max(0.0).powf(0.35))
        .collect();
    let drawn = resample(&chances, count).into_iter();
    let mut cloud = Sample::new(grid.dimension());
    for index in drawn {
        cloud.push(
            &support.random_point(index, &mut rng),
            spectrum.mass[index] / chances[index],
        );
    }
    // One flow settles the fast variables, which a coarse grid does not resolve.
    if let Some(steps) = steps.filter(|&steps| {
        study.sampler.budget.flows(steps) >= count as f64 || study.job.max_steps.is_none()
    }) {
        let starts = Starts::one_each(cloud.states().clone());
        let images = study
            .sampler
            .fly(stepping, Flights::on(&held, [steps]), &starts)?;
        let mut flowed = Sample::new(grid.dimension());
        for (flight, (start, weight)) in cloud.iter().enumerate() {
            match images.state(flight, 0) {
                Some(image) => flowed.push(image, weight),
                None => flowed.push(start, 0.0),
            }
        }
        cloud = flowed;
    }

    // Multiples of irrational numbers cover a box more evenly than random ones.
    let strides = irrational_strides(grid.dimension());
    let per_box = EXTENT_POINTS.div_ceil(support.len());
    let extent = (0..per_box * support.len()).map(|n| {
        grid.point_in(support.cells[n / per_box] as usize, |k| {
            (n as f64 * strides[k]).fract()
        })
    });
    let eigenfunctions = eigenfunctions(spectrum, &support.nodes(), |values| {
        Observable::Field(Field::new(support, values))
    });
    Ok(Scene {
        held,
        stepping,
        flow_time: spectrum.flow_time,
        eigenfunctions,
        cloud,
        extent: States::collect(grid.dimension(), extent),
    })
}
