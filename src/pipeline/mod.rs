//! Runs the stages of one job, synchronously, and hands over what each has found.

mod estimate;
mod findings;
mod model;
mod null_as_nan;
mod result;

use std::time::Instant;

pub use estimate::{Estimate, accept};
pub use findings::{Artifacts, Findings};
pub use model::SlowModel;
pub use result::JobResult;

use crate::linalg::Matrix;
use crate::sampling::{Resources, Sampler, SamplingError};
use crate::spec::{Job, ReductionSettings, Stage};
use crate::stages::Failure;
use crate::stages::WarningCode;
use crate::stages::fiber_test::{FiberTest, Verdict};
use crate::stages::{Scene, SlowVariable, Study, fiber_test, operator, reduction, validation};
use findings::Publisher;

/// What each stage takes of the budget that is left when it begins, if all four run.
const SHARES: [f64; 4] = [0.45, 0.15, 0.5, 1.0];

/// Calls `publish` after each stage, with the result so far and the artifacts that are new or changed.
pub fn run(
    job: &Job,
    resources: &Resources,
    publish: &mut dyn FnMut(Findings),
) -> Result<(), Failure> {
    let mut study = Study {
        job,
        sampler: Sampler::new(job, resources),
        warnings: Vec::new(),
    };
    let mut publisher = Publisher::new(Instant::now(), publish);
    let last = job.last_stage();
    let unfinished = match run_stages(&mut study, last, &mut publisher) {
        // A later stage that cannot be paid for must not cost the user the earlier ones.
        Err(failure @ Failure::Sampling(SamplingError::OutOfSteps { .. }))
            if publisher.result.operator.is_some() =>
        {
            study.warn(
                WarningCode::Unresolved,
                format!("Not every stage could run: {failure}."),
            );
            Some("the step budget ran out")
        }
        ended => ended?,
    };
    for stage in Stage::ALL {
        let reason = match unfinished {
            _ if stage > last && job.listed_stages.is_some() => "the job does not ask for it",
            _ if job.system.dimension() == 1 && (stage == Stage::FiberTest || last < stage) => {
                "a system of one variable has no fibers"
            }
            reason => reason.unwrap_or_default(),
        };
        publisher.skip_unless_done(stage, reason);
    }
    publisher.publish(&study);
    Ok(())
}

/// Returns why it stopped before `last`, if it did.
fn run_stages(
    study: &mut Study,
    last: Stage,
    publisher: &mut Publisher,
) -> Result<Option<&'static str>, Failure> {
    let (job, weights) = (study.job, estimate::stage_weights(study.job));
    let begin = |study: &mut Study, stage: Stage| {
        let left_for_later: f64 = SHARES[stage as usize..=last as usize]
            .iter()
            .map(|share| 1.0 - share)
            .product();
        study.sampler.begin_stage(
            stage,
            SHARES[stage as usize] / (1.0 - left_for_later),
            weights[stage as usize],
        );
    };

    begin(study, Stage::Operator);
    let mut operator = operator::run(study, last > Stage::Operator)?;
    let usable =
        !operator.scene.eigenfunctions.is_empty() && !operator.scene.cloud.states().is_empty();
    let mut slow = usable.then(|| SlowVariable::candidates(&operator.scene, 1).swap_remove(0));
    publisher.result.operator = Some(operator.report.clone());
    publisher.artifacts.matrix = Some(std::mem::replace(
        &mut operator.matrix,
        Matrix::zero((0, 0)),
    ));
    publisher.add_tables(operator::tables(&operator, slow.as_ref()), 0);
    slow.iter()
        .for_each(|slow| publisher.add_model(study, slow, None));
    if last == Stage::Operator || operator.obstacle.is_some() {
        return Ok(operator.obstacle);
    }
    publisher.publish(study);

    let (scene, mut test) = (&operator.scene, None);
    if job.system.dimension() > 1 {
        begin(study, Stage::FiberTest);
        let tested = test.insert(fiber_test::run(study, scene, &job.fiber_test)?);
        publisher.result.fiber_test = Some(fiber_test::Report::new(scene, tested));
        publisher.add_tables(operator::tables(&operator, Some(&tested.slow)), 0);
        for (depth, (scene, tested)) in levels(scene, tested).enumerate() {
            publisher.add_tables(fiber_test::tables(scene, tested), depth);
        }
        publisher.add_model(study, slow.insert(tested.slow.clone()), None);
        if last == Stage::FiberTest
            || (tested.verdict() == Verdict::NotMultiscale && job.listed_stages.is_none())
        {
            return Ok(Some(
                "the verdict is not_multiscale; list the stage under `stages` to force it",
            ));
        }
        if tested.verdict() != Verdict::Multiscale {
            study.warn(WarningCode::NotSeparated, "The SDE was fitted although the time scales are not shown to be separated, so θ alone may not predict its own future.");
        }
        publisher.publish(study);
    }
    let Some(slow) = slow.filter(|_| last >= Stage::Reduction) else {
        return Ok(None);
    };

    begin(study, Stage::Reduction);
    if job.system.domain.absorbs() {
        study.warn(WarningCode::Absorbing,
            "The fitted SDE describes the orbits that survive one lag. It reflects where the system absorbs.",
        );
    }
    let reduced = reduction::run(
        study,
        scene,
        &slow,
        test.as_ref().map(FiberTest::fast_rate),
        &job.reduction,
    )?;
    publisher.add_tables(reduction::tables(&reduced), 0);
    publisher.add_model(study, &slow, Some(&reduced.model));
    let mut innermost = &mut publisher
        .result
        .reduction
        .insert(reduction::Report::new(&reduced))
        .inner;
    let mut inner_tables = Vec::new();
    for (scene, tested) in test
        .iter()
        .flat_map(|test| levels(scene, test))
        .skip(1)
        .take_while(|(_, tested)| tested.verdict() == Verdict::Multiscale)
    {
        let inner = reduction::run(
            study,
            scene,
            &tested.slow,
            Some(tested.fast_rate()),
            &ReductionSettings::default(),
        )?;
        inner_tables.push(reduction::tables(&inner));
        innermost = &mut innermost
            .insert(Box::new(reduction::Report::new(&inner)))
            .inner;
    }
    (1..)
        .zip(inner_tables)
        .for_each(|(depth, tables)| publisher.add_tables(tables, depth));
    if last == Stage::Reduction {
        return Ok(None);
    }
    publisher.publish(study);

    begin(study, Stage::Validation);
    let validated = validation::run(study, scene, &slow, &reduced)?;
    publisher.result.validation = Some(validation::Report::new(&validated));
    publisher.add_tables(validation::tables(&validated), 0);
    Ok(None)
}

/// The test of the full system, and then those inside its fibers.
fn levels<'a>(
    scene: &'a Scene,
    test: &'a FiberTest,
) -> impl Iterator<Item = (&'a Scene, &'a FiberTest)> {
    std::iter::successors(Some((scene, test)), |(_, test)| {
        test.inner.as_deref().map(|(scene, test)| (scene, test))
    })
}
