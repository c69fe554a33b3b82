//! Where the rows of a text file begin, and what its columns are.

use super::cell::{Kind, is_comment, is_value};
use super::directives::Directives;
use super::grid::{Grid, filled_length};
use super::header::header;
use super::lines::{Line, Lines};
use super::moment::compact;
use super::number::is_dressed_number;
use super::split::Separator;
use crate::dataset::error::{CellFault, LineFault, ReadError, Sighting};
use crate::dataset::heading::{Meaning, are_units, meaning};
use crate::dataset::table::{check_width, counted, name_by_position};
use crate::wording::quoted;

/// The layout is judged from so many lines that are not comments, which outnumber any preamble.
const SAMPLED_LINES: usize = 2000;
/// Or from so many bytes, which hold a few of the longest lines.
const SAMPLED_BYTES: usize = 4 << 20;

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
    pub preamble: Vec<String>,
    pub read_as: Vec<String>,
}

impl Layout {
    pub fn of(lines: &mut Lines) -> Result<Self, ReadError> {
        let sample = sample(lines)?;
        let plain: Vec<&Line> = sample
            .iter()
            .filter(|line| !is_comment(&line.text))
            .collect();
        let no_rows = || match plain.first() {
            Some(line) if line.text.trim_start().starts_with('{') => ReadError::OtherFormat {
                format: "JSON, not a table",
                cure: "give a data file such as CSV here, and send a job as a job",
            },
            first => ReadError::NoRows {
                first_line: first.map(|line| line.text.clone()),
            },
        };
        let is_json = plain
            .first()
            .is_some_and(|line| line.text.trim() == "{" || line.text.starts_with("{\""))
            && plain
                .last()
                .is_some_and(|line| line.text.trim_end().ends_with('}'));
        let grid = Grid::of(&plain)?.filter(|_| !is_json).ok_or_else(no_rows)?;
        let rows: Vec<_> = plain
            .iter()
            .map(|line| grid.separator.cells(&line.text))
            .collect();
        let first = first_row(&rows, &grid).ok_or_else(no_rows)?;
        let first_line = plain[first].number;
        let above = &sample[..sample.partition_point(|line| line.number < first_line)];

        let mut layout = Self {
            separator: grid.separator,
            kinds: grid.kinds.clone(),
            headings: None,
            directives: Directives::of(above),
            first_line,
            header: None,
            preamble: Vec::new(),
            read_as: Vec::new(),
        };
        layout.find_names(above, &grid, &rows[first..])?;
        if let Some(names) = &layout.directives.fields
            && names.len() != grid.kinds.len()
        {
            return Err(ReadError::Line {
                line: first_line,
                fault: LineFault::Width {
                    found: grid.kinds.len(),
                    expected: names.len(),
                    text: plain[first].text.clone(),
                },
            });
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
                self.preamble.push(units.text.trim().to_owned());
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
            let is_date = heading.to_lowercase().contains("dat");
            if self.kinds[index] == Kind::Number
                && meaning(heading) == Meaning::Time
                && values.all(|cell| {
                    (is_date || cell.len() > "yyyymmdd".len()) && compact(cell).is_some()
                })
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
    let mut bytes = 0;
    while plain_lines < SAMPLED_LINES && bytes < SAMPLED_BYTES && lines.read(&mut line)? {
        if line
            .text
            .contains(|c: char| !c.is_whitespace() && !",;|\"".contains(c))
        {
            plain_lines += usize::from(!is_comment(&line.text));
            bytes += size_of::<Line>() + line.text.len();
            sample.push(line.clone());
        }
    }
    Ok(sample)
}

/// Damaged rows count as rows, so that they are reported and not taken for a title or the header.
fn first_row(lines: &[Vec<String>], grid: &Grid) -> Option<usize> {
    let mut first = lines.iter().position(|cells| grid.is_row(cells))?;
    if are_column_numbers(&lines[first], &lines[first + 1..]) && !has_names(&lines[..first], grid) {
        return Some(first + 1);
    }
    while first > 0 && is_damaged_row(&lines[first - 1], &lines[..first - 1], grid) {
        first -= 1;
    }
    Some(first)
}

fn has_names(lines: &[Vec<String>], grid: &Grid) -> bool {
    let is_names = |cells: &Vec<String>| {
        filled_length(cells) >= grid.kinds.len() && !cells.iter().any(|cell| is_value(cell))
    };
    lines.iter().any(is_names)
}

/// Whether a line just above the rows is one of them, though something in it is amiss.
fn is_damaged_row(cells: &[String], above: &[Vec<String>], grid: &Grid) -> bool {
    let is_below_names = has_names(above, grid);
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
