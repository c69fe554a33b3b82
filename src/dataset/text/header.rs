//! Finds the names of the columns among the lines above the rows.

use std::collections::HashSet;

use super::cell::{Kind, is_comment, is_value};
use super::grid::{Grid, filled_length};
use super::lines::Line;
use super::split::Separator;
use crate::dataset::error::{LineFault, ReadError};
use crate::dataset::heading::{Meaning, are_units, is_unit_of_time, meaning};

/// Groups, names, units and a line of further detail.
const MOST_HEADER_LINES: usize = 4;

pub struct Header<'a> {
    pub line: &'a Line,
    pub names: Vec<String>,
    pub units: Option<&'a Line>,
}

/// `above` is the lines before the first row, without the blank ones.
pub fn header<'a>(
    above: &[&'a Line],
    grid: &Grid,
    rows: &[Vec<String>],
) -> Result<Option<Header<'a>>, ReadError> {
    let (comments, plain): (Vec<&Line>, Vec<&Line>) =
        above.iter().partition(|line| is_comment(&line.text));
    if let Some(header) = best(&plain, grid.kinds.len(), |text| {
        plain_names(text, grid, rows)
    }) {
        return Ok(Some(header));
    }
    if let Some(header) = best(&comments, grid.kinds.len(), |text| {
        commented_names(text, grid)
    }) {
        return Ok(Some(header));
    }
    let Some(last) = plain.last() else {
        return Ok(None);
    };
    // A title is passed over, but names that do not fit may mean that the rows are split wrongly.
    let cells = grid.separator.cells(&last.text);
    let names = filled_length(&cells);
    let is_setting = cells
        .iter()
        .any(|cell| cell.ends_with([':', '=']) || is_value(cell));
    let is_sentence = last.text.contains(", ")
        && cells.iter().any(|cell| cell.contains(' '))
        && cells.iter().all(|cell| meaning(cell) != Meaning::Time);
    if grid.separator.is_a_mark() && names > 1 && !is_setting && !is_sentence {
        return Err(last.fault(LineFault::Header {
            names,
            columns: grid.kinds.len(),
            text: last.text.clone(),
        }));
    }
    Ok(None)
}

/// Of the last lines that could be the header, the one with the most different names that are not
/// units. Among equals it is one that names the time, unless it may be a setting such as
/// `Date,Monday`, and then the lowest.
fn best<'a>(
    lines: &[&'a Line],
    columns: usize,
    names_in: impl Fn(&str) -> Option<Vec<String>>,
) -> Option<Header<'a>> {
    let last = lines.iter().rev().take(MOST_HEADER_LINES);
    let named = last.map(|&line| Some((line, names_in(&line.text)?)));
    // Units need not split as names do.
    let mut candidates: Vec<(&Line, Vec<String>)> = named
        .skip_while(Option::is_none)
        .map_while(|candidate| candidate)
        .collect();
    candidates.reverse();
    let gives_units = |index: usize| {
        let cells = &candidates[index].1;
        are_units(cells) || (index > 0 && is_unit_of_time(&cells[0], &candidates[index - 1].1[0]))
    };
    let merit = |&index: &usize| {
        let names = &candidates[index].1[..columns];
        let names_the_time = columns > 2 && names.iter().any(|name| meaning(name) == Meaning::Time);
        (!gives_units(index), different_names(names), names_the_time)
    };
    let chosen = (0..candidates.len()).max_by_key(merit)?;
    let units = (chosen + 1..candidates.len()).find(|&index| gives_units(index));
    let units = units.map(|index| candidates[index].0);
    let (line, names) = candidates.swap_remove(chosen);
    Some(Header { line, names, units })
}

/// The first column counts as named, since an index has no name.
fn different_names(names: &[String]) -> usize {
    let later = names
        .iter()
        .skip(1)
        .filter(|name| !name.is_empty() && **name != names[0]);
    1 + later.collect::<HashSet<_>>().len()
}

