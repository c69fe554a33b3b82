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
mod policy;
mod region;
mod report;
mod sampled;
mod search;
mod solution;
mod tables;
mod trial;
mod warnings;

pub use assessment::Obstacle;
pub use cloud::CLOUD_POINTS;
pub use policy::{generator_memory, modes_to_compute, tries_generator};
pub use report::{OperatorMode, Report};

use super::candidates::candidates;
use super::eigenfunction::eigenfunctions;
use super::{Failure, Scene, SlowVariable, Study};
use crate::grid::Field;
use crate::linalg::Matrix;
use crate::observable::{LevelSet, Observable};
use crate::spec::Stage;
use crate::table::Table;

use solution::Solution;
use tables::Fields;

pub struct Operator {
    pub report: Report,
    pub scene: Scene,
    /// The slow variable that φ₂ alone gives, if there is one.
    pub slow: Option<SlowVariable>,
    /// Why the eigenfunctions are of no use to later stages, if so.
    pub obstacle: Option<Obstacle>,
    fields: Fields,
}

/// The matrix comes apart, since it is large and no later stage needs it.
pub fn run(study: &mut Study) -> Result<(Operator, Matrix), Failure> {
    let assessment = choice::solve(study)?;
    study.warnings.extend(warnings::about(&assessment));
    let obstacle = assessment.obstacle();
    let report = Report::new(&assessment);
    let solution = assessment.solution;

    let Solution {
        support, spectrum, ..
    } = &solution;
    let mut fields = Fields {
        support: support.clone(),
        mass: spectrum.positive_mass(),
        eigenfunctions: Vec::new(),
    };
    let eigenfunctions = eigenfunctions(spectrum, &support.nodes(), |values| {
        let field = Field::new(support, values);
        fields.eigenfunctions.push(field.clone());
        Observable::Field(field)
    });
    let will_be_used = study.job.last_stage() > Stage::Operator && obstacle.is_none();
    let scene = Scene {
        held: LevelSet::whole(&support.grid.window),
        stepping: solution.stepping,
        flow_time: spectrum.flow_time,
        eigenfunctions,
        cloud: cloud::of_invariant_measure(study, &solution, will_be_used)?,
        extent: cloud::extent(support),
    };
    let slow = if scene.cloud.states().is_empty() {
        None
    } else {
        candidates(&scene, 1).into_iter().next()
    };
    let operator = Operator {
        report,
        scene,
        slow,
        obstacle,
        fields,
    };
    Ok((operator, solution.matrix))
}

impl Operator {
    pub fn tables(&self, slow: Option<&SlowVariable>) -> Vec<(&'static str, Table)> {
        let modes = &self.report.spectrum;
        vec![
            ("spectrum", tables::spectrum(modes)),
            ("fields", self.fields.table(modes.len(), slow)),
        ]
    }
}
