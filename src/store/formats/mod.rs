//! The layouts of stored artifacts and datasets.
//!
//! Each format has types of its own, so that no change elsewhere can alter what is read or written.
//! Artifacts are never rewritten: one of an earlier format is converted each time that it is read.

mod checked;
pub mod dataset;
mod one;
#[cfg(test)]
mod tests;
mod two;

pub use two::{write_matrix, write_model, write_table};

use super::error::{Damage, Result, StoreError};
use crate::linalg::Matrix;
use crate::pipeline::SlowModel;
use crate::table::Table;

/// The format that is written. A new one needs a migration too, so that earlier versions refuse
/// the database.
pub const CURRENT_FORMAT: i64 = 2;

type Reader<T> = fn(&[u8]) -> std::result::Result<T, Damage>;

pub trait Artifact: Sized {
    /// One for each format, from 1 on.
    const READERS: [Reader<Self>; CURRENT_FORMAT as usize];

    fn read(format: i64, bytes: &[u8]) -> Result<Self> {
        match (1..).zip(Self::READERS).find(|(known, _)| *known == format) {
            Some((_, read)) => Ok(read(bytes)?),
            None => Err(StoreError::UnknownFormat { format }),
        }
    }
}

impl Artifact for Table {
    const READERS: [Reader<Self>; 2] = [one::read_table, two::read_table];
}

impl Artifact for Matrix {
    const READERS: [Reader<Self>; 2] = [one::read_matrix, two::read_matrix];
}

impl Artifact for SlowModel {
    const READERS: [Reader<Self>; 2] = [one::read_model, two::read_model];
}
