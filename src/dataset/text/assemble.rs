//! Reads a text file into a table, in as many passes as it takes.

use std::fs::File;

use encoding_rs::Encoding;

use super::calendar::{serial_days_to_seconds, to_seconds};
use super::cell::Kind;
use super::column::ColumnReader;
use super::layout::Layout;
use super::lines::Lines;
use super::marks::decimal_marks;
use super::rows::{Findings, Rows, read_rows};
use super::split::Separator;
use crate::dataset::description::{Column, Content};
use crate::dataset::error::{CellFault, ReadError};
use crate::dataset::heading::names_a_date;
use crate::dataset::roles::{Roles, roles};
use crate::dataset::spool::Room;
use crate::dataset::table::{Field, Table, check_shape, listed, name_uniquely};
use crate::wording::{digits, quoted};

/// One pass is enough, unless the end of the file shows that a mark separates thousands, or that
/// there is no time to tell what empty rows mean.
pub fn read(
    file: &File,
    encoding: &'static Encoding,
    room: Room,
) -> Result<(Table, Roles), ReadError> {
    let layout = Layout::of(&mut Lines::from_start(file, encoding)?)?;
    let mut findings = Findings::default();
    loop {
        let mut lines = Lines::from_start(file, encoding)?;
        let rows = read_rows(&mut lines, &layout, &findings, room)?;
        let marks = decimal_marks(&rows.readers, &layout)?;
        if marks.has_thousands && findings.marks.is_empty() {
            findings.marks = marks.by_column;
            continue;
        }

        let encoding = if lines.is_legacy {
            "Windows-1252, since it is not UTF-8"
        } else {
            encoding.name()
        };
        let mut read_as = vec![format!(
            "{} {}, in {encoding}.",
            layout.format(),
            layout.separator.in_words()
        )];
        read_as.extend_from_slice(&layout.read_as);
        marks.describe(&mut read_as);
        let spacing = rows.empties.spacing(layout.separator == Separator::None);
        let table = table(rows, &layout, read_as)?;
        let roles = roles(&table)?;
        if roles.time.is_none() && spacing.is_some() && findings.spacing.is_none() {
            findings.spacing = spacing;
            continue;
        }
        return Ok((table, roles));
    }
}

fn table(mut rows: Rows, layout: &Layout, mut read_as: Vec<String>) -> Result<Table, ReadError> {
    check_shape(rows.spool.rows(), layout.kinds.len())?;
    let slots = slots(&layout.kinds);
    to_seconds(&mut rows, &slots, layout)?;
    read_as.append(&mut rows.read_as);

    let mut fields = Vec::new();
    let mut texts = Vec::new();
    let mut empty = Vec::new();
    for (index, reader) in rows.readers.iter().enumerate() {
        let heading = layout
            .headings
            .as_ref()
            .map(|headings| headings[index].clone());
        let content = match reader {
            ColumnReader::Numbers(_) if heading.as_deref().is_some_and(names_a_date) => {
                serial_days_to_seconds(
                    &mut rows.spool,
                    slots[index],
                    &layout.name(index),
                    &mut read_as,
                )?
            }
            ColumnReader::Numbers(_) => Content::Numbers,
            ColumnReader::Moments(_) => Content::Moments,
            ColumnReader::Labels(labels) => {
                if let Some(word) = labels.stray_word() {
                    return Err(layout.fault(index, word.clone(), CellFault::NotANumber));
                }
                texts.push(quoted(&layout.name(index)));
                Content::Labels
            }
            // A margin, or a separator at the start of each line.
            ColumnReader::Undecided(_)
                if fields.is_empty() && heading.as_deref().is_none_or(str::is_empty) =>
            {
                continue;
            }
            // As numbers, it would leave a job that takes every column with no whole row.
            ColumnReader::Undecided(_) => {
                empty.push(quoted(&layout.name(index)));
                Content::Labels
            }
        };
        let column = Column {
            name: String::new(),
            content,
            period: heading
                .as_ref()
                .and_then(|name| layout.directives.period(name)),
        };
        fields.push(Field {
            column,
            heading,
            slot: slots[index],
        });
    }
    if fields.is_empty() {
        return Err(ReadError::NoRows { first_line: None });
    }
    name_uniquely(&mut fields, &mut read_as);

    let angles = fields.iter().filter_map(|Field { column, .. }| {
        let [from, to] = column.period?.map(|end| digits(end, 4));
        Some(format!("{} from {from} to {to}", quoted(&column.name)))
    });
    for (what, names) in [
        ("Periodic", angles.collect()),
        ("Text, and so not a variable", texts),
        ("Without any value, and so not a variable", empty),
    ] {
        if !names.is_empty() {
            read_as.push(format!("{what}: {}.", listed(&names)));
        }
    }
    Ok(Table {
        fields,
        spool: rows.spool,
        run_starts: rows.run_starts,
        read_as,
    })
}

/// Where each column is in the spool. One of moments takes two places.
fn slots(kinds: &[Kind]) -> Vec<usize> {
    let mut next = 0;
    let place = |&kind: &Kind| {
        let slot = next;
        next += if kind == Kind::Moment { 2 } else { 1 };
        slot
    };
    kinds.iter().map(place).collect()
}
