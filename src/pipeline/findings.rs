//! What a job leaves behind: its result, and the artifacts that tables, plots and the reduced model
//! are served from.

use std::collections::BTreeMap;

use super::{JobResult, SlowModel};
use crate::linalg::Matrix;
use crate::table::{Table, at_depth};

pub struct Findings {
    /// All of it so far.
    pub result: JobResult,
    /// Those that are new or changed.
    pub artifacts: Artifacts,
}

#[derive(Default)]
pub struct Artifacts {
    pub tables: BTreeMap<String, Table>,
    pub matrix: Option<Matrix>,
    pub model: Option<SlowModel>,
}

impl Artifacts {
    /// `depth` is 0 for the full system, and 1 for the level inside its fibers.
    pub(super) fn add_tables(&mut self, tables: Vec<(&str, Table)>, depth: usize) {
        for (name, table) in tables {
            self.tables.insert(at_depth(name, depth), table);
        }
    }

    /// Takes those that a later stage has added or changed.
    pub fn update(&mut self, later: Self) {
        self.tables.extend(later.tables);
        self.matrix = later.matrix.or(self.matrix.take());
        self.model = later.model.or(self.model.take());
    }
}
