//! A job's findings in the forms that people and their tools take: tables, plots and the report.

mod figures;
mod maps;
mod npz;
mod plot;
mod report;
mod tables;

use std::collections::BTreeMap;

use serde_json::Value;

pub use figures::figures;
pub use npz::write_matrix;
pub use report::report;
pub use tables::Format;

use crate::table::Table;

/// What plots and the report are drawn from. The result is plain JSON, so one stored by any release will do.
pub struct Archive {
    pub spec: Value,
    pub result: Value,
    pub tables: BTreeMap<String, Table>,
}

/// Text that stays text in HTML and in XML, between tags and in a quoted attribute.
fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '&' | '<' | '>' | '"' | '\'' => {
                escaped.push_str(&format!("&#{};", u32::from(character)))
            }
            control if control.is_control() => escaped.push(' '),
            plain => escaped.push(plain),
        }
    }
    escaped
}

/// The items of a JSON list; none for anything else.
fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}
