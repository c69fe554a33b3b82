use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::dataset::{Content, Dataset, ReadError, ReadFile, read};

pub fn read_within(bytes: impl AsRef<[u8]>, most_bytes: u64) -> Result<ReadFile, ReadError> {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    read(&file, &std::env::temp_dir(), most_bytes)
}

#[track_caller]
pub fn accepted(bytes: impl AsRef<[u8]>) -> ReadFile {
    match read_within(&bytes, 1 << 30) {
        Ok(file) => file,
        Err(error) => panic!("{error}\n{}", String::from_utf8_lossy(bytes.as_ref())),
    }
}

#[track_caller]
pub fn assert_refused(bytes: impl AsRef<[u8]>, words: &str) {
    let message = read_within(bytes, 1 << 30).unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

#[track_caller]
pub fn assert_notes(file: &ReadFile, words: &str) {
    let notes = file.description().read_as.join(" ");
    assert!(notes.contains(words), "{notes}");
}

pub fn names(file: &ReadFile) -> Vec<&str> {
    file.description()
        .columns
        .iter()
        .map(|column| column.name.as_str())
        .collect()
}

pub fn contents(file: &ReadFile) -> Vec<Content> {
    file.description()
        .columns
        .iter()
        .map(|column| column.content)
        .collect()
}

pub fn time_name(file: &ReadFile) -> Option<&str> {
    Some(names(file)[file.description().time?])
}

/// As text, in which NaN equals itself.
pub fn values(file: &ReadFile) -> String {
    let columns = (0..names(file).len()).map(|index| file.column(index).unwrap());
    format!("{:?}", columns.collect::<Vec<_>>())
}

pub fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|index| line(index) + "\n").collect()
}

/// A value that goes up and down.
pub fn wobble(index: usize) -> f64 {
    (index * index % 17) as f64 - 7.75
}

pub fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

pub fn npy(code: &str, is_fortran: bool, shape: &str, values: &[u8]) -> Vec<u8> {
    let order = if is_fortran { "True" } else { "False" };
    let header = format!("{{'descr': '{code}', 'fortran_order': {order}, 'shape': {shape}, }}\n");
    let length = (header.len() as u16).to_le_bytes();
    [b"\x93NUMPY\x01\0", &length[..], header.as_bytes(), values].concat()
}
