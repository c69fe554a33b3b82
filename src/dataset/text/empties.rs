//! Blank lines, and rows of nothing but separators.
//!
//! Where there is a time, it tells the gaps, and these are passed over. Where there is none, they
//! are the only sign of a missing sample or of a new run.

use crate::dataset::table::counted;

/// What stands between two rows.
#[derive(Clone, Copy, Default)]
pub struct Between {
    pub blank_lines: usize,
    pub empty_rows: usize,
}

/// What has stood between all the rows of a pass.
#[derive(Default)]
pub struct Empties {
    total: Between,
    pairs: usize,
    /// The fewest blank lines between two rows, and how many pairs of rows have only so many.
    closest: Option<(usize, usize)>,
}

/// How to read the empty lines of a file with no time.
#[derive(Clone, Copy)]
pub struct Spacing {
    /// So many stand between all rows, and mean nothing.
    blank_lines: usize,
    /// A blank line is then an empty cell.
    is_one_column: bool,
}

pub enum Break {
    None,
    MissingSamples(usize),
    NewRun,
}

impl Empties {
    pub fn add(&mut self, between: Between) {
        self.total.blank_lines += between.blank_lines;
        self.total.empty_rows += between.empty_rows;
        self.pairs += 1;
        self.closest = match self.closest {
            Some((lines, pairs)) if lines == between.blank_lines => Some((lines, pairs + 1)),
            Some((lines, _)) if lines < between.blank_lines => self.closest,
            _ => Some((between.blank_lines, 1)),
        };
    }

    /// `None` if they break nothing. Among several columns one blank line is a slip, and more are
    /// how gnuplot and others set runs apart.
    pub fn spacing(&self, is_one_column: bool) -> Option<Spacing> {
        let (blank_lines, closest_pairs) = self.closest?;
        let slips = usize::from(!is_one_column);
        let breaks = self.total.empty_rows > 0 || self.pairs - closest_pairs > slips;
        breaks.then_some(Spacing {
            blank_lines,
            is_one_column,
        })
    }

    pub fn describe(&self, spacing: Option<Spacing>) -> Option<String> {
        let count = self.total.blank_lines + self.total.empty_rows;
        let meaning = match spacing {
            _ if count == 0 => return None,
            None => {
                return Some(format!(
                    "Skipped {} among the rows.",
                    counted(count, "empty line")
                ));
            }
            Some(spacing) if spacing.is_one_column => "an empty line is a missing sample",
            Some(_) => "a row of empty cells is a missing sample, and a blank line begins a run",
        };
        Some(format!("Since there is no time, {meaning}."))
    }
}

impl Spacing {
    pub fn interpret(self, between: Between) -> Break {
        let usual_lines = self.blank_lines * (1 + between.empty_rows);
        let extra_lines = between.blank_lines.saturating_sub(usual_lines);
        if self.is_one_column {
            Break::MissingSamples(between.empty_rows + extra_lines.div_ceil(self.blank_lines + 1))
        } else if between.empty_rows > 0 {
            Break::MissingSamples(between.empty_rows)
        } else if extra_lines > 0 {
            Break::NewRun
        } else {
            Break::None
        }
    }
}
