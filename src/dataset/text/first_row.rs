//! Tells the first row from the titles, settings and names above it.

use super::cell::is_value;
use super::grid::{Grid, filled_length};
use super::number::is_dressed_number;
use super::split::Separator;
use crate::dataset::heading::{Meaning, are_units, meaning};

/// Damaged rows count as rows, so that they are reported and not taken for a title or the header.
/// `numbers` are those of the lines in the file.
pub fn first_row(lines: &[Vec<String>], numbers: &[usize], grid: &Grid) -> Option<usize> {
    let mut first = lines.iter().position(|cells| grid.is_row(cells))?;
    let names = lines[..first].iter().position(|cells| {
        filled_length(cells) >= grid.kinds.len() && !cells.iter().any(|cell| is_value(cell))
    });
    if names.is_none() && are_column_numbers(&lines[first], &lines[first + 1..]) {
        return Some(first + 1);
    }
    let is_below_names = |line: usize| names.is_some_and(|names| names < line);
    // A blank line ends the preamble, unless the rows are as far apart.
    let distance = |line: usize| Some(numbers.get(line + 1)? - numbers[line]);
    let is_set_apart = |line: usize| {
        let has_key = lines[line].first().is_some_and(|cell| !is_value(cell));
        has_key && distance(line) > distance(line + 1).or(Some(1))
    };
    while first > 0
        && !is_set_apart(first - 1)
        && is_damaged_row(&lines[first - 1], is_below_names(first - 1), grid)
    {
        first -= 1;
    }
    Some(first)
}

/// Whether a line just above the rows is one of them, though something in it is amiss.
fn is_damaged_row(cells: &[String], is_below_names: bool, grid: &Grid) -> bool {
    if grid.kinds.len() == 1 {
        return is_below_names && is_dressed_number(&cells[0]) && !are_units(cells);
    }
    if grid.values_in(cells) == 0 || (is_below_names && are_units(cells) && !is_value(&cells[0])) {
        return false;
    }
    if filled_length(cells) < grid.kinds.len() {
        // Alone, it may give the size of the table or one of its settings.
        return is_below_names && grid.values_in(&cells[..1]) == 1;
    }
    // Names may be numbers, as in `time,400,410`, and a setting has one, as in `rate,100`.
    let numbers: Vec<f64> = cells.iter().filter_map(|cell| cell.parse().ok()).collect();
    let could_be_names = !is_value(&cells[0])
        && !is_dressed_number(&cells[0])
        && (meaning(&cells[0]) != Meaning::Unknown
            || numbers.iter().all(|number| number.fract() == 0.0));
    let is_sentence = grid.separator == Separator::Spaces && cells.len() != grid.kinds.len();
    !is_sentence && (!could_be_names || (is_below_names && meaning(&cells[0]) == Meaning::Unknown))
}

/// Whether a line is the header `0,1,2` that pandas gives to columns with no names, and not a first
/// sample that happens to have those values.
fn are_column_numbers(cells: &[String], below: &[Vec<String>]) -> bool {
    let has_index = cells[0].is_empty();
    let numbers = &cells[usize::from(has_index)..];
    let counts = numbers
        .iter()
        .enumerate()
        .all(|(index, cell)| *cell == index.to_string());
    if !counts || below.is_empty() {
        return false;
    }
    let firsts = below.iter().filter_map(|cells| cells.first()?.parse().ok());
    let firsts: Vec<f64> = firsts.collect();
    if let [_] = cells {
        // A lone 0 is the header only if it is far from all the values.
        let least = firsts
            .iter()
            .map(|value| value.abs())
            .fold(f64::INFINITY, f64::min);
        return firsts.iter().all(|value| value.abs() < 2.0 * least);
    }
    let goes_on = matches!(firsts[..], [a, b, ..] if a != 0.0 && (b / a - 2.0).abs() < 0.1);
    let are_whole = below
        .iter()
        .flatten()
        .all(|cell| !cell.contains(['.', ',']));
    has_index || !(goes_on || are_whole)
}
