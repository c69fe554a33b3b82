//! What a reader makes of a file, before any column is known to be the time.

use std::collections::HashSet;
use std::io;

use super::description::{Column, Content};
use super::error::ReadError;
use super::spool::{MOST_COLUMNS, Spool};
use crate::wording::quoted;

/// A table wider than this, and several times as wide as it is long, lies on its side.
const WIDEST_SHORT_TABLE: usize = 32;
const MOST_COLUMNS_A_ROW: usize = 4;

#[derive(Debug)]
pub struct Table {
    pub fields: Vec<Field>,
    pub spool: Spool,
    pub run_starts: Vec<usize>,
    pub read_as: Vec<String>,
}

#[derive(Debug)]
pub struct Field {
    pub column: Column,
    /// As the header has it, which may be empty. `None` if there is no header.
    pub heading: Option<String>,
    /// Which of the spool's columns holds it.
    pub slot: usize,
}

impl Field {
    pub fn unnamed(index: usize) -> Self {
        Self {
            column: Column {
                name: name_by_position(index),
                content: Content::Numbers,
                period: None,
            },
            heading: None,
            slot: index,
        }
    }
}

impl Table {
    pub fn values(&self, field: usize) -> io::Result<Vec<f64>> {
        self.spool.column(self.fields[field].slot)
    }
}

pub fn check_shape(rows: usize, columns: usize) -> Result<(), ReadError> {
    if columns > WIDEST_SHORT_TABLE && columns / MOST_COLUMNS_A_ROW > rows {
        return Err(ReadError::Transposed { rows, columns });
    }
    check_width(columns)
}

pub fn check_width(columns: usize) -> Result<(), ReadError> {
    if columns > MOST_COLUMNS {
        return Err(ReadError::TooManyColumns {
            columns,
            most: MOST_COLUMNS,
        });
    }
    Ok(())
}

pub fn name_by_position(index: usize) -> String {
    format!("x{}", index + 1)
}

/// Names each column by its heading, or else by its position. A name that is taken gets a number,
/// and never one that the file gives to another column.
pub fn name_uniquely(fields: &mut [Field], read_as: &mut Vec<String>) {
    let headings = fields.iter().filter_map(|field| field.heading.clone());
    let mut unclaimed: HashSet<String> = headings.filter(|name| !name.is_empty()).collect();
    let mut taken = unclaimed.clone();
    let mut renamed = Vec::new();
    for (index, field) in fields.iter_mut().enumerate() {
        let heading = field.heading.as_deref().unwrap_or_default();
        if let Some(name) = unclaimed.take(heading) {
            field.column.name = name;
            continue;
        }
        let stem = match heading {
            "" => name_by_position(index),
            repeated => repeated.to_owned(),
        };
        let mut name = stem.clone();
        let mut count = 1;
        while taken.contains(&name) {
            count += 1;
            name = format!("{stem}_{count}");
        }
        if !heading.is_empty() {
            renamed.push(quoted(&name));
        }
        taken.insert(name.clone());
        field.column.name = name;
    }
    if !renamed.is_empty() {
        read_as.push(format!("Repeated names became {}.", listed(&renamed)));
    }
}

/// The first few, for a sentence.
pub fn listed(items: &[String]) -> String {
    const MOST_SHOWN: usize = 5;
    match items.split_at_checked(MOST_SHOWN) {
        Some((shown, rest)) if !rest.is_empty() => {
            format!("{} and {} more", shown.join(", "), rest.len())
        }
        _ => items.join(", "),
    }
}

pub fn counted(count: usize, noun: &str) -> String {
    let ending = if count == 1 { "" } else { "s" };
    format!("{count} {noun}{ending}")
}
