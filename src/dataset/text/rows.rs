//! One pass over the lines of a text file, which sets their values aside.

use std::mem;
use std::ops::Range;

use super::cell::{Kind, is_comment};
use super::column::ColumnReader;
use super::directives::{FIELDS, fields};
use super::empties::{Between, Break, Empties, Spacing};
use super::ending::{Footer, RowEnds, is_summary};
use super::layout::Layout;
use super::lines::{Line, Lines};
use super::number::Mark;
use crate::dataset::error::{LineFault, ReadError, Sighting};
use crate::dataset::spool::{Room, Spool, SpoolWriter};
use crate::dataset::table::counted;

/// What an earlier pass has found out.
#[derive(Default)]
pub struct Findings {
    /// The decimal mark of each column.
    pub marks: Vec<Option<Mark>>,
    /// Given if empty lines are to split runs.
    pub spacing: Option<Spacing>,
}

pub struct Rows {
    pub spool: Spool,
    pub readers: Vec<ColumnReader>,
    pub run_starts: Vec<usize>,
    pub empties: Empties,
    pub read_as: Vec<String>,
}

struct Pass<'a> {
    layout: &'a Layout,
    spacing: Option<Spacing>,
    readers: Vec<ColumnReader>,
    spool: SpoolWriter<'a>,
    run_starts: Vec<usize>,
    comments: usize,
    empties: Empties,
    since_last_row: Between,
    footer: Footer,
    row_ends: RowEnds,
    is_last_row_ended: bool,
    /// Of the cells in the present line.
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
    let dates = layout.kinds.iter().filter(|&&kind| kind == Kind::Moment);
    let reader = |index: usize| {
        let mark = findings.marks.get(index).copied().flatten();
        ColumnReader::new(layout.kinds[index], mark, columns)
    };
    let mut pass = Pass {
        layout,
        spacing: findings.spacing,
        readers: (0..columns).map(reader).collect(),
        spool: SpoolWriter::new(columns + dates.count(), room)?,
        run_starts: vec![0],
        comments: 0,
        empties: Empties::default(),
        since_last_row: Between::default(),
        footer: Footer::default(),
        row_ends: RowEnds::default(),
        is_last_row_ended: true,
        places: Vec::new(),
        row: Vec::new(),
    };
    let mut line = Line::default();
    while lines.read(&mut line)? {
        pass.take(&line)?;
    }
    pass.finish()
}

