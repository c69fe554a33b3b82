//! Tables as flat JSON rows, CSV or `.npz`, written as they go.

use std::io::{self, Write};

use serde_json::Value;

use crate::table::{Column, Table};

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Json,
    Csv,
    Npz,
}

impl Format {
    pub const ALL: [Self; 3] = [Self::Json, Self::Csv, Self::Npz];

    pub fn extension(self) -> &'static str {
        match self {
            Self::Json => "json",
            Self::Csv => "csv",
            Self::Npz => "npz",
        }
    }

    pub fn media_type(self) -> &'static str {
        match self {
            Self::Json => "application/json",
            Self::Csv => "text/csv; charset=utf-8",
            Self::Npz => "application/zip",
        }
    }

    pub fn write(self, table: &Table, out: &mut dyn Write) -> io::Result<()> {
        match self {
            Self::Json => write_json(table, out),
            Self::Csv => write_csv(table, out),
            Self::Npz => super::npz::write_table(table, out),
        }
    }
}

/// A number that is not finite becomes null.
fn cell(column: &Column, row: usize) -> Value {
    match column {
        Column::Reals(values) => values[row].into(),
        Column::Counts(values) => values[row].into(),
        Column::Text(values) => values[row].as_str().into(),
    }
}

fn write_json(table: &Table, out: &mut dyn Write) -> io::Result<()> {
    let keys: Vec<String> = table
        .columns
        .iter()
        .map(|(name, _)| Value::from(name.as_str()).to_string())
        .collect();
    out.write_all(b"[")?;
    for row in 0..table.rows() {
        out.write_all(if row == 0 { b"\n" } else { b",\n" })?;
        for (index, ((_, column), key)) in table.columns.iter().zip(&keys).enumerate() {
            let before = if index == 0 { '{' } else { ',' };
            write!(out, "{before}{key}:{}", cell(column, row))?;
        }
        out.write_all(b"}")?;
    }
    out.write_all(b"\n]\n")
}

fn write_csv(table: &Table, out: &mut dyn Write) -> io::Result<()> {
    // Without the mark, a spreadsheet reads a Greek name in the system's code page.
    if table.columns.iter().any(|(name, _)| !name.is_ascii()) {
        out.write_all("\u{FEFF}".as_bytes())?;
    }
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record(table.columns.iter().map(|(name, _)| inert(name)))?;
    for row in 0..table.rows() {
        writer.write_record(
            table
                .columns
                .iter()
                .map(|(_, column)| csv_field(column, row)),
        )?;
    }
    writer.flush()
}

fn csv_field(column: &Column, row: usize) -> String {
    match cell(column, row) {
        Value::Null => String::new(),
        Value::String(text) => inert(&text),
        number => number.to_string(),
    }
}

/// A spreadsheet runs text that begins like a formula, unless an apostrophe comes first.
fn inert(text: &str) -> String {
    if text.starts_with(['=', '+', '-', '@', '\t', '\r']) {
        format!("'{text}")
    } else {
        text.to_owned()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text_and_a_missing_number_stays_missing() {
        let mut table = Table::default();
        table.columns.push((
            "note".into(),
            Column::Text(vec!["=1+1".into(), "a,\"b\"".into()]),
        ));
        table.add("value", [-0.1, f64::NAN]);
        let written = |format: Format| {
            let mut bytes = Vec::new();
            format.write(&table, &mut bytes).unwrap();
            String::from_utf8(bytes).unwrap()
        };
        assert_eq!(
            written(Format::Csv),
            "note,value\n'=1+1,-0.1\n\"a,\"\"b\"\"\",\n"
        );
        let rows = serde_json::json!([
            {"note": "=1+1", "value": -0.1},
            {"note": "a,\"b\"", "value": null},
        ]);
        assert_eq!(
            serde_json::from_str::<Value>(&written(Format::Json)).unwrap(),
            rows
        );
    }
}
