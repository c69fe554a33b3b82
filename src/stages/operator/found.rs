//! What the operator stage hands on, whatever its method.

use super::learned::SampledFields;
use super::tables::{self, Nodes};
use super::{Obstacle, Report};
use crate::stages::{Scene, SlowVariable};
use crate::table::Table;

pub struct Operator {
    pub report: Report,
    pub scene: Scene,
    /// The slow variable that φ₂ alone gives, if there is one.
    pub slow: Option<SlowVariable>,
    /// The job's own `reduction.coordinate`.
    pub given: Option<SlowVariable>,
    /// Why the eigenfunctions are of no use to later stages, if so.
    pub obstacle: Option<Obstacle>,
    pub(super) fields: Fields,
}

/// What the table `fields` is made from.
pub enum Fields {
    Gridded(Nodes),
    Sampled(SampledFields),
}

impl Operator {
    pub fn tables(&self, slow: Option<&SlowVariable>) -> Vec<(&'static str, Table)> {
        let modes = &self.report.spectrum;
        let mut tables = vec![("spectrum", tables::spectrum(modes))];
        match &self.fields {
            Fields::Gridded(nodes) => tables.push(("fields", nodes.table(modes.len(), slow))),
            Fields::Sampled(sample) => tables.extend(sample.tables(&self.scene, slow)),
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
