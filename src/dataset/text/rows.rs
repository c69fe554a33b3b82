//! One pass over the lines of a text file, which sets their values aside.

use std::ops::Range;

use super::cell::{Kind, is_comment, is_value};
use super::column::ColumnReader;
use super::directives::{FIELDS, fields};
use super::layout::Layout;
use super::lines::{Line, Lines};
use super::number::Mark;
use super::split::Separator;
use crate::dataset::error::{LineFault, ReadError, Sighting};
use crate::dataset::spool::{Room, Spool, SpoolWriter};
use crate::dataset::table::counted;
use crate::wording::quoted;

/// More lines that are not rows may be a second table, which should not go unnoticed.
const MOST_FOOTER_LINES: usize = 50;
const SUMMARIES: [&str; 8] = [
    "total",
    "totals",
    "sum",
    "mean",
    "average",
    "avg",
    "summe",
    "grand total",
];
/// A last value is taken as cut short if fewer than one in so many before it were as short.
const RARELY_SO_SHORT: usize = 1000;
/// Fewer rows do not show how long a value should be.
const ROWS_TO_KNOW_LENGTHS: usize = 10;
/// Beyond the digits of a double.
const LONGEST_COUNTED_VALUE: usize = 32;

/// What an earlier pass has found out.
#[derive(Clone, Default)]
pub struct Findings {
    /// The decimal mark of each column.
    pub marks: Vec<Option<Mark>>,
    /// If empty rows are to split runs: the blank lines that stand between all rows, and so do not.
    pub spacing: Option<usize>,
}

pub struct Rows {
    pub spool: Spool,
    pub readers: Vec<ColumnReader>,
    pub run_starts: Vec<usize>,
    pub empties: Empties,
    pub read_as: Vec<String>,
}

/// What has stood between the rows.
#[derive(Default)]
pub struct Empties {
    /// Rows of nothing but separators.
    pub rows: usize,
    pub blank_lines: usize,
    /// The fewest blank lines between two rows.
    pub spacing: Option<usize>,
    /// How many pairs of rows have only that many between them.
    pub closest_pairs: usize,
}

/// Lines that are not rows. They are forgiven if the file or the run ends with them.
struct Footer {
    first: Sighting,
    lines: usize,
    error: ReadError,
}

struct Pass<'a> {
    layout: &'a Layout,
    findings: &'a Findings,
    readers: Vec<ColumnReader>,
    spool: SpoolWriter<'a>,
    run_starts: Vec<usize>,
    empties: Empties,
    /// Since the last row.
    blank_lines: usize,
    empty_rows: usize,
    footer: Option<Footer>,
    /// The first line that was forgiven, and how many were.
    forgiven: Option<(Sighting, usize)>,
    /// How often the last cell of a row has had each length.
    last_lengths: [usize; LONGEST_COUNTED_VALUE + 1],
    read_as: Vec<String>,
    places: Vec<Range<usize>>,
    row: Vec<f64>,
}

pub fn read_rows(
    lines: &mut Lines,
    layout: &Layout,
    findings: &Findings,
    room: Room,
) -> Result<Rows, ReadError> {
    let columns = layout.kinds.len();
    let dates = layout
        .kinds
        .iter()
        .filter(|&&kind| kind == Kind::Moment)
        .count();
    let reader = |index: usize| {
        let mark = findings.marks.get(index).copied().flatten();
        ColumnReader::new(layout.kinds[index], mark, columns)
    };
    let mut pass = Pass {
        layout,
        findings,
        readers: (0..columns).map(reader).collect(),
        spool: SpoolWriter::new(columns + dates, room)?,
        run_starts: vec![0],
        empties: Empties::default(),
        blank_lines: 0,
        empty_rows: 0,
        footer: None,
        forgiven: None,
        last_lengths: [0; _],
        read_as: Vec::new(),
        places: Vec::new(),
        row: Vec::new(),
    };
    let mut line = Line::default();
    let mut comments = 0;
    while lines.read(&mut line)? {
        let is_comment = is_comment(&line.text);
        comments += usize::from(is_comment);
        if line.number >= layout.first_line {
            pass.take(&line, is_comment)?;
        }
    }
    if comments > 0 {
        pass.read_as.push(format!(
            "Comments and directives take {}.",
            counted(comments, "line")
        ));
    }
    pass.finish()
}

