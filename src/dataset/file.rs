//! Reads a data file of any format.

use std::fs::File;
use std::io;
use std::path::Path;

use super::description::Description;
use super::error::ReadError;
use super::format::{EXPORT, Format, UNPACK};
use super::roles::roles;
use super::shelf::Dataset;
use super::source::{expand, head};
use super::spool::Room;
use super::survey::describe;
use super::table::Table;
use super::{npy, text};

/// A file that has been read. Its values are on disk, in files that vanish with it.
#[derive(Debug)]
pub struct ReadFile {
    description: Description,
    table: Table,
}

/// The content decides the format. Values are set aside in the folder `scratch`. `most_bytes` bounds
/// the file and what it expands to, and the values take at most four times as much.
pub fn read(file: &File, scratch: &Path, most_bytes: u64) -> Result<ReadFile, ReadError> {
    if file.metadata()?.len() > most_bytes {
        return Err(ReadError::TooLarge {
            what: "the file",
            most_bytes,
        });
    }
    let room = Room {
        scratch,
        most_bytes,
    };
    if Format::of(&head(file)?) != Format::Gzip {
        return read_expanded(file, room);
    }
    let mut read = read_expanded(&expand(file, scratch, most_bytes)?, room)?;
    read.description
        .read_as
        .insert(0, "Compressed with gzip.".to_owned());
    Ok(read)
}

fn read_expanded(file: &File, room: Room) -> Result<ReadFile, ReadError> {
    let refuse = |format, cure| Err(ReadError::OtherFormat { format, cure });
    let head = head(file)?;
    let (table, roles) = match Format::of(&head) {
        _ if head.is_empty() => return Err(ReadError::Empty),
        Format::Text(encoding) => text::read(file, encoding, room)?,
        Format::Npy => {
            let table = npy::read(file, &head, room)?;
            let roles = roles(&table)?;
            (table, roles)
        }
        Format::Gzip => return refuse("a gzip file within a gzip file", UNPACK),
        Format::Utf32 => return refuse("text in UTF-32", "save it as UTF-8"),
        Format::Foreign { name, cure } => return refuse(name, cure),
        Format::Binary => return refuse("a binary file of an unknown format", EXPORT),
    };
    Ok(ReadFile {
        description: describe(&table, &roles)?,
        table,
    })
}

impl Dataset for ReadFile {
    fn description(&self) -> &Description {
        &self.description
    }

    fn column(&self, index: usize) -> io::Result<Vec<f64>> {
        if index >= self.table.fields.len() {
            let message = format!("there is no column {index}");
            return Err(io::Error::new(io::ErrorKind::InvalidInput, message));
        }
        self.table.values(index)
    }

    fn run_starts(&self) -> io::Result<Vec<usize>> {
        Ok(self.table.run_starts.clone())
    }
}
