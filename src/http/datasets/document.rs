//! What the routes say of a dataset.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use crate::dataset::Content;
use crate::http::status::timestamp;
use crate::store::DatasetRecord;

#[derive(Serialize, ToSchema)]
pub struct Dataset {
    /// From a digest of the file. A job gives it under `data.datasets`.
    id: String,
    /// Their names. Each also answers to `x1`, `x2` and so on.
    columns: Vec<String>,
    rows: usize,
    /// The stretches that the file's layout, its time and its missing values leave.
    runs: usize,
    /// Each thing that was assumed in reading.
    read_as: Vec<String>,
    /// What each column holds.
    contents: Vec<ColumnContent>,
    /// The column that is the time. Without one, a job needs `dt` or `time`.
    time: Option<String>,
    /// `[low, high]` for each column that the file marks as an angle.
    #[schema(value_type = BTreeMap<String, Vec<f64>>)]
    periods: BTreeMap<String, [f64; 2]>,
    /// The size of the file.
    bytes: u64,
    #[schema(format = DateTime)]
    created_at: String,
    /// The last upload of the file, or submission of a job on it.
    #[schema(format = DateTime)]
    used_at: String,
    links: BTreeMap<&'static str, String>,
}

/// `moments` are dates or clock times, an `index` counts the rows, and `labels` are text.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum ColumnContent {
    Numbers,
    Moments,
    Index,
    Labels,
}

impl Dataset {
    pub fn of(record: DatasetRecord) -> Self {
        let description = record.description;
        let columns = &description.columns;
        let contents = columns.iter().map(|column| match column.content {
            Content::Numbers => ColumnContent::Numbers,
            Content::Moments => ColumnContent::Moments,
            Content::Index => ColumnContent::Index,
            Content::Labels => ColumnContent::Labels,
        });
        let periods = columns
            .iter()
            .filter_map(|column| Some((column.name.clone(), column.period?)));
        Self {
            links: BTreeMap::from([("self", path(&record.id))]),
            id: record.id,
            columns: columns.iter().map(|column| column.name.clone()).collect(),
            rows: description.rows,
            runs: description.runs,
            read_as: description.read_as,
            contents: contents.collect(),
            time: description.time.map(|time| columns[time].name.clone()),
            periods: periods.collect(),
            bytes: record.file_bytes,
            created_at: timestamp(record.created_at),
            used_at: timestamp(record.used_at),
        }
    }
}

pub fn path(id: &str) -> String {
    format!("/v1/datasets/{id}")
}
