//! Where the rows of a text file begin, and what its columns are.

use std::collections::HashSet;

use super::cell::{Kind, is_comment, is_value};
use super::directives::Directives;
use super::first_row::first_row;
use super::grid::Grid;
use super::header::header;
use super::lines::{Line, Lines};
use super::moment::compact;

use super::split::Separator;
use crate::dataset::error::{CellFault, LineFault, ReadError, Sighting};
use crate::dataset::heading::{Meaning, meaning, names_a_date};
use crate::dataset::table::{check_width, counted, name_by_position};
use crate::wording::quoted;

/// The layout is judged from so many lines that are not comments, which outnumber any preamble.
const SAMPLED_LINES: usize = 2000;
/// Or from so many bytes of them, if that is a few lines.
const SAMPLED_BYTES: usize = 1 << 19;
const FEWEST_SAMPLED_LINES: usize = 16;
/// With the comments.
const MOST_HELD_BYTES: usize = 8 << 20;

pub struct Layout {
    pub separator: Separator,
    pub kinds: Vec<Kind>,
    pub headings: Option<Vec<String>>,
    pub directives: Directives,
    /// The number of the line of the first row.
    pub first_line: usize,
    /// The header's text, which begins a run if it comes again.
    pub header: Option<String>,
    /// The other lines above the rows, which may come again with it.
    pub preamble: HashSet<String>,
    pub read_as: Vec<String>,
}

impl Layout {
    pub fn of(lines: &mut Lines) -> Result<Self, ReadError> {
        let sample = sample(lines)?;
        let plain: Vec<&Line> = sample
            .iter()
            .filter(|line| !is_comment(&line.text))
            .collect();
        if is_json(&plain) {
            return Err(ReadError::OtherFormat {
                format: "JSON, and not a table",
                cure: "give a data file such as CSV here, and send a job as a job",
            });
        }
        let no_rows = || ReadError::NoRows {
            first_line: plain.first().map(|line| line.text.clone()),
        };
        let grid = Grid::of(&plain)?.ok_or_else(no_rows)?;
        let rows: Vec<_> = plain
            .iter()
            .map(|line| grid.separator.cells(&line.text))
            .collect();
        let numbers: Vec<usize> = plain.iter().map(|line| line.number).collect();
        let first = first_row(&rows, &numbers, &grid).ok_or_else(no_rows)?;
        let first_line = plain[first].number;
        let above = &sample[..sample.partition_point(|line| line.number < first_line)];

        let mut layout = Self {
            separator: grid.separator,
            kinds: grid.kinds.clone(),
            headings: None,
            directives: Directives::of(above),
            first_line,
            header: None,
            preamble: HashSet::new(),
            read_as: Vec::new(),
        };
        layout.find_names(above, &grid, &rows[first..])?;
        if let Some(names) = &layout.directives.fields
            && names.len() != grid.kinds.len()
        {
            return Err(plain[first].fault(LineFault::Width {
                found: grid.kinds.len(),
                expected: names.len(),
                text: plain[first].text.clone(),
            }));
        }
        check_width(layout.kinds.len())?;
        layout.find_compact_dates(&rows[first..]);
        Ok(layout)
    }