impl Pass<'_> {
    fn take(&mut self, line: &Line, is_comment: bool) -> Result<(), ReadError> {
        let text = line.text.trim();
        if self.begins_a_run(line)? {
            self.forgive_footer();
            self.start_run();
            return Ok(());
        }
        if is_comment {
            return Ok(());
        }
        self.layout.separator.locate(&line.text, &mut self.places);
        if self.places.iter().all(Range::is_empty) {
            if text.is_empty() && self.places.len() <= 1 {
                self.blank_lines += 1;
            } else {
                self.empty_rows += 1;
            }
            return Ok(());
        }
        if !line.is_ended && self.ends_too_soon(line) {
            self.note_cut(line);
            return Ok(());
        }
        match self.convert(line) {
            Ok(()) => self.keep_row(line),
            Err(error) => self.excuse(line, error),
        }
    }

    fn begins_a_run(&mut self, line: &Line) -> Result<bool, ReadError> {
        let text = line.text.trim();
        let directives = &self.layout.directives;
        // A simulation that was killed leaves part of a line, and its restart writes on from there.
        if let Some(names) = &directives.fields
            && let Some(start) = text.find('#')
            && text[start..].starts_with(FIELDS)
        {
            if line.is_ended && fields(&text[start..]).as_ref() != Some(names) {
                return Err(ReadError::Line {
                    line: line.number,
                    fault: LineFault::OtherFields,
                });
            }
            return Ok(true);
        }
        let is_header = self.layout.header.as_deref() == Some(text);
        Ok(is_header || text == "&" || (directives.is_xvg && text.starts_with('@')))
    }

    fn start_run(&mut self) {
        if self.run_starts.last() != Some(&self.spool.rows()) {
            self.run_starts.push(self.spool.rows());
        }
    }

    /// Fills `row` from the cells at `places`.
    fn convert(&mut self, line: &Line) -> Result<(), ReadError> {
        let columns = self.readers.len();
        let found = self.places.len();
        let has_extra = self
            .places
            .iter()
            .skip(columns)
            .any(|place| !place.is_empty());
        // Only a remark may be left off the end, since any other cell may be the one that is absent.
        let lacks_values = self
            .readers
            .iter()
            .skip(found)
            .any(ColumnReader::holds_values);
        if has_extra || lacks_values {
            return Err(ReadError::Line {
                line: line.number,
                fault: LineFault::Width {
                    found,
                    expected: columns,
                    text: line.text.clone(),
                },
            });
        }
        if matches!(self.readers[0], ColumnReader::Labels(_))
            && self.spool.rows() > 0
            && self.is_summary(line)
        {
            return Err(ReadError::Line {
                line: line.number,
                fault: LineFault::Summary(line.text.clone()),
            });
        }
        self.row.clear();
        for (index, reader) in self.readers.iter_mut().enumerate() {
            let cell = self
                .places
                .get(index)
                .map_or("", |place| &line.text[place.clone()]);
            reader
                .read(cell, line.number, columns, &mut self.row)
                .map_err(|fault| {
                    self.layout
                        .fault(index, Sighting::new(line.number, cell), fault)
                })?;
        }
        Ok(())
    }

    fn keep_row(&mut self, line: &Line) -> Result<(), ReadError> {
        if let Some(footer) = self.footer.take() {
            return Err(footer.error);
        }
        if self.run_starts.last() != Some(&self.spool.rows()) {
            self.mind_empties()?;
        }
        self.blank_lines = 0;
        self.empty_rows = 0;
        if !line.is_ended {
            self.read_as
                .push("The last line has no line end, and was taken as whole.".to_owned());
        }
        self.last_lengths[self.last_length(line)] += 1;
        self.spool.push(&self.row)
    }

    /// Counts what stood between the last row and this one, and splits the run there if asked to.
    fn mind_empties(&mut self) -> Result<(), ReadError> {
        let empties = &mut self.empties;
        empties.rows += self.empty_rows;
        empties.blank_lines += self.blank_lines;
        if empties
            .spacing
            .is_none_or(|spacing| self.blank_lines < spacing)
        {
            empties.spacing = Some(self.blank_lines);
            empties.closest_pairs = 0;
        }
        empties.closest_pairs += usize::from(empties.spacing == Some(self.blank_lines));

        let Some(spacing) = self.findings.spacing else {
            return Ok(());
        };
        let extra_lines = self
            .blank_lines
            .saturating_sub(spacing * (1 + self.empty_rows));
        let mut missing = self.empty_rows;
        if self.layout.separator == Separator::None {
            missing += extra_lines.div_ceil(spacing + 1);
        }
        for _ in 0..missing {
            self.spool.push(&vec![f64::NAN; self.row.len()])?;
        }
        if missing == 0 && extra_lines > 0 {
            self.start_run();
        }
        Ok(())
    }

    /// Lets a line that is no row wait, if it may be part of a footer or have been cut short.
    fn excuse(&mut self, line: &Line, error: ReadError) -> Result<(), ReadError> {
        if self
            .layout
            .preamble
            .iter()
            .any(|above| above == line.text.trim())
        {
            return Ok(());
        }
        let columns = self.readers.len();
        let is_short = self.places.len() < columns;
        let is_remark = (columns > 1 && !self.cells(line).any(is_value))
            || (self.places.len() != columns && !self.cells(line).take(1).any(is_value))
            || self.is_summary(line);
        match &mut self.footer {
            Some(footer) if is_remark && footer.lines < MOST_FOOTER_LINES => footer.lines += 1,
            None if is_remark || is_short => {
                self.footer = Some(Footer {
                    first: Sighting::new(line.number, &line.text),
                    lines: 1,
                    error,
                });
            }
            _ => return Err(self.footer.take().map_or(error, |footer| footer.error)),
        }
        Ok(())
    }

    fn forgive_footer(&mut self) {
        if let Some(footer) = self.footer.take() {
            self.forgiven.get_or_insert((footer.first, 0)).1 += footer.lines;
        }
    }

    fn cells<'a>(&'a self, line: &'a Line) -> impl Iterator<Item = &'a str> {
        self.places.iter().map(|place| &line.text[place.clone()])
    }

    fn is_summary(&self, line: &Line) -> bool {
        let first = self
            .cells(line)
            .find(|cell| !cell.is_empty())
            .unwrap_or_default();
        SUMMARIES
            .iter()
            .any(|word| word.eq_ignore_ascii_case(first.trim_end_matches(':')))
    }

    fn last_length(&self, line: &Line) -> usize {
        let last = self.cells(line).last().unwrap_or_default();
        last.trim_start_matches('-')
            .len()
            .min(LONGEST_COUNTED_VALUE)
    }

    /// Whether a line with no line end stops within its last value. Many editors leave the line end
    /// off a whole line, so the value has to be unlike those above it.
    fn ends_too_soon(&self, line: &Line) -> bool {
        let Some(reader) = self.readers.get(self.places.len() - 1) else {
            return false;
        };
        let last = self.cells(line).last().unwrap_or_default();
        let is_begun_value = last.starts_with(|c: char| c.is_ascii_digit() || "+-.\"".contains(c));
        let rows = self.spool.rows();
        let as_short: usize = self.last_lengths[1..=self.last_length(line)].iter().sum();
        let is_unusually_short = rows >= ROWS_TO_KNOW_LENGTHS && as_short * RARELY_SO_SHORT < rows;
        let is_unfinished =
            !is_value(last) && !last.ends_with(|c: char| c.is_alphabetic() && !"eEdD".contains(c));
        let is_closed = line.text.len() > self.places[self.places.len() - 1].end;
        reader.holds_values()
            && is_begun_value
            && !is_closed
            && (is_unusually_short || is_unfinished)
    }

    fn note_cut(&mut self, line: &Line) {
        self.read_as.push(format!(
            "Skipped the last line, {}, which seems cut short: {}.",
            line.number,
            quoted(&line.text)
        ));
    }

    fn finish(mut self) -> Result<Rows, ReadError> {
        let rows = self.spool.rows();
        if rows == 0 {
            let no_rows = ReadError::NoRows { first_line: None };
            return Err(self.footer.map_or(no_rows, |footer| footer.error));
        }
        self.forgive_footer();
        if let Some((first, lines)) = &self.forgiven {
            self.read_as.push(format!(
                "Skipped {} below the rows, as a footer or as cut short, from line {}: {}.",
                counted(*lines, "line"),
                first.line,
                quoted(&first.text)
            ));
        }
        self.run_starts.pop_if(|start| *start == rows);
        Ok(Rows {
            spool: self.spool.finish()?,
            readers: self.readers,
            run_starts: self.run_starts,
            empties: self.empties,
            read_as: self.read_as,
        })
    }
}
