//! Format 1 of datasets: a description in CBOR, columns as little-endian `f64`, and the rows at
//! which runs start as little-endian `u64`.
//!
//! A field can be added if it has `#[serde(default)]` and leaves the meaning of the others alone.
//! A name, once written, never changes.

use serde::{Deserialize, Serialize};

use super::checked::ensure_count;
use crate::dataset;
use crate::store::error::{Damage, Result, StoreError};

/// A new one needs a migration too, so that earlier versions refuse the database.
pub const FORMAT: i64 = 1;
pub const NUMBER_BYTES: usize = 8;

#[derive(Serialize, Deserialize)]
struct Description {
    columns: Vec<Column>,
    rows: usize,
    runs: usize,
    time: Option<usize>,
    read_as: Vec<String>,
}

#[derive(Serialize, Deserialize)]
struct Column {
    name: String,
    content: Content,
    period: Option<[f64; 2]>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Content {
    Numbers,
    Moments,
    Index,
    Labels,
}

pub fn write_description(live: &dataset::Description) -> Vec<u8> {
    let description = Description {
        columns: live.columns.iter().map(Column::of).collect(),
        rows: live.rows,
        runs: live.runs,
        time: live.time,
        read_as: live.read_as.clone(),
    };
    let mut bytes = Vec::new();
    ciborium::into_writer(&description, &mut bytes).expect("plain data always serialises");
    bytes
}

pub fn read_description(format: i64, bytes: &[u8]) -> Result<dataset::Description> {
    if format != FORMAT {
        return Err(StoreError::UnknownFormat { format });
    }
    let stored: Description = ciborium::from_reader(bytes).map_err(Damage::from)?;
    if stored.time.is_some_and(|time| time >= stored.columns.len()) {
        return Err(Damage::TimeColumn.into());
    }
    Ok(dataset::Description {
        columns: stored.columns.into_iter().map(Column::live).collect(),
        rows: stored.rows,
        runs: stored.runs,
        time: stored.time,
        read_as: stored.read_as,
    })
}

pub fn write_values(values: &[f64]) -> Vec<u8> {
    let numbers: Vec<_> = values.iter().map(|value| value.to_le_bytes()).collect();
    numbers.into_flattened()
}

pub fn read_values(part: &[u8]) -> Result<impl Iterator<Item = f64>> {
    Ok(numbers(part)?.map(f64::from_le_bytes))
}

pub fn write_rows(rows: &[usize]) -> Vec<u8> {
    let numbers: Vec<_> = rows.iter().map(|&row| (row as u64).to_le_bytes()).collect();
    numbers.into_flattened()
}

pub fn read_rows(part: &[u8]) -> Result<impl Iterator<Item = usize>> {
    Ok(numbers(part)?.map(|row| u64::from_le_bytes(row) as usize))
}

pub fn checked_column(values: Vec<f64>, rows: usize) -> Result<Vec<f64>> {
    ensure_count("values in a column", values.len(), rows)?;
    Ok(values)
}

pub fn checked_run_starts(starts: Vec<usize>, rows: usize) -> Result<Vec<usize>> {
    let fits = starts.first() == Some(&0)
        && starts.is_sorted()
        && starts.last().is_some_and(|&last| last <= rows);
    if !fits {
        return Err(Damage::RunStarts { rows }.into());
    }
    Ok(starts)
}

fn numbers(part: &[u8]) -> Result<impl Iterator<Item = [u8; NUMBER_BYTES]>> {
    let (numbers, rest) = part.as_chunks();
    ensure_count("bytes after the last number", rest.len(), 0)?;
    Ok(numbers.iter().copied())
}

impl Column {
    fn of(live: &dataset::Column) -> Self {
        Self {
            name: live.name.clone(),
            content: match live.content {
                dataset::Content::Numbers => Content::Numbers,
                dataset::Content::Moments => Content::Moments,
                dataset::Content::Index => Content::Index,
                dataset::Content::Labels => Content::Labels,
            },
            period: live.period,
        }
    }

    fn live(self) -> dataset::Column {
        dataset::Column {
            name: self.name,
            content: match self.content {
                Content::Numbers => dataset::Content::Numbers,
                Content::Moments => dataset::Content::Moments,
                Content::Index => dataset::Content::Index,
                Content::Labels => dataset::Content::Labels,
            },
            period: self.period,
        }
    }
}
