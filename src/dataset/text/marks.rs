//! Settles whether `1,234` is near one or over a thousand.

use super::column::ColumnReader;
use super::layout::Layout;
use super::number::Mark;
use super::split::Separator;
use crate::dataset::error::{CellFault, ReadError};

pub struct Marks {
    /// The decimal mark of each column that has one.
    pub by_column: Vec<Option<Mark>>,
    /// Whether a doubtful mark turned out to separate thousands. A first pass takes it as decimal.
    pub has_thousands: bool,
}

/// The other cells of a column decide, or else the other columns if they agree. With no such sign,
/// a point is a decimal point, except between semicolons, which go with decimal commas.
pub fn decimal_marks(readers: &[ColumnReader], layout: &Layout) -> Result<Marks, ReadError> {
    let columns = readers.iter().map(|reader| match reader {
        ColumnReader::Numbers(numbers) => Some(numbers),
        _ => None,
    });
    let proven = columns
        .clone()
        .flatten()
        .filter_map(|numbers| numbers.proven);
    let is_proven = |mark: Mark| proven.clone().any(|(proven, _)| proven == mark);
    let usual = match (is_proven(Mark::Point), is_proven(Mark::Comma)) {
        (true, false) => Some(Mark::Point),
        (false, true) => Some(Mark::Comma),
        _ => None,
    };

    let mut marks = Marks {
        by_column: vec![None; readers.len()],
        has_thousands: false,
    };
    for (index, numbers) in columns.enumerate() {
        let Some(numbers) = numbers else { continue };
        let [with_point, with_comma] = &numbers.doubtful;
        let unsettled = match with_point {
            Some(_) if with_comma.is_none() && layout.separator == Separator::Semicolon => {
                with_point
            }
            _ => with_comma,
        };
        let mark = match (numbers.proven, usual, unsettled) {
            (Some((mark, _)), ..) => mark,
            _ if with_point.is_none() && with_comma.is_none() => continue,
            (_, Some(mark), _) => mark,
            (.., None) => Mark::Point,
            (.., Some(cell)) => {
                return Err(layout.fault(index, cell.clone(), CellFault::DecimalOrThousands));
            }
        };
        marks.by_column[index] = Some(mark);
        marks.has_thousands |= match mark {
            Mark::Point => with_comma.is_some(),
            Mark::Comma => with_point.is_some(),
        };
    }
    Ok(marks)
}

impl Marks {
    pub fn describe(&self, read_as: &mut Vec<String>) {
        let is_used = |mark| self.by_column.contains(&Some(mark));
        let mark = match (is_used(Mark::Point), is_used(Mark::Comma)) {
            (true, true) => "a point in some columns and a comma in others",
            (true, false) => "a point",
            (false, true) => "a comma",
            (false, false) => return,
        };
        let thousands = if self.has_thousands {
            "; the other mark separates thousands"
        } else {
            ""
        };
        read_as.push(format!("The decimal mark is {mark}{thousands}."));
    }
}
