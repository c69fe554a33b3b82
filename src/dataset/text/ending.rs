//! How a table ends: with a footer, or with a line that its writer has not finished.

use super::cell::{Kind, is_value};
use crate::dataset::error::{ReadError, Sighting};
use crate::dataset::table::counted;
use crate::wording::quoted;

/// More lines that are not rows may be a second table, which should not go unnoticed.
const MOST_FOOTER_LINES: usize = 50;
const SUMMARIES: &str = "total totals sum mean average avg summe gesamt";
/// A last value is taken as cut short if fewer than one in so many before it were as short.
const RARELY_SO_SHORT: usize = 1000;
/// Fewer rows do not show how long a value should be.
const ROWS_TO_KNOW_LENGTHS: usize = 10;
/// Beyond the digits of a double.
const LONGEST_COUNTED_VALUE: usize = 31;

/// Lines that are not rows. They are forgiven if the file or the run ends with them.
#[derive(Default)]
pub struct Footer {
    waiting: Option<(Skipped, ReadError)>,
    forgiven: Option<Skipped>,
}

struct Skipped {
    first: Sighting,
    lines: usize,
}

impl Footer {
    /// Lets a line wait if it is a remark, or is the first and may have been cut short. Any other is
    /// a damaged row.
    pub fn admit(
        &mut self,
        line: Sighting,
        cells: &[&str],
        columns: usize,
        error: ReadError,
    ) -> Result<(), ReadError> {
        let is_remark = (columns > 1 && !cells.iter().any(|cell| is_value(cell)))
            || (cells.len() != columns && !is_value(cells[0]))
            || is_summary(cells.iter().copied());
        match &mut self.waiting {
            Some((skipped, _)) if is_remark && skipped.lines < MOST_FOOTER_LINES => {
                skipped.lines += 1
            }
            None if is_remark || cells.len() < columns => {
                let skipped = Skipped {
                    first: line,
                    lines: 1,
                };
                self.waiting = Some((skipped, error));
            }
            _ => return self.refute().and(Err(error)),
        }
        Ok(())
    }

    /// A row follows, so what has waited was no footer.
    pub fn refute(&mut self) -> Result<(), ReadError> {
        self.waiting.take().map_or(Ok(()), |(_, error)| Err(error))
    }

    pub fn forgive(&mut self) {
        if let Some((skipped, _)) = self.waiting.take() {
            self.skip(skipped.first, skipped.lines);
        }
    }

    pub fn skip(&mut self, first: Sighting, lines: usize) {
        self.forgiven
            .get_or_insert(Skipped { first, lines: 0 })
            .lines += lines;
    }

    pub fn describe(&self) -> Option<String> {
        let Skipped { first, lines } = self.forgiven.as_ref()?;
        Some(format!(
            "Skipped {} as a footer or as cut short, from line {}: {}.",
            counted(*lines, "line"),
            first.line,
            quoted(&first.text)
        ))
    }
}

pub fn is_summary<'a>(mut cells: impl Iterator<Item = &'a str>) -> bool {
    let first = cells.find(|cell| !cell.is_empty()).unwrap_or_default();
    SUMMARIES
        .split(' ')
        .any(|word| word.eq_ignore_ascii_case(first.trim_end_matches(':')))
}

/// How the rows have ended so far. Many editors leave the line end off a whole last line, so that
/// line is cut short only if it is unlike the others.
#[derive(Default)]
pub struct RowEnds {
    rows: usize,
    /// The cells of the latest row.
    width: usize,
    /// How often the last cell has had each length.
    lengths: [usize; LONGEST_COUNTED_VALUE + 1],
}

impl RowEnds {
    pub fn add(&mut self, width: usize, last: &str) {
        self.rows += 1;
        self.width = width;
        self.lengths[length(last)] += 1;
    }

    pub fn lacks_cells(&self, width: usize) -> bool {
        width < self.width
    }

    /// Of the last cell of a line, where a value should stand.
    pub fn lacks_digits(&self, last: &str) -> bool {
        let as_short: usize = self.lengths[1..=length(last)].iter().sum();
        match Kind::of(last) {
            Kind::Missing => false,
            Kind::Text => self.rows > 0,
            Kind::Number | Kind::Moment => {
                self.rows >= ROWS_TO_KNOW_LENGTHS && as_short * RARELY_SO_SHORT < self.rows
            }
        }
    }
}

/// Of a value without its sign. A word such as `NA` has none.
fn length(cell: &str) -> usize {
    let digits = cell.trim_start_matches(|c: char| !c.is_ascii_digit());
    digits.len().min(LONGEST_COUNTED_VALUE)
}
