//! Finds the separator and the kinds of the columns, from the first lines of a file.
//!
//! The right separator is the one that makes the most lines into rows of the same width.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::cell::{Kind, is_value};
use super::lines::Line;
use super::number::number;
use super::split::Separator;
use crate::dataset::error::{LineFault, ReadError};
use crate::dataset::table::check_width;

/// One fraction in ten begins with 0. If none of so many does, they are whole numbers.
const FRACTIONS_TO_SEE_A_ZERO: usize = 50;
/// Spaces split whatever tabs do, and may by chance fit a few lines of the preamble as well.
const TABS_SUFFICE: f64 = 0.9;

pub struct Grid {
    pub separator: Separator,
    /// What most cells of each column are, up to the last column that is not always empty.
    pub kinds: Vec<Kind>,
    /// The cells of a row, with any empty ones at its end.
    width: usize,
}

/// How well a separator does, in the order of what counts.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Score {
    /// Rows of the commonest width in which no cell is several cells run together.
    clean_rows: usize,
    rows: usize,
    splits: bool,
}

impl Grid {
    /// `lines` are neither comments nor blank. `None` if none has a value.
    pub fn of(lines: &[&Line]) -> Result<Option<Self>, ReadError> {
        let Some((separator, width)) = best_separator(lines) else {
            return Ok(None);
        };
        let is_one_number = separator == Separator::Comma && width == 2 && is_decimal_comma(lines)?;
        let (separator, width) = if width == 1 || is_one_number {
            (Separator::None, 1)
        } else {
            (separator, width)
        };
        check_width(width)?;
        Ok(Some(Self {
            separator,
            kinds: kinds(lines, separator, width),
            width,
        }))
    }

    /// Whether cells have a value, and nothing else where the columns have values.
    pub fn is_row(&self, cells: &[String]) -> bool {
        let fits = |(cell, &kind): (&String, &Kind)| {
            !kind.is_value() || [kind, Kind::Missing].contains(&Kind::of(cell))
        };
        let is_spelled_missing =
            |cell: &String| !cell.is_empty() && Kind::of(cell) == Kind::Missing;
        let is_dashes = cells.iter().all(|cell| cell.chars().all(|c| c == '-'));
        cells.len() >= self.kinds.len()
            && (self.separator.is_a_mark() || cells.len() == self.width)
            && cells.iter().zip(&self.kinds).all(fits)
            && (self.values_in(cells) > 0 || (cells.iter().all(is_spelled_missing) && !is_dashes))
    }

    /// How many cells are of the kind of value that their column has.
    pub fn values_in(&self, cells: &[String]) -> usize {
        let pairs = cells.iter().zip(&self.kinds);
        pairs
            .filter(|&(cell, &kind)| kind.is_value() && Kind::of(cell) == kind)
            .count()
    }
}

fn best_separator(lines: &[&Line]) -> Option<(Separator, usize)> {
    let trials = Separator::ALL.into_iter().filter_map(|separator| {
        let (width, score) = trial(lines, separator)?;
        Some((separator, width, score))
    });
    let trials: Vec<_> = trials.collect();
    // Of equals this takes the first.
    let &(separator, width, best) = trials.iter().min_by_key(|&&(.., score)| Reverse(score))?;
    match trials[0] {
        (Separator::Tab, width @ 2.., tabs)
            if tabs.clean_rows as f64 > TABS_SUFFICE * best.clean_rows as f64 =>
        {
            Some((Separator::Tab, width))
        }
        _ => Some((separator, width)),
    }
}

/// The commonest width of the lines that have a value, and its score.
fn trial(lines: &[&Line], separator: Separator) -> Option<(usize, Score)> {
    let mut by_width: BTreeMap<usize, Score> = BTreeMap::new();
    let mut places = Vec::new();
    for Line { text, .. } in lines {
        separator.locate(text, &mut places);
        if places.iter().any(|place| is_value(&text[place.clone()])) {
            let mut unquoted = places
                .iter()
                .filter(|place| !text[..place.start].ends_with('"'));
            let is_clean = !unquoted.any(|place| is_run_together(&text[place.clone()], separator));
            let score = by_width.entry(places.len()).or_default();
            score.rows += 1;
            score.clean_rows += usize::from(is_clean);
            score.splits = places.len() > 1;
        }
    }
    by_width.into_iter().max_by_key(|(_, score)| score.rows)
}

