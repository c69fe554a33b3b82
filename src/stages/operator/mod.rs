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
mod sets;
mod solution;
mod tables;
mod trial;
mod warnings;

pub use assessment::Obstacle;
pub use cloud::CLOUD_POINTS;
pub use policy::{generator_memory, modes_to_compute, tries_generator};
pub use report::{OperatorMode, Report};
pub use sets::{Metastable, MetastableSet};

use super::candidates::candidates;
use super::eigenfunction::eigenfunctions;
use super::{Failure, Scene, SlowVariable, Study};
use crate::grid::Field;
use crate::linalg::Matrix;
use crate::observable::{LevelSet, Observable};
use crate::spec::Stage;
use crate::table::Table;

use sets::Sets;
use solution::Solution;
use tables::Fields;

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

/// The matrix comes apart, since it is large and no later stage needs it.
pub fn run(study: &mut Study) -> Result<(Operator, Matrix), Failure> {
    let assessment = choice::solve(study)?;
    study.warnings.extend(warnings::about(&assessment));
    let obstacle = assessment.obstacle();
    // Without a spectrum to trust, neither masses nor hops are known.
    let sets = match obstacle {
        None => Sets::of(&assessment.solution),
        Some(_) => None,
    };
    // Without noise an eigenfunction is rough in any case.
    if obstacle.is_none() && sets.is_none() && !study.job.system.is_deterministic() {
        study.warnings.extend(sets::doubt(&assessment.solution));
    }
    let report = Report::new(&assessment, sets.as_ref());
    let biases = assessment.biases_with_shifts();
    let solution = assessment.solution;

    let Solution {
        support, spectrum, ..
    } = &solution;
    let (partition, hopping) = sets.map(|sets| (sets.partition, sets.hopping)).unzip();
    let mut fields = Fields {
        support: support.clone(),
        mass: spectrum.positive_mass(),
        eigenfunctions: Vec::new(),
        partition,
    };
    let eigenfunctions = eigenfunctions(spectrum, &biases, &support.nodes(), |values| {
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
        hopping,
        cloud: cloud::of_invariant_measure(study, &solution, will_be_used)?,
        extent: cloud::extent(support),
    };
    let slow = if scene.cloud.states().is_empty() {
        None
    } else {
        candidates(&scene, 1).into_iter().next()
    };
    let operator = Operator {
        given: SlowVariable::given(study.job, &scene),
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
        let mut tables = vec![
            ("spectrum", tables::spectrum(modes)),
            ("fields", self.fields.table(modes.len(), slow)),
        ];
        if let Some(metastable) = &self.report.metastable {
            tables.push(("metastable_sets", metastable.table(&self.scene.held.region)));
        }
        tables
    }
}
