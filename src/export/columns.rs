//! A table on its way out, whose numbers need not exist until they are written.

use std::sync::Arc;

use crate::grid::Support;
use crate::table::{Column, Table};

pub enum Values {
    Reals(Box<dyn Iterator<Item = f64> + Send>),
    Counts(std::vec::IntoIter<u32>),
    Text(std::vec::IntoIter<String>),
}

pub struct Columns {
    /// Each column has at least this many values.
    pub rows: usize,
    pub named: Vec<(String, Values)>,
    /// As in a table.
    pub support: Option<Arc<Support>>,
}

impl From<Table> for Columns {
    fn from(table: Table) -> Self {
        let rows = table.rows();
        let named = table.columns.into_iter().map(|(name, column)| {
            let values = match column {
                Column::Reals(values) => Values::Reals(Box::new(values.into_iter())),
                Column::Counts(values) => Values::Counts(values.into_iter()),
                Column::Text(values) => Values::Text(values.into_iter()),
            };
            (name, values)
        });
        Self {
            rows,
            named: named.collect(),
            support: table.support,
        }
    }
}
