//! Compares orbits of the full and of the reduced system, by statistics that do not depend on how θ
//! is scaled.

mod agreement;
mod orbits;
mod report;
mod schedule;
mod statistics;
mod wells;

pub use report::{Model, OrbitStatistics, Report, tables};

use super::foliation::Foliation;
use super::metastability::metastable_sets;
use super::reduction::Reduction;
use super::{Failure, Scene, SlowVariable, Study};
use crate::sampling::MemoryUse;
use schedule::Schedule;
use statistics::Statistics;
use wells::Wells;

/// What a sample of the full system takes, with those of the reduced one and the series made from
/// them.
pub const BYTES_PER_SAMPLE: f64 = 300.0;

pub struct Validation {
    schedule: Schedule,
    wells: usize,
    full: Statistics,
    reduced: Statistics,
    agrees: Option<bool>,
}

pub fn run(
    study: &mut Study,
    scene: &Scene,
    slow: &SlowVariable,
    reduction: &Reduction,
) -> Result<Validation, Failure> {
    let foliation = Foliation::new(scene, slow);
    let well_count = if scene.eigenfunctions[0].rotates {
        1
    } else {
        metastable_sets(&scene.rates())
    };
    let wells = Wells::of(&reduction.modes.grid, &reduction.modes.spectrum, well_count);
    let schedule = Schedule::new(study, scene, wells.as_ref(), well_count, reduction.model.dt);
    let bytes = BYTES_PER_SAMPLE * schedule.orbits as f64 * schedule.full.samples as f64;
    study.sampler.ensure_memory(MemoryUse::Orbits, bytes)?;

    let starts = orbits::starts(study, scene, schedule.orbits);
    let full = orbits::full(study, &foliation, &starts, &schedule.full)?;
    let reduced = orbits::reduced(study, slow, &reduction.model, &starts, &schedule.reduced)?;
    let [full, reduced] = [full, reduced]
        .map(|orbits| Statistics::of(&orbits, &foliation, wells.as_ref(), schedule.sample_time()));

    let agrees = agreement::of(
        full.times(),
        reduced.times(),
        reduction.slowest_rate(),
        study.job.tolerance,
    );
    study.warnings.extend(agreement::warning(agrees));
    Ok(Validation {
        schedule,
        wells: well_count,
        full,
        reduced,
        agrees,
    })
}
