//! What kind of thing a cell or a line is.

use super::moment::moment;
use super::number::number;

/// In lower case and without a sign. The dashes of a table in print are what is left of those.
const MISSING: [&str; 26] = [
    "",
    "na",
    "n/a",
    "n.a.",
    "<na>",
    "nan",
    "nan(ind)",
    "nan(snan)",
    "nanq",
    "nat",
    "null",
    "none",
    "nil",
    "missing",
    "undefined",
    "inf",
    "infinity",
    "∞",
    "?",
    ".",
    "\\n",
    "#n/a",
    "#na",
    "#nv",
    "#name?",
    "#n/d",
];
const COMMENT_MARKS: [&str; 8] = ["#", "%", "@", "//", "!", "\"#", "```", "~~~"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Missing,
    Number,
    Moment,
    Text,
}

impl Kind {
    pub fn of(cell: &str) -> Self {
        if number(cell).is_some() {
            Self::Number
        } else if is_missing(cell) {
            Self::Missing
        } else if moment(cell).is_some() {
            Self::Moment
        } else {
            Self::Text
        }
    }

    pub fn is_value(self) -> bool {
        matches!(self, Self::Number | Self::Moment)
    }
}

pub fn is_value(cell: &str) -> bool {
    Kind::of(cell).is_value()
}

pub fn is_missing(cell: &str) -> bool {
    let word = cell.trim_start_matches(['-', '+', '−', '–', '—']);
    let is_spreadsheet_error = word.len() > 2
        && word.starts_with('#')
        && word.ends_with('!')
        && !word.contains(|c: char| c.is_lowercase() || c == ' ');
    MISSING.iter().any(|known| known.eq_ignore_ascii_case(word))
        || is_spreadsheet_error
        // Microsoft's C prints `1.#INF` and `1.#QNAN`, and Fortran stars where a number is too wide.
        || word.starts_with("1.#")
        || word.bytes().all(|byte| byte == b'*')
}

pub fn is_comment(line: &str) -> bool {
    let line = line.trim_start();
    if line.starts_with(|c: char| c.is_ascii_digit()) {
        return false;
    }
    let first_cell = || {
        line.split([',', ';', '\t', '|', ' '])
            .next()
            .unwrap_or_default()
    };
    let is_rule =
        || line.contains("---") && line.chars().all(|c| "-=+|: ".contains(c)) && line.len() > 4;
    let is_marked = COMMENT_MARKS.iter().any(|mark| line.starts_with(mark));
    (is_marked && !is_missing(first_cell().trim_matches('"'))) || is_rule()
}
