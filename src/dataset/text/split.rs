//! A line to its cells.
//!
//! This is wider than CSV as a standard has it: runs of spaces separate too, and spaces may stand
//! around a quoted cell.

use std::ops::Range;

use super::cell::is_missing;
use crate::dataset::spool::MOST_COLUMNS;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Separator {
    Tab,
    Semicolon,
    Bar,
    Comma,
    Spaces,
    /// The line is one cell.
    None,
}

impl Separator {
    /// The less likely one is to occur within a cell, the earlier it stands.
    pub const ALL: [Self; 6] = [
        Self::Tab,
        Self::Semicolon,
        Self::Bar,
        Self::Comma,
        Self::Spaces,
        Self::None,
    ];

    pub fn in_words(self) -> &'static str {
        match self {
            Self::Tab => "with tabs between the columns",
            Self::Semicolon => "with semicolons between the columns",
            Self::Bar => "with bars between the columns",
            Self::Comma => "with commas between the columns",
            Self::Spaces => "with spaces between the columns",
            Self::None => "with one column",
        }
    }

    /// Whether a cell can be empty, and a name can have a space in it.
    pub fn is_a_mark(self) -> bool {
        !matches!(self, Self::Spaces | Self::None)
    }

    /// The cells, with a doubled quotation mark as one. Of too many, it gives enough to show that.
    pub fn cells(self, line: &str) -> Vec<String> {
        let mut places = Vec::new();
        self.locate(line, &mut places);
        places.truncate(MOST_COLUMNS + 1);
        places
            .into_iter()
            .map(|place| line[place].replace("\"\"", "\""))
            .collect()
    }

    /// Where the cells are, without the spaces and quotation marks around them.
    pub fn locate(self, line: &str, places: &mut Vec<Range<usize>>) {
        places.clear();
        match self {
            Self::Tab => locate_between(b'\t', line, places),
            Self::Semicolon => locate_between(b';', line, places),
            Self::Bar => locate_between(b'|', line, places),
            Self::Comma => locate_between(b',', line, places),
            Self::Spaces => locate_words(line, places),
            // No text has this byte.
            Self::None => locate_between(0xFF, line, places),
        }
    }
}

fn locate_between(mark: u8, line: &str, places: &mut Vec<Range<usize>>) {
    let bytes = line.as_bytes();
    let mut start = 0;
    while start <= bytes.len() {
        start = find(bytes, start, |byte| byte != b' ');
        let closing = closing_quote(bytes, start);
        let end = find(bytes, closing.unwrap_or(start), |byte| byte == mark);
        places.push(bare(line, start..end));
        start = end + 1;
    }
}

fn locate_words(line: &str, places: &mut Vec<Range<usize>>) {
    let bytes = line.as_bytes();
    let mut end = 0;
    loop {
        let start = find(bytes, end, |byte| !byte.is_ascii_whitespace());
        let closing = closing_quote(bytes, start);
        end = find(bytes, closing.unwrap_or(start), |byte| {
            byte.is_ascii_whitespace()
        });
        let word = &line[start..end];
        if word.is_empty() || (word.starts_with('#') && !is_missing(word)) {
            return;
        }
        places.push(bare(line, start..end));
    }
}

/// The first such byte from `start` on, or the end.
fn find(bytes: &[u8], start: usize, is_wanted: impl Fn(u8) -> bool) -> usize {
    let found = bytes[start..].iter().position(|&byte| is_wanted(byte));
    found.map_or(bytes.len(), |offset| start + offset)
}

/// `None` unless a quotation mark at `opening` is closed.
fn closing_quote(bytes: &[u8], opening: usize) -> Option<usize> {
    let mut at = opening;
    while bytes.get(at) == Some(&b'"') {
        at += 2 + memchr::memchr(b'"', &bytes[at + 1..])?;
    }
    (at > opening).then(|| at - 1)
}

fn bare(line: &str, place: Range<usize>) -> Range<usize> {
    let is_plain = |byte: &u8| byte.is_ascii_graphic() && !matches!(byte, b'"' | b'\'');
    let bytes = &line.as_bytes()[place.clone()];
    if bytes.first().is_some_and(is_plain) && bytes.last().is_some_and(is_plain) {
        return place;
    }
    let place = trimmed(line, place);
    match line.as_bytes()[place.clone()] {
        [b'"', .., b'"'] | [b'\'', .., b'\''] => trimmed(line, place.start + 1..place.end - 1),
        _ => place,
    }
}

fn trimmed(line: &str, place: Range<usize>) -> Range<usize> {
    let rest = line[place.clone()].trim_start();
    let start = place.end - rest.len();
    start..start + rest.trim_end().len()
}

/// Whether a cell begins with a quotation mark that the line does not close.
pub fn leaves_quote_open(line: &str) -> bool {
    let bytes = line.as_bytes();
    let mut at = 0;
    while let Some(offset) = memchr::memchr(b'"', &bytes[at..]) {
        at += offset;
        let before = bytes[..at].iter().rfind(|&&byte| byte != b' ');
        let begins_a_cell = matches!(before, None | Some(b',' | b';' | b'\t' | b'|'));
        if begins_a_cell || bytes[at - 1] == b' ' {
            let Some(closing) = closing_quote(bytes, at) else {
                return begins_a_cell;
            };
            at = closing;
        }
        at += 1;
    }
    false
}
