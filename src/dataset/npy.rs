//! NumPy's `.npy`: a header in Python's notation, then the values.
//!
//! The header is picked apart here because a parser of Python would allocate, recurse and multiply
//! as far as a damaged file tells it to.

use std::fs::File;
use std::io::{BufReader, Read};

use super::error::{ArrayFault, ReadError};
use super::source::BUFFER_BYTES;
use super::spool::{Room, Spool, SpoolWriter};
use super::table::{Field, Table, check_shape, check_width, counted};

/// The most columns that a job can use. With more, and fewer samples, the axes are mixed up.
const MOST_COLUMNS_OF_SHORT_RUNS: usize = 256;
/// Of a long double, which is the widest.
const MOST_VALUE_BYTES: usize = 16;

/// `head` is the start of the file, where the file must also stand.
pub fn read(file: &File, head: &[u8], room: Room) -> Result<Table, ReadError> {
    let (header, header_bytes) = header_text(head).ok_or(ArrayFault::Header)?;
    let element = Element::from_header(&header)?;
    let axes = axes(&header).ok_or(ArrayFault::Header)?;
    let shape = Shape::from_axes(&axes)?;
    let rows = shape.runs.saturating_mul(shape.samples);
    let expected = (rows as u64).saturating_mul((shape.columns * element.bytes) as u64);
    let found = file.metadata()?.len().saturating_sub(header_bytes as u64);
    if found < expected {
        return Err(ArrayFault::CutShort { found, expected }.into());
    }
    room.admit(rows, shape.columns)?;

    let mut values = BufReader::with_capacity(BUFFER_BYTES, file);
    values.seek_relative(header_bytes as i64)?;
    let spool = match entry(&header, "fortran_order") {
        Some(flag) if flag.starts_with("True") => by_columns(values, &element, &shape, room)?,
        Some(flag) if flag.starts_with("False") => by_rows(values, &element, &shape, room)?,
        _ => return Err(ArrayFault::Header.into()),
    };

    let mut read_as = vec![format!(
        "A NumPy array of type {} and shape {axes:?}: {} of {} and {}.",
        element.code,
        counted(shape.runs, "run"),
        counted(shape.samples, "sample"),
        counted(shape.columns, "column"),
    )];
    if found > expected {
        read_as.push(format!(
            "The {} after the array, which may hold further arrays, went unread.",
            counted((found - expected) as usize, "byte")
        ));
    }
    Ok(Table {
        fields: (0..shape.columns).map(Field::unnamed).collect(),
        spool,
        run_starts: (0..rows).step_by(shape.samples).collect(),
        read_as,
    })
}

fn by_rows(
    mut values: impl Read,
    element: &Element,
    shape: &Shape,
    room: Room,
) -> Result<Spool, ReadError> {
    let mut spool = SpoolWriter::new(shape.columns, room)?;
    let mut row = vec![0.0; shape.columns];
    for _ in 0..shape.runs * shape.samples {
        for value in &mut row {
            *value = element.read(&mut values)?;
        }
        spool.push(&row)?;
    }
    spool.finish()
}

/// In Fortran's order the first axis varies fastest.
fn by_columns(
    mut values: impl Read,
    element: &Element,
    shape: &Shape,
    room: Room,
) -> Result<Spool, ReadError> {
    let mut spool = Spool::unfilled(shape.runs * shape.samples, shape.columns, room)?;
    let mut column = vec![0.0; spool.rows()];
    for index in 0..shape.columns {
        for sample in 0..shape.samples {
            for run in 0..shape.runs {
                column[run * shape.samples + sample] = element.read(&mut values)?;
            }
        }
        spool.set_column(index, &column)?;
    }
    Ok(spool)
}

/// The header, as far as `head` holds it, and where the values begin.
fn header_text(head: &[u8]) -> Option<(String, usize)> {
    let (start, length) = match *head.get("\x01NUMPY".len()..)? {
        [1, _, a, b, ..] => (10, usize::from(u16::from_le_bytes([a, b]))),
        [2 | 3, _, a, b, c, d, ..] => (12, u32::from_le_bytes([a, b, c, d]) as usize),
        _ => return None,
    };
    let end = length.checked_add(start)?;
    let text = String::from_utf8_lossy(&head[start..end.min(head.len())]);
    Some((text.replace('"', "'"), end))
}

/// The header from the value of a key on.
fn entry<'a>(header: &'a str, key: &str) -> Option<&'a str> {
    let (_, rest) = header.split_once(&format!("'{key}'"))?;
    Some(rest.trim_start().strip_prefix(':')?.trim_start())
}

