//! From an operator on a grid to what the later stages and the result need of it.

use std::sync::Arc;

use super::assessment::Assessment;
use super::found::Fields;
use super::sets::{self, Sets};
use super::solution::Solution;
use super::tables::Nodes;
use super::{Operator, Report, cloud, stepping, warnings};
use crate::estimator::Sampled;
use crate::grid::Field;
use crate::linalg::Matrix;
use crate::observable::{LevelSet, Observable};
use crate::spec::{Method, Stage};
use crate::stages::candidates::candidates;
use crate::stages::diffusion::Generator;
use crate::stages::eigenfunction::eigenfunctions;
use crate::stages::{Failure, Flown, Gap, Scene, SlowVariable, Study};
use crate::stepper::operations_per_step;

pub fn operator(study: &mut Study, assessment: Assessment) -> Result<(Operator, Matrix), Failure> {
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
    let error_of_the_generator = assessment.error_of_the_generator();
    let solution = assessment.solution;

    let Solution {
        support, spectrum, ..
    } = &solution;
    let (partition, hopping) = sets.map(|sets| (sets.partition, sets.hopping)).unzip();
    let mut fields = Nodes {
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
    let price = operations_per_step(&study.job.system, solution.stepping.scheme);
    study.sampler.budget.reprice(price);
    let scene = Scene {
        held: LevelSet::whole(&support.grid.window),
        stepping: solution.stepping,
        held_stepping: stepping::on_fibers(study.job, solution.stepping, support, spectrum),
        generator: error_of_the_generator.map(|error| Generator {
            support: support.clone(),
            matrix: solution.matrix.clone(),
            error,
        }),
        flow_time: spectrum.flow_time,
        flown: flown(study, &solution),
        learned: Vec::new(),
        gap: Gap::Open,
        series: None,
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
        fields: Fields::Gridded(fields),
    };
    Ok((operator, solution.matrix))
}

/// For the reduction. Ulam's method adds a variance to every move, and without noise laws are not
/// smooth.
fn flown(study: &Study, solution: &Solution) -> Option<Flown> {
    /// Moving the laws through more entries would take longer than paths do.
    const MOST_ENTRIES: usize = 5_000_000;
    let samples = &solution.spectrum.samples;
    let flows = samples.iter().sum::<u64>() as f64;
    let is_worth_keeping = study.job.last_stage() >= Stage::Reduction
        && solution.method == Method::Cubic
        && !study.job.system.is_deterministic()
        && solution.matrix.nnz() <= MOST_ENTRIES
        && study.are_dear(flows, solution.sampling?.steps_per_flow);
    is_worth_keeping.then(|| {
        let sampled = Sampled {
            matrix: solution.matrix.clone(),
            samples: samples.clone(),
        };
        Flown::Matrix(solution.support.clone(), Arc::new(sampled))
    })
}
