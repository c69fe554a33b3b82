//! Why a file cannot be read.

use std::io;

use crate::wording::quoted;

/// All but `TooLarge` and `Io` are faults of the file.
#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error(
        "{what} is larger than the limit of {most_bytes} bytes; keep fewer columns or rows, or \
         split it into several files"
    )]
    TooLarge { what: &'static str, most_bytes: u64 },
    /// Trouble with our own disk.
    #[error("the data could not be read or set aside: {0}")]
    Io(#[from] io::Error),
    #[error("the file is empty; export or copy it again")]
    Empty,
    #[error("the gzip file is damaged or cut short ({0}); compress or copy it again")]
    DamagedGzip(String),
    #[error("this is {format}; {cure}")]
    OtherFormat {
        format: &'static str,
        cure: &'static str,
    },
    #[error("the .npy file {0}")]
    Array(#[from] ArrayFault),
    #[error(
        "the file has no rows of numbers{}; it should have a line for each sample, with commas, \
         semicolons, tabs or spaces between the columns",
        first_line.as_deref().map_or(String::new(), |text| format!(", and begins {}", quoted(text)))
    )]
    NoRows { first_line: Option<String> },
    #[error("the file has more than {most} rows; keep every n-th row, or a part of the recording")]
    TooManyRows { most: usize },
    #[error(
        "the file has {columns} columns, and the most is {most}; keep fewer or, if time runs along \
         the rows, transpose it so that each row is one sample"
    )]
    TooManyColumns { columns: usize, most: usize },
    #[error(
        "the file has {rows} rows of {columns} columns, so time seems to run along the rows; \
         transpose it so that each row is one sample, as `numpy.save(name, array.T)` does"
    )]
    Transposed { rows: usize, columns: usize },
    #[error("line {line} {fault}")]
    Line { line: usize, fault: LineFault },
    #[error("line {}, column {}: {} {fault}", cell.line, quoted(column), quoted(&cell.text))]
    Cell {
        cell: Sighting,
        column: String,
        fault: CellFault,
    },
}

/// A cell or a line that a message may have to point at.
#[derive(Clone, Debug)]
pub struct Sighting {
    pub line: usize,
    pub text: String,
}

impl Sighting {
    pub fn new(line: usize, text: &str) -> Self {
        /// More than a message quotes.
        const KEPT_CHARACTERS: usize = 80;
        Self {
            line,
            text: text.chars().take(KEPT_CHARACTERS).collect(),
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum ArrayFault {
    #[error("has a damaged header; save it again with `numpy.save`")]
    Header,
    #[error(
        "holds values of type {}, which are not real numbers; save `array.astype(float)`, or the \
         real and imaginary parts as columns",
        quoted(.0)
    )]
    Type(String),
    #[error(
        "holds records; save `numpy.lib.recfunctions.structured_to_unstructured(array)`, or CSV to \
         keep the names"
    )]
    Records,
    #[error(
        "has {0} axes; reshape it to samples × columns, or to runs × samples × columns if it holds \
         several runs"
    )]
    Axes(usize),
    #[error(
        "has {samples} samples a run and {columns} columns; its axes must be runs × samples × \
         columns, so save `array.swapaxes(1, 2)` if time is the last"
    )]
    TimeLast { samples: usize, columns: usize },
    #[error("holds no values; save it again once the array is filled")]
    NoValues,
    #[error("is cut short: it has {found} of {expected} bytes of values; save or copy it again")]
    CutShort { found: u64, expected: u64 },
}

#[derive(Debug, thiserror::Error)]
pub enum LineFault {
    #[error(
        "is longer than {most} bytes; each sample needs a line of its own, so transpose the table \
         if time runs along its rows, and send it with curl's --data-binary rather than -d"
    )]
    TooLong { most: usize },
    #[error("opens a quotation mark that is never closed; close or remove it")]
    OpenQuote,
    #[error(
        "has {found} cells where the table has {expected}: {}; write NA for a missing value, \
         quote a cell that holds the separator, or put # before a line that is not data",
        quoted(text)
    )]
    Width {
        found: usize,
        expected: usize,
        text: String,
    },
    #[error(
        "has {names} names, but the rows below it have {columns} cells: {}; name every column, \
         separate the columns by semicolons if the numbers have decimal commas, or put # before \
         the line if it is not the header",
        quoted(text)
    )]
    Header {
        names: usize,
        columns: usize,
        text: String,
    },
    #[error("names other fields than the first `#! FIELDS` does; split the file there")]
    OtherFields,
    #[error(
        "reads {}, which may be two columns or one number with a decimal comma; add a first line \
         that names the column or columns",
        quoted(.0)
    )]
    OneColumnOrTwo(String),
    #[error("reads {}, which sums up other rows; remove it", quoted(.0))]
    Summary(String),
}

#[derive(Debug, thiserror::Error)]
pub enum CellFault {
    #[error(
        "is not a number; write it as in -1234.5, with no unit, or write NA if the value is missing"
    )]
    NotANumber,
    #[error(
        "is not a date or time like the others in its column; write it as in 2024-01-31 13:45:00, \
         or write NA if it is missing"
    )]
    NotAMoment,
    #[error(
        "may have a decimal mark or a thousands separator, and nothing in the file tells which; \
         write the numbers with a decimal point and no thousands separator, and commas between \
         the columns"
    )]
    DecimalOrThousands,
    #[error(
        "has another decimal mark than line {other_line}; write the numbers with a decimal point \
         and no thousands separator"
    )]
    MixedMarks { other_line: usize },
    #[error(
        "does not tell the order of day, month and year, which changes the intervals; write the \
         dates as in 2024-01-31"
    )]
    DateOrder,
    #[error(
        "may be hours and minutes, or minutes and seconds; write the times with all three, as in \
         00:12:30"
    )]
    HoursOrMinutes,
}