fn axes(header: &str) -> Option<Vec<usize>> {
    let (lengths, _) = entry(header, "shape")?.strip_prefix('(')?.split_once(')')?;
    // Python 2 wrote an L after a long integer.
    let lengths = lengths
        .split([',', ' ', 'L'])
        .filter(|text| !text.is_empty());
    lengths.map(|length| length.parse().ok()).collect()
}

struct Shape {
    runs: usize,
    samples: usize,
    columns: usize,
}

impl Shape {
    fn from_axes(axes: &[usize]) -> Result<Self, ReadError> {
        let (runs, samples, columns) = match *axes {
            _ if axes.contains(&0) => return Err(ArrayFault::NoValues.into()),
            [samples] | [1, samples] => (1, samples, 1),
            [samples, columns] => {
                check_shape(samples, columns)?;
                (1, samples, columns)
            }
            [_, samples, columns] if columns > samples.max(MOST_COLUMNS_OF_SHORT_RUNS) => {
                return Err(ArrayFault::TimeLast { samples, columns }.into());
            }
            [runs, samples, columns] => (runs, samples, columns),
            _ => return Err(ArrayFault::Axes(axes.len()).into()),
        };
        check_width(columns)?;
        Ok(Self {
            runs,
            samples,
            columns,
        })
    }
}

struct Element {
    /// Such as `<f8`.
    code: String,
    bytes: usize,
    is_big_endian: bool,
    from_bits: fn(u128) -> f64,
}

impl Element {
    fn from_header(header: &str) -> Result<Self, ArrayFault> {
        let description = entry(header, "descr").ok_or(ArrayFault::Header)?;
        if description.starts_with('[') {
            return Err(ArrayFault::Records);
        }
        let code = description.split('\'').nth(1).ok_or(ArrayFault::Header)?;
        let kind = code.strip_prefix(['<', '>', '|', '=']).unwrap_or(code);
        let (bytes, from_bits): (usize, fn(u128) -> f64) = match kind {
            "b1" => (1, |bits| f64::from(bits != 0)),
            "u1" => (1, |bits| f64::from(bits as u8)),
            "u2" => (2, |bits| f64::from(bits as u16)),
            "u4" => (4, |bits| f64::from(bits as u32)),
            "u8" => (8, |bits| bits as u64 as f64),
            "i1" => (1, |bits| f64::from(bits as i8)),
            "i2" => (2, |bits| f64::from(bits as i16)),
            "i4" => (4, |bits| f64::from(bits as i32)),
            "i8" => (8, |bits| bits as i64 as f64),
            "f2" => (2, |bits| half::f16::from_bits(bits as u16).to_f64()),
            "f4" => (4, |bits| f64::from(f32::from_bits(bits as u32))),
            "f8" => (8, |bits| f64::from_bits(bits as u64)),
            "f16" => (16, long_double),
            _ => return Err(ArrayFault::Type(code.to_owned())),
        };
        Ok(Self {
            code: code.to_owned(),
            bytes,
            is_big_endian: code.starts_with('>'),
            from_bits,
        })
    }

    fn read(&self, values: &mut impl Read) -> Result<f64, ReadError> {
        let mut bytes = [0; MOST_VALUE_BYTES];
        values.read_exact(&mut bytes[..self.bytes])?;
        if self.is_big_endian {
            bytes[..self.bytes].reverse();
        }
        let bits = u128::from_le_bytes(bytes);
        if self.bytes == MOST_VALUE_BYTES && !is_x86_long_double(bits) {
            return Err(ArrayFault::Type(format!("{} in quadruple precision", self.code)).into());
        }
        let value = (self.from_bits)(bits);
        Ok(if value.is_finite() { value } else { f64::NAN })
    }
}

/// The 80 bits of x86: a sign, 15 of exponent, and 64 of significand with the leading 1 written out.
fn long_double(bits: u128) -> f64 {
    let sign = if bits >> 79 & 1 == 1 { -1.0 } else { 1.0 };
    let exponent = (bits >> 64 & 0x7FFF) as i32 - 0x3FFF;
    sign * (bits as u64 as f64 / 2f64.powi(63)) * 2f64.powi(exponent)
}

/// Other processors write IEEE quadruples under the same code. Theirs lack the leading 1 half the
/// time, or have only zeros in the low 80 bits and an exponent where x86 has padding.
fn is_x86_long_double(bits: u128) -> bool {
    let is_zero = bits << 49 == 0;
    let has_exponent_near_one = matches!(bits >> 120 & 0x7F, 0x3F | 0x40);
    bits >> 63 & 1 == 1 || (is_zero && !has_exponent_near_one)
}
