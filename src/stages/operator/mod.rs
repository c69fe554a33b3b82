//! The Koopman operator of the full system: its spectrum, eigenfunctions and invariant density.

mod assessment;
mod bias;
mod choice;
mod cloud;
mod conserved;
mod density;
mod edges;
mod equilibrium;
mod features;
mod generator;
mod gridded;
mod learned;
mod policy;
mod region;
mod report;
mod sampled;
mod search;
mod sets;
mod solution;
mod tables;
mod trial;
mod warnings;
mod ways;

pub use assessment::Obstacle;
pub use cloud::CLOUD_POINTS;
pub use learned::Learning;
pub use policy::{generator_memory, modes_to_compute, must_learn, tries_generator};
pub use report::{OperatorMode, Report};
pub use sets::{Metastable, MetastableSet};

use std::cell::OnceCell;

use super::{Failure, Scene, SlowVariable, Study};
use crate::linalg::Matrix;
use crate::spec::Job;
use crate::stepper::Kind;
use crate::table::Table;
use tables::Fields;
use ways::Ways;

pub struct Operator {
    pub report: Report,
    pub scene: Scene,
    /// The slow variable that φ₂ alone gives, if there is one.
    pub slow: Option<SlowVariable>,
    /// The job's own `reduction.coordinate`.
    pub given: Option<SlowVariable>,
    /// Why the eigenfunctions are of no use to later stages, if so.
    pub obstacle: Option<Obstacle>,
    fields: Fields,
}

/// The matrix of a grid comes apart, since it is large and no later stage needs it. If the job
/// lacks a domain, `placed` takes the job on the one that is found, and the study goes on with that.
pub fn run<'a>(
    study: &mut Study<'a>,
    placed: &'a OnceCell<Job>,
) -> Result<(Operator, Option<Matrix>), Failure> {
    let mut ways = Ways::new(study, placed)?;
    let job = study.job;
    if must_learn(job) {
        return Ok((ways.learn(study)?.operator, None));
    }
    // The boxes of an ODE are mostly off its attractor, so there learning has the first try.
    let learns_first = job.system.kind == Kind::Ode;
    if learns_first && let Some(operator) = ways.learn_if_better(study)? {
        return Ok((operator, None));
    }
    let assessment = choice::solve(study)?;
    if !learns_first
        && assessment.may_be_bettered()
        && let Some(operator) = ways.learn_if_better(study)?
    {
        return Ok((operator, None));
    }
    let (operator, matrix) = gridded::operator(study, assessment)?;
    Ok((operator, Some(matrix)))
}

impl Operator {
    pub fn tables(&self, slow: Option<&SlowVariable>) -> Vec<(&'static str, Table)> {
        let modes = &self.report.spectrum;
        let mut tables = vec![("spectrum", tables::spectrum(modes))];
        match &self.fields {
            Fields::Gridded(nodes) => tables.push(("fields", nodes.table(modes.len(), slow))),
            Fields::Sampled(sample) => tables.extend([
                ("fields", sample.table(&self.scene, slow)),
                ("time_scales", sample.time_scales.clone()),
            ]),
        }
        if let Some(learning) = &self.report.learning {
            tables.push(("shares", learning.table()));
        }
        if let Some(metastable) = &self.report.metastable {
            tables.push(("metastable_sets", metastable.table(&self.scene.held.region)));
        }
        tables
    }
}