    pub fn format(&self) -> &'static str {
        if self.directives.fields.is_some() {
            "A PLUMED COLVAR file"
        } else if self.directives.is_xvg {
            "A GROMACS xvg file"
        } else {
            "Text"
        }
    }

    /// What to call a column in a message.
    pub fn name(&self, index: usize) -> String {
        match self.headings.as_ref().map(|headings| &headings[index]) {
            Some(heading) if !heading.is_empty() => heading.clone(),
            _ => name_by_position(index),
        }
    }

    pub fn fault(&self, column: usize, cell: Sighting, fault: CellFault) -> ReadError {
        ReadError::Cell {
            cell,
            column: self.name(column),
            fault,
        }
    }

    fn find_names(
        &mut self,
        above: &[Line],
        grid: &Grid,
        rows: &[Vec<String>],
    ) -> Result<(), ReadError> {
        let mut skipped: Vec<&Line> = above.iter().collect();
        if let Some(names) = &self.directives.fields {
            self.headings = Some(names.clone());
            self.read_as
                .push("The names are those of `#! FIELDS`.".to_owned());
        } else if self.directives.is_xvg {
            let mut names = self.directives.xvg_names(self.kinds.len());
            // An axis with no label is no index.
            if names[0].is_empty() {
                names[0] = "x1".to_owned();
            }
            self.headings = Some(names);
            self.read_as
                .push("The names are the labels of the axes and the legends.".to_owned());
        } else if let Some(header) = header(&skipped, grid, rows)? {
            self.read_as
                .push(format!("Line {} names the columns.", header.line.number));
            if let Some(units) = header.units {
                self.read_as.push(format!(
                    "Line {} gives units, which are not used.",
                    units.number
                ));
                self.preamble.insert(units.text.trim().to_owned());
            }
            let used = [Some(header.line), header.units].map(|line| line.map(|line| line.number));
            skipped.retain(|line| !used.contains(&Some(line.number)));
            self.kinds.resize(header.names.len(), Kind::Missing);
            self.header = Some(header.line.text.trim().to_owned());
            self.headings = Some(header.names);
        } else {
            self.read_as
                .push("There is no header, so the columns are x1, x2 and so on.".to_owned());
        }

        skipped.retain(|line| !is_comment(&line.text));
        if let Some(first) = skipped.first() {
            self.read_as.push(format!(
                "Skipped {} above the rows, from line {}: {}.",
                counted(skipped.len(), "line"),
                first.number,
                quoted(&first.text)
            ));
        }
        self.preamble
            .extend(skipped.iter().map(|line| line.text.trim().to_owned()));
        Ok(())
    }

    /// Under a name such as `date`, 20240131 is a day and not twenty million.
    fn find_compact_dates(&mut self, rows: &[Vec<String>]) {
        for (index, heading) in self.headings.iter().flatten().enumerate() {
            let cells = rows.iter().filter_map(|cells| cells.get(index));
            let mut values = cells.filter(|cell| is_value(cell));
            let is_date = |cell: &String| {
                (cell.len() > "yyyymmdd".len() || names_a_date(heading)) && compact(cell).is_some()
            };
            if self.kinds[index] == Kind::Number
                && meaning(heading) == Meaning::Time
                && values.all(is_date)
            {
                self.kinds[index] = Kind::Moment;
            }
        }
    }
}

/// The first lines, without the blank ones.
fn sample(lines: &mut Lines) -> Result<Vec<Line>, ReadError> {
    let mut sample = Vec::new();
    let mut line = Line::default();
    let mut plain_lines = 0;
    let mut plain_bytes = 0;
    let mut held_bytes = 0;
    while lines.read(&mut line)? {
        if line
            .text
            .chars()
            .all(|c| c.is_whitespace() || ",;|\"".contains(c))
        {
            continue;
        }
        if !is_comment(&line.text) {
            plain_lines += 1;
            plain_bytes += line.text.len();
        }
        held_bytes += size_of::<Line>() + line.text.len();
        sample.push(line.clone());
        let has_enough = plain_lines >= SAMPLED_LINES
            || (plain_lines >= FEWEST_SAMPLED_LINES && plain_bytes >= SAMPLED_BYTES);
        if has_enough || held_bytes >= MOST_HELD_BYTES {
            break;
        }
    }
    Ok(sample)
}

/// One line of JSON above a table is only its preamble.
fn is_json(lines: &[&Line]) -> bool {
    let begins = |line: &&Line| line.text.trim_start().starts_with(['{', '[']);
    let ends = |line: &&Line| line.text.trim_end().ends_with(['}', ']']);
    lines.first().is_some_and(begins) && lines.last().is_some_and(ends)
}
