//! What a job leaves behind: its result, and the artifacts that tables, plots and the reduced model are served from.

use std::collections::BTreeMap;
use std::time::Instant;

use super::SlowModel;
use super::result::{Cost, JobResult, Skipped};
use crate::linalg::Matrix;
use crate::spec::Stage;
use crate::stages::reduction::ReducedModel;
use crate::stages::{SlowVariable, Study};
use crate::table::{Table, at_depth};

#[derive(Default)]
pub struct Artifacts {
    pub tables: BTreeMap<String, Table>,
    pub matrix: Option<Matrix>,
    pub model: Option<SlowModel>,
}

impl Artifacts {
    /// Takes those that a later stage has added or changed.
    pub fn update(&mut self, later: Self) {
        self.tables.extend(later.tables);
        self.matrix = later.matrix.or(self.matrix.take());
        self.model = later.model.or(self.model.take());
    }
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

    pub fn add_tables(&mut self, tables: Vec<(&str, Table)>, depth: usize) {
        for (name, table) in tables {
            self.artifacts.tables.insert(at_depth(name, depth), table);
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
        if !self.result.has(stage) {
            self.result.skipped.push(Skipped {
                stage,
                reason: reason.to_owned(),
            });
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