fn is_run_together(cell: &str, separator: Separator) -> bool {
    let values = |marks: &[char]| cell.split(marks).filter(|part| is_value(part)).count();
    match Kind::of(cell) {
        Kind::Text if separator.is_a_mark() => values(&[' ', '\t', ';', '|', ',']) > 1,
        Kind::Text => values(&[' ', '\t', ';', '|', ',']) > 0,
        // It may be one number with its thousands apart, if no other separator does better.
        Kind::Number => values(&[' ']) > 1,
        Kind::Moment | Kind::Missing => false,
    }
}

fn kinds(lines: &[&Line], separator: Separator, width: usize) -> Vec<Kind> {
    const KINDS: [Kind; 3] = [Kind::Number, Kind::Moment, Kind::Text];
    let mut tallies = vec![[0; KINDS.len()]; width];
    let mut filled = 0;
    let rows = lines.iter().map(|line| separator.cells(&line.text));
    for cells in
        rows.filter(|cells| cells.len() == width && cells.iter().any(|cell| is_value(cell)))
    {
        filled = filled.max(filled_length(&cells));
        for (tally, cell) in tallies.iter_mut().zip(&cells) {
            let kind = Kind::of(cell);
            if let Some(index) = KINDS.iter().position(|&known| known == kind) {
                tally[index] += 1;
            }
        }
    }
    let commonest = |tally: &[usize; 3]| {
        let seen = KINDS
            .into_iter()
            .zip(tally)
            .filter(|&(_, &count)| count > 0);
        seen.min_by_key(|&(_, &count)| Reverse(count))
            .map_or(Kind::Missing, |(kind, _)| kind)
    };
    tallies[..filled].iter().map(commonest).collect()
}

/// Without the empty cells at the end.
pub fn filled_length(cells: &[String]) -> usize {
    cells
        .iter()
        .rposition(|cell| !cell.is_empty())
        .map_or(0, |last| last + 1)
}

/// Whether lines such as `12,5` are one number each, and not two.
fn is_decimal_comma(lines: &[&Line]) -> Result<bool, ReadError> {
    let start = lines
        .iter()
        .position(|line| line.text.split(',').any(|cell| is_value(cell.trim())));
    let (above, rows) = lines.split_at(start.unwrap_or(0));
    // A last line with no line end may be cut short.
    let whole_rows = rows.iter().filter(|line| line.is_ended || rows.len() == 1);
    let pairs: Vec<_> = whole_rows
        .filter_map(|line| line.text.trim().split_once(','))
        .collect();
    let is_number = |&(whole, fraction): &(&str, &str)| {
        !whole.contains('.') && number(&format!("{whole},{fraction}")).is_some()
    };
    let names_two = above
        .last()
        .is_some_and(|line| Separator::Comma.cells(&line.text).len() == 2);
    if names_two || pairs.is_empty() || !pairs.iter().all(is_number) {
        return Ok(false);
    }

    let long_fractions = pairs.iter().filter(|(_, fraction)| fraction.len() > 1);
    if long_fractions
        .clone()
        .any(|(_, fraction)| fraction.starts_with('0'))
        || pairs.iter().any(|&(whole, _)| whole == "-0")
    {
        return Ok(true);
    }
    let wholes: Vec<f64> = pairs
        .iter()
        .filter_map(|(whole, _)| whole.parse().ok())
        .collect();
    if wholes.is_sorted_by(|a, b| a < b) || long_fractions.count() >= FRACTIONS_TO_SEE_A_ZERO {
        return Ok(false);
    }
    if above.is_empty() {
        return Err(rows[0].fault(LineFault::OneColumnOrTwo(rows[0].text.clone())));
    }
    Ok(true)
}
