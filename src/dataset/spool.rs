//! Columns of numbers, kept on disk so that a large file needs little memory.
//!
//! The file is a sequence of blocks of rows. Within a block, each column is in one piece.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use super::error::ReadError;

/// Sixteen times what a job can use.
pub const MOST_COLUMNS: usize = 4096;
/// A column is held in memory whole, and one this long takes 400 MB.
const MOST_ROWS: usize = 50_000_000;
/// A value takes eight bytes here, and in a file hardly ever fewer than two.
const MOST_GROWTH: u64 = 4;
/// 8 MB, which leaves a piece of 2 kB for each of the most columns.
const MOST_BLOCK_VALUES: usize = 1 << 20;
/// Longer pieces are read no faster.
const MOST_BLOCK_ROWS: usize = 1 << 13;

type Value = [u8; size_of::<f64>()];

/// Where values may be set aside, and the limit on the file that they come from.
#[derive(Clone, Copy)]
pub struct Room<'a> {
    pub scratch: &'a Path,
    pub most_bytes: u64,
}

impl Room<'_> {
    pub fn admit(&self, rows: usize, columns: usize) -> Result<(), ReadError> {
        if rows > MOST_ROWS {
            return Err(ReadError::TooManyRows { most: MOST_ROWS });
        }
        let bytes = (rows as u64).saturating_mul((columns * size_of::<Value>()) as u64);
        if bytes / MOST_GROWTH > self.most_bytes {
            return Err(ReadError::TooLarge {
                what: "the table, at two bytes a value,",
                most_bytes: self.most_bytes,
            });
        }
        Ok(())
    }
}

#[derive(Debug)]
pub struct Spool {
    file: Mutex<File>,
    columns: usize,
    rows: usize,
}

impl Spool {
    /// Each column must be set before it is read.
    pub fn unfilled(rows: usize, columns: usize, room: Room) -> Result<Self, ReadError> {
        room.admit(rows, columns)?;
        Ok(Self {
            file: Mutex::new(tempfile::tempfile_in(room.scratch)?),
            columns,
            rows,
        })
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn column(&self, index: usize) -> io::Result<Vec<f64>> {
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        let mut values = Vec::with_capacity(self.rows);
        let mut piece = Vec::new();
        while values.len() < self.rows {
            let (place, length) = self.piece(values.len(), index);
            piece.resize(length, Value::default());
            file.seek(place)?;
            file.read_exact(piece.as_flattened_mut())?;
            values.extend(piece.iter().copied().map(f64::from_le_bytes));
        }
        Ok(values)
    }

    pub fn set_column(&mut self, index: usize, values: &[f64]) -> io::Result<()> {
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        let block_rows = block_rows(self.columns);
        for (block, values) in values.chunks(block_rows).enumerate() {
            let piece: Vec<Value> = values.iter().map(|value| value.to_le_bytes()).collect();
            file.seek(self.piece(block * block_rows, index).0)?;
            file.write_all(piece.as_flattened())?;
        }
        Ok(())
    }

    /// The place and length of a column's piece in the block that begins at a row.
    fn piece(&self, first_row: usize, column: usize) -> (SeekFrom, usize) {
        let length = block_rows(self.columns).min(self.rows - first_row);
        let values_before = first_row as u64 * self.columns as u64 + (column * length) as u64;
        let place = SeekFrom::Start(values_before * size_of::<Value>() as u64);
        (place, length)
    }
}

fn block_rows(columns: usize) -> usize {
    (MOST_BLOCK_VALUES / columns).min(MOST_BLOCK_ROWS)
}

/// Fills a spool row by row.
pub struct SpoolWriter<'a> {
    file: File,
    block: Vec<Vec<Value>>,
    rows: usize,
    room: Room<'a>,
}

impl<'a> SpoolWriter<'a> {
    pub fn new(columns: usize, room: Room<'a>) -> io::Result<Self> {
        Ok(Self {
            file: tempfile::tempfile_in(room.scratch)?,
            block: vec![Vec::new(); columns],
            rows: 0,
            room,
        })
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn push(&mut self, row: &[f64]) -> Result<(), ReadError> {
        for (piece, value) in self.block.iter_mut().zip(row) {
            piece.push(value.to_le_bytes());
        }
        self.rows += 1;
        if self.block[0].len() == block_rows(self.block.len()) {
            self.write_block()?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Spool, ReadError> {
        self.write_block()?;
        Ok(Spool {
            file: Mutex::new(self.file),
            columns: self.block.len(),
            rows: self.rows,
        })
    }

    fn write_block(&mut self) -> Result<(), ReadError> {
        self.room.admit(self.rows, self.block.len())?;
        for piece in &mut self.block {
            self.file.write_all(piece.as_flattened())?;
            piece.clear();
        }
        Ok(())
    }
}
