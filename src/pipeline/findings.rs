//! What a job leaves behind: its result, and the artifacts that tables, plots and the reduced model are served from.

use std::collections::BTreeMap;
use std::time::Instant;

use serde::Serialize;
use utoipa::ToSchema;

use super::SlowModel;
use crate::linalg::Matrix;
use crate::spec::Stage;
use crate::stages::reduction::ReducedModel;
use crate::stages::{SlowVariable, Study, Warning, fiber_test, operator, reduction, validation};
use crate::table::Table;

/// The stages finished so far; the others are `null`. A number that is not finite is `null` too.
#[derive(Clone, Default, Serialize, ToSchema)]
pub struct JobResult {
    pub operator: Option<operator::Report>,
    pub fiber_test: Option<fiber_test::Report>,
    pub reduction: Option<reduction::Report>,
    pub validation: Option<validation::Report>,
    skipped: Vec<Skipped>,
    warnings: Vec<Warning>,
    pub cost: Cost,
}

#[derive(Clone, Serialize, ToSchema)]
struct Skipped {
    stage: Stage,
    reason: &'static str,
}

#[derive(Clone, Default, Serialize, ToSchema)]
pub struct Cost {
    /// Integrator steps of the full system, pilots included.
    steps: u64,
    /// Running time. Times are the only part of a result that the seed does not fix.
    pub seconds: f64,
    /// The part of it that more cores would not shorten: eigenproblems and reduced orbits.
    solver_seconds: f64,
}

#[derive(Default)]
pub struct Artifacts {
    pub tables: BTreeMap<String, Table>,
    pub matrix: Option<Matrix>,
    pub model: Option<SlowModel>,
}

pub struct Findings {
    pub result: JobResult,
    pub artifacts: Artifacts,
}

pub(super) struct Publisher<'a> {
    pub result: JobResult,
    pub artifacts: Artifacts,
    start: Instant,
    publish: &'a mut dyn FnMut(Findings),
}

impl<'a> Publisher<'a> {
    pub fn new(start: Instant, publish: &'a mut dyn FnMut(Findings)) -> Self {
        Self {
            result: JobResult::default(),
            artifacts: Artifacts::default(),
            start,
            publish,
        }
    }

    /// The tables of a level inside a fiber have `inner_` in front, once for each level.
    pub fn add_tables(&mut self, tables: Vec<(&str, Table)>, depth: usize) {
        for (name, table) in tables {
            self.artifacts
                .tables
                .insert("inner_".repeat(depth) + name, table);
        }
    }

    pub fn add_model(&mut self, study: &Study, slow: &SlowVariable, sde: Option<&ReducedModel>) {
        self.artifacts.model = Some(SlowModel {
            domain: study.domain().clone(),
            coordinates: slow.coordinates.clone(),
            sde: sde.cloned(),
        });
    }

    pub fn skip_unless_done(&mut self, stage: Stage, reason: &'static str) {
        let JobResult {
            operator,
            fiber_test,
            reduction,
            validation,
            skipped,
            ..
        } = &mut self.result;
        if ![
            operator.is_some(),
            fiber_test.is_some(),
            reduction.is_some(),
            validation.is_some(),
        ][stage as usize]
        {
            skipped.push(Skipped { stage, reason });
        }
    }

    pub fn publish(&mut self, study: &Study) {
        self.result.warnings.clone_from(&study.warnings);
        self.result.cost = Cost {
            steps: study.sampler.budget.spent,
            seconds: self.start.elapsed().as_secs_f64(),
            solver_seconds: study.sampler.solver_time.as_secs_f64(),
        };
        (self.publish)(Findings {
            result: self.result.clone(),
            artifacts: std::mem::take(&mut self.artifacts),
        });
    }
}
