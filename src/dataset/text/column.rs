//! Turns the cells of one column into numbers, and keeps what they show about how it is written.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use super::cell::{Kind, is_missing};
use super::moment::{Order, compact, moment};
use super::number::{Mark, Number, is_dressed_number, number};
use crate::dataset::error::{CellFault, Sighting};

/// Labels that are remembered in all columns together, in about 35 MB.
const MOST_LABELS: usize = 1 << 20;
/// More different labels such as `300K` are a measurement with its unit.
const MOST_NUMBERED_LABELS: usize = 20;

pub enum ColumnReader {
    /// It has had only missing values so far.
    Undecided(Option<Mark>),
    Numbers(Numbers),
    Moments(Moments),
    Labels(Labels),
}

impl ColumnReader {
    /// `mark` is the decimal mark, if an earlier pass has found it.
    pub fn new(kind: Kind, mark: Option<Mark>, columns: usize) -> Self {
        match kind {
            Kind::Missing => Self::Undecided(mark),
            Kind::Number => Self::Numbers(Numbers {
                mark,
                ..Numbers::default()
            }),
            Kind::Moment => Self::Moments(Moments::default()),
            Kind::Text => Self::Labels(Labels {
                room: MOST_LABELS / columns,
                ..Labels::default()
            }),
        }
    }

    /// Adds the cell's value to a row. A moment adds its clock time, and then its date.
    pub fn read(
        &mut self,
        cell: &str,
        line: usize,
        columns: usize,
        row: &mut Vec<f64>,
    ) -> Result<(), CellFault> {
        match self {
            Self::Numbers(numbers) => row.push(numbers.read(cell, line)?),
            Self::Moments(moments) => row.extend(moments.read(cell, line)?),
            _ if is_missing(cell) => row.push(f64::NAN),
            Self::Labels(labels) => row.push(labels.read(cell, line)),
            Self::Undecided(mark) => {
                let kind = if number(cell).is_some() {
                    Kind::Number
                } else {
                    Kind::Text
                };
                *self = Self::new(kind, *mark, columns);
                return self.read(cell, line, columns, row);
            }
        }
        Ok(())
    }

    pub fn holds_values(&self) -> bool {
        matches!(self, Self::Numbers(_) | Self::Moments(_))
    }
}

#[derive(Default)]
pub struct Numbers {
    mark: Option<Mark>,
    /// The decimal mark that a cell has shown, and on which line.
    pub proven: Option<(Mark, usize)>,
    /// The first cell such as `1.234`, and the first such as `1,234`.
    pub doubtful: [Option<Sighting>; 2],
}

impl Numbers {
    fn read(&mut self, cell: &str, line: usize) -> Result<f64, CellFault> {
        match number(cell) {
            Some(Number::Plain(value)) => Ok(value),
            Some(Number::Marked(value, mark)) => match *self.proven.get_or_insert((mark, line)) {
                (proven, _) if proven == mark => Ok(value),
                (_, other_line) => Err(CellFault::MixedMarks { other_line }),
            },
            Some(Number::Either { decimal, mark }) => {
                self.doubtful[mark as usize].get_or_insert_with(|| Sighting::new(line, cell));
                let is_thousands = self.mark.is_some_and(|known| known != mark);
                Ok(if is_thousands {
                    (decimal * 1000.0).round()
                } else {
                    decimal
                })
            }
            None if is_missing(cell) => Ok(f64::NAN),
            None => Err(CellFault::NotANumber),
        }
    }
}

#[derive(Default)]
pub struct Moments {
    pub first: Option<Sighting>,
    pub has_dates: bool,
    pub has_clocks: bool,
    pub has_short_clocks: bool,
    has_long_clocks: bool,
    /// For each of `Order::ALL`, whether a date has ruled it out.
    is_ruled_out: [bool; 3],
}

impl Moments {
    pub fn orders(&self) -> Vec<Order> {
        let orders = Order::ALL.into_iter();
        orders
            .filter(|&order| !self.is_ruled_out[order as usize])
            .collect()
    }

    fn read(&mut self, cell: &str, line: usize) -> Result<[f64; 2], CellFault> {
        let Some(moment) = moment(cell).or_else(|| compact(cell)) else {
            return is_missing(cell)
                .then_some([f64::NAN; 2])
                .ok_or(CellFault::NotAMoment);
        };
        if self.first.is_none() {
            self.first = Some(Sighting::new(line, cell));
            self.has_dates = moment.date.is_some();
        }
        let is_ruled_out = Order::ALL.map(|order| {
            self.is_ruled_out[order as usize]
                || moment
                    .date
                    .is_some_and(|date| date.seconds(order).is_none())
        });
        if self.has_dates != moment.date.is_some() || is_ruled_out == [true; 3] {
            return Err(CellFault::NotAMoment);
        }
        self.is_ruled_out = is_ruled_out;
        if let Some(clock) = moment.clock {
            self.has_clocks = true;
            self.has_short_clocks |= clock.is_short;
            self.has_long_clocks |= !clock.is_short;
        }
        Ok([
            moment.clock.map_or(0.0, |clock| clock.seconds),
            moment.date.map_or(f64::NAN, |date| date.packed()),
        ])
    }

    /// As a stopwatch has it, which goes from `59:59` to `1:00:00`.
    pub fn mixes_clocks(&self) -> bool {
        self.has_short_clocks && self.has_long_clocks
    }
}

#[derive(Default)]
pub struct Labels {
    /// By the hash of their text, in the order in which they came.
    known: HashMap<u64, u32>,
    room: usize,
    /// How many of the different labels are numbers, and how many are numbers with a unit or so.
    numbers: usize,
    dressed_numbers: usize,
    first_word: Option<Sighting>,
    cells: usize,
}

impl Labels {
    fn read(&mut self, cell: &str, line: usize) -> f64 {
        self.cells += 1;
        let mut hasher = DefaultHasher::new();
        cell.hash(&mut hasher);
        let hash = hasher.finish();
        if let Some(&label) = self.known.get(&hash) {
            return f64::from(label);
        }
        let count = self.known.len();
        if count >= self.room {
            // As many bits as a double holds, and apart from the counted labels.
            return -1.0 - (hash >> (u64::BITS - f64::MANTISSA_DIGITS + 1)) as f64;
        }
        self.known.insert(hash, count as u32);
        if number(cell).is_some() {
            self.numbers += 1;
        } else {
            self.dressed_numbers += usize::from(is_dressed_number(cell));
            self.first_word
                .get_or_insert_with(|| Sighting::new(line, cell));
        }
        count as f64
    }

    /// The first cell that is not a number, if the column is after all one of numbers.
    pub fn stray_word(&self) -> Option<&Sighting> {
        let numeric = self.numbers + self.dressed_numbers;
        let is_mostly_numeric = 2 * numeric > self.known.len();
        let is_measured = numeric > MOST_NUMBERED_LABELS || 2 * numeric > self.cells;
        self.first_word
            .as_ref()
            .filter(|_| is_mostly_numeric && (self.numbers > 0 || is_measured))
    }
}
