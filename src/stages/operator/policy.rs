//! What a job's own settings say about how its operator is found.

use crate::grid::Grid;
use crate::spec::Job;
use crate::stages::diffusion::FactorCost;
use crate::stages::spectrum::USUAL_MODES;
use crate::stepper::Kind;

/// In more variables, sampling is cheaper than a fine enough grid for the generator.
const MOST_VARIABLES_FOR_THE_GENERATOR: usize = 2;

/// Whether `auto` may learn where it could use a grid. In a plane the grid can always be refined,
/// a job that sets anything of a grid means one, and a cap on the steps may not pay for two ways.
pub fn may_learn(job: &Job) -> bool {
    let settings = &job.operator;
    settings.method.is_none()
        && job.system.dimension() > MOST_VARIABLES_FOR_THE_GENERATOR
        && settings.grid.is_none()
        && settings.window.is_none()
        && settings.samples.is_none()
        && settings.flow_time.is_none()
        && job.max_steps.is_none()
        && job.reduction.range.is_none()
        && job.fiber_test.boxes.is_none()
        && job.fiber_test.levels.is_none()
        && job.fiber_test.depth.is_none_or(|depth| depth == 1)
}

/// Whether `auto` tries the generator.
pub fn tries_generator(job: &Job) -> bool {
    let settings = &job.operator;
    let is_diffusion = job.system.kind == Kind::Sde && !job.system.is_deterministic();
    let asks_for_trajectories =
        job.dt.is_some() || settings.samples.is_some() || settings.flow_time.is_some();
    settings.method.is_none()
        && is_diffusion
        && job.system.dimension() <= MOST_VARIABLES_FOR_THE_GENERATOR
        && !asks_for_trajectories
}

/// Bytes that the generator needs on a grid of these counts.
pub fn generator_memory(job: &Job, counts: &[usize]) -> f64 {
    FactorCost::on(&Grid {
        window: job.system.domain.clone(),
        counts: counts.to_vec(),
    })
    .bytes
}

/// Whether rates are extrapolated in the flow time. An ODE's boxes are mostly off its attractor,
/// and starting there costs each flow a fixed error that no affordable grid removes.
pub fn extrapolates(job: &Job) -> bool {
    job.system.kind == Kind::Ode
        && job.operator.method.is_none()
        && job.operator.flow_time.is_none()
}

pub fn modes_to_report(job: &Job) -> usize {
    job.operator.eigenpairs.unwrap_or(USUAL_MODES)
}

pub fn modes_to_compute(job: &Job) -> usize {
    modes_to_report(job).max(USUAL_MODES)
}
