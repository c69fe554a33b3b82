//! The bytes of a file, which may first have to be expanded.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, Write};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

use super::error::ReadError;

/// Enough to tell any format by.
const HEAD_BYTES: u64 = 4096;
/// Large enough that calls to the system cost next to nothing.
pub const BUFFER_BYTES: usize = 1 << 16;

/// The first bytes. The file is left at its start.
pub fn head(mut file: &File) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    file.rewind()?;
    file.take(HEAD_BYTES).read_to_end(&mut head)?;
    file.rewind()?;
    Ok(head)
}

/// What a gzip file holds, in a file with no name.
pub fn expand(mut file: &File, scratch: &Path, most_bytes: u64) -> Result<File, ReadError> {
    file.rewind()?;
    let mut expanded = tempfile::tempfile_in(scratch)?;
    let decoder = MultiGzDecoder::new(BufReader::with_capacity(BUFFER_BYTES, file));
    let mut decoder = BufReader::with_capacity(BUFFER_BYTES, decoder);
    let mut size = 0;
    loop {
        let bytes = decoder.fill_buf().map_err(blame)?;
        let length = bytes.len();
        if length == 0 {
            return Ok(expanded);
        }
        size += length as u64;
        if size > most_bytes {
            return Err(ReadError::TooLarge {
                what: "the file, once expanded,",
                most_bytes,
            });
        }
        expanded.write_all(bytes)?;
        decoder.consume(length);
    }
}

/// The decoder passes the disk's errors on among its own.
fn blame(error: io::Error) -> ReadError {
    match error.raw_os_error() {
        Some(_) => ReadError::Io(error),
        None => ReadError::DamagedGzip(error.to_string()),
    }
}