fn plain_names(text: &str, grid: &Grid, rows: &[Vec<String>]) -> Option<Vec<String>> {
    let columns = grid.kinds.len();
    let mut names = grid.separator.cells(text);
    let filled = filled_length(&names);
    let is_padded_title = filled <= 1 && columns > 1 && names.len() >= columns;
    let is_setting = names.first()?.ends_with([':', '='])
        || names.iter().any(|name| Kind::of(name) == Kind::Moment);
    if is_padded_title || is_setting || is_prose(text) {
        return None;
    }
    let named = names.iter().filter(|name| !name.is_empty()).count();
    // Several tabs may only align the names.
    let is_wider_than_rows = rows.first().is_some_and(|row| names.len() > row.len());
    if grid.separator == Separator::Tab && named == columns && is_wider_than_rows {
        names.retain(|name| !name.is_empty());
    }
    if names.len() == columns || (grid.separator.is_a_mark() && names.len() > columns) {
        names.truncate(filled.max(columns));
        return Some(names);
    }
    if let Some(names) = names_by_any_separator(text, columns) {
        return Some(names);
    }
    if names.len() + 1 != columns {
        return None;
    }
    // With spaces between the columns, a date and its clock time are two under one name.
    let date = grid
        .kinds
        .windows(2)
        .position(|pair| pair == [Kind::Moment; 2]);
    let unnamed =
        date.or(has_row_names(rows, grid.separator, text.starts_with(' ')).then_some(0))?;
    names.insert(unnamed, String::new());
    Some(names)
}

/// R, and pandas when it prints, put the number or name of each row first, and nothing above them.
fn has_row_names(rows: &[Vec<String>], separator: Separator, is_indented: bool) -> bool {
    // A decimal comma also gives a row one cell too many.
    if separator == Separator::Comma && !rows.iter().flatten().any(|cell| cell.contains('.')) {
        return false;
    }
    let firsts: Vec<&String> = rows.iter().filter_map(|cells| cells.first()).collect();
    let is_name = |cell: &&String| Kind::of(cell) == Kind::Text;
    let numbers: Option<Vec<u32>> = firsts.iter().map(|cell| cell.parse().ok()).collect();
    match numbers {
        // A title may also be one word short, above a count of steps from 0.
        Some(numbers) if numbers.first() == Some(&0) && !is_indented => false,
        Some(numbers) => {
            let steps = numbers.windows(2);
            2 * steps
                .filter(|pair| pair[1].checked_sub(pair[0]) == Some(1))
                .count()
                + 1
                >= numbers.len()
        }
        None => {
            firsts.iter().all(is_name)
                && firsts.iter().collect::<HashSet<_>>().len() == firsts.len()
        }
    }
}

fn commented_names(text: &str, grid: &Grid) -> Option<Vec<String>> {
    let columns = grid.kinds.len();
    let bare = text.trim().trim_start_matches(['#', '%', '/', '!']).trim();
    let bare = ["Columns:", "columns:"]
        .iter()
        .find_map(|word| bare.strip_prefix(word))
        .unwrap_or(bare);
    let is_remark =
        is_prose(bare) || bare.contains(": ") || bare.contains('=') || text.starts_with("#!");
    if is_remark || !bare.contains(char::is_alphabetic) || bare.starts_with(['`', '~', '@']) {
        return None;
    }
    let names = if columns == 1 {
        (!bare.contains(' ')).then(|| vec![bare.to_owned()])
    } else {
        // The mark may itself be the name of a column of row numbers.
        names_by_any_separator(bare, columns).or_else(|| {
            let names = grid.separator.cells(text);
            (names.len() == columns).then_some(names)
        })
    };
    names.filter(|names| !names.iter().any(|name| is_value(name)))
}

/// Words that would make the first column the time, though they are a title.
fn is_prose(text: &str) -> bool {
    text.to_lowercase().starts_with("time series")
}

/// A header is often typed by hand, and so not split as the rows are.
fn names_by_any_separator(text: &str, columns: usize) -> Option<Vec<String>> {
    let by_wide_spaces = text
        .split("  ")
        .map(str::trim)
        .filter(|name| !name.is_empty());
    let mut splittings: Vec<Vec<String>> = [Separator::Tab, Separator::Semicolon, Separator::Comma]
        .map(|mark| mark.cells(text))
        .into();
    splittings.push(words_with_units(text));
    splittings.push(by_wide_spaces.map(str::to_owned).collect());
    let mut names = splittings
        .into_iter()
        .find(|names| filled_length(names) == columns)?;
    names.truncate(columns);
    Some(names)
}

/// `time (s) x (nm)` is two names.
fn words_with_units(text: &str) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for word in Separator::Spaces.cells(text) {
        match names.last_mut() {
            Some(name) if word.starts_with(['(', '[']) && !name.starts_with(['(', '[']) => {
                name.push(' ');
                name.push_str(&word);
            }
            _ => names.push(word),
        }
    }
    names
}