impl Pass<'_> {
    fn take(&mut self, line: &Line) -> Result<(), ReadError> {
        let is_comment = is_comment(&line.text);
        self.comments += usize::from(is_comment);
        if line.number < self.layout.first_line {
            return Ok(());
        }
        if self.begins_a_run(line)? {
            self.footer.forgive();
            self.start_run();
            return Ok(());
        }
        if is_comment {
            return Ok(());
        }
        self.layout.separator.locate(&line.text, &mut self.places);
        if self.places.iter().all(Range::is_empty) {
            if self.places.len() <= 1 && !line.text.contains('"') {
                self.since_last_row.blank_lines += 1;
            } else {
                self.since_last_row.empty_rows += 1;
            }
            return Ok(());
        }
        if !line.is_ended && self.is_cut_short(line) {
            self.footer.forgive();
            self.footer.skip(line.sighting(), 1);
            return Ok(());
        }
        match self.convert(line) {
            Ok(()) => self.keep_row(line),
            Err(_) if self.layout.preamble.contains(line.text.trim()) => Ok(()),
            Err(error) => {
                let cells: Vec<&str> = cells(line, &self.places).collect();
                self.footer
                    .admit(line.sighting(), &cells, self.readers.len(), error)
            }
        }
    }

    fn begins_a_run(&mut self, line: &Line) -> Result<bool, ReadError> {
        let text = line.text.trim();
        let directives = &self.layout.directives;
        if let Some(names) = &directives.fields
            && let Some(start) = text.find('#')
            && text[start..].starts_with(FIELDS)
        {
            if line.is_ended && fields(&text[start..]).as_ref() != Some(names) {
                return Err(line.fault(LineFault::OtherFields));
            }
            // A simulation that is killed leaves part of a line, and its restart writes on from there.
            if start > 0 {
                self.footer.skip(line.sighting(), 1);
            }
            return Ok(true);
        }
        let is_header = self.layout.header.as_deref() == Some(text);
        Ok(is_header || text == "&" || (directives.is_xvg && text.starts_with('@')))
    }

    fn is_at_run_start(&self) -> bool {
        self.run_starts.last() == Some(&self.spool.rows())
    }

    fn start_run(&mut self) {
        if !self.is_at_run_start() {
            self.run_starts.push(self.spool.rows());
        }
    }

    fn is_cut_short(&self, line: &Line) -> bool {
        let width = self.places.len();
        let last = self.places[width - 1].clone();
        let may_go_on = last.end == line.text.len()
            && self
                .readers
                .get(width - 1)
                .is_some_and(ColumnReader::holds_values);
        self.row_ends.lacks_cells(width)
            || (may_go_on && self.row_ends.lacks_digits(&line.text[last]))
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
            return Err(line.fault(LineFault::Width {
                found,
                expected: columns,
                text: line.text.clone(),
            }));
        }
        let mut cells = cells(line, &self.places);
        if !self.readers[0].holds_values() && is_summary(cells.clone()) {
            return Err(line.fault(LineFault::Summary(line.text.clone())));
        }
        self.row.clear();
        for (index, reader) in self.readers.iter_mut().enumerate() {
            let cell = cells.next().unwrap_or_default();
            if let Err(fault) = reader.read(cell, line.number, columns, &mut self.row) {
                return Err(self
                    .layout
                    .fault(index, Sighting::new(line.number, cell), fault));
            }
        }
        Ok(())
    }

    fn keep_row(&mut self, line: &Line) -> Result<(), ReadError> {
        self.footer.refute()?;
        let between = mem::take(&mut self.since_last_row);
        if !self.is_at_run_start() {
            self.empties.add(between);
            match self
                .spacing
                .map_or(Break::None, |spacing| spacing.interpret(between))
            {
                Break::None => {}
                Break::NewRun => self.start_run(),
                Break::MissingSamples(count) => {
                    for _ in 0..count {
                        self.spool.push(&vec![f64::NAN; self.row.len()])?;
                    }
                }
            }
        }
        let last = cells(line, &self.places).next_back().unwrap_or_default();
        self.row_ends.add(self.places.len(), last);
        self.is_last_row_ended = line.is_ended;
        self.spool.push(&self.row)
    }

    fn finish(mut self) -> Result<Rows, ReadError> {
        let rows = self.spool.rows();
        if rows == 0 {
            self.footer.refute()?;
            return Err(ReadError::NoRows { first_line: None });
        }
        self.footer.forgive();
        self.run_starts.pop_if(|start| *start == rows);

        let mut read_as = Vec::new();
        if self.comments > 0 {
            read_as.push(format!(
                "Comments and directives take {}.",
                counted(self.comments, "line")
            ));
        }
        read_as.extend(self.empties.describe(self.spacing));
        read_as.extend(self.footer.describe());
        if !self.is_last_row_ended {
            read_as.push("The last line has no line end, and was taken as whole.".to_owned());
        }
        if self.run_starts.len() > 1 {
            read_as.push(format!(
                "The layout divides the rows into {} runs.",
                self.run_starts.len()
            ));
        }
        Ok(Rows {
            spool: self.spool.finish()?,
            readers: self.readers,
            run_starts: self.run_starts,
            empties: self.empties,
            read_as,
        })
    }
}

fn cells<'a>(
    line: &'a Line,
    places: &'a [Range<usize>],
) -> impl DoubleEndedIterator<Item = &'a str> + Clone {
    places.iter().map(|place| &line.text[place.clone()])
}
