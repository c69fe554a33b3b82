//! What plots and the report are drawn from.

use std::collections::BTreeMap;

use crate::pipeline::JobResult;
use crate::table::Table;

pub struct Archive {
    /// The job as submitted, so that its formulas are shown as their author wrote them.
    pub spec: serde_json::Value,
    pub result: JobResult,
    pub tables: BTreeMap<String, Table>,
}
