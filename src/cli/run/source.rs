//! A file, a pipe or standard input, which holds a job or a measured series.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use crate::dataset::{self, ReadError, ReadFile, TELLING_BYTES};

pub struct Source {
    /// What has been read so far.
    head: Vec<u8>,
    rest: Rest,
}

enum Rest {
    File { file: File, folder: PathBuf },
    Stream(Box<dyn Read>),
}

#[derive(Debug, thiserror::Error)]
pub enum Unreadable {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("{0} (max-dataset-bytes)")]
    TooLarge(ReadError),
    #[error(transparent)]
    Data(ReadError),
}

pub fn is_standard_input(path: &Path) -> bool {
    ["-", "/dev/stdin"].map(Path::new).contains(&path)
}

impl Source {
    pub fn open(path: &Path) -> io::Result<Self> {
        let mut rest = Rest::open(path)?;
        let mut head = Vec::new();
        rest.reader()
            .take(TELLING_BYTES as u64)
            .read_to_end(&mut head)?;
        Ok(Self { head, rest })
    }

    pub fn is_data(&self) -> bool {
        dataset::is_data(&self.head)
    }

    /// Where the paths in a job start from. For a pipe that is the working directory.
    pub fn folder(&self) -> PathBuf {
        match &self.rest {
            Rest::File { folder, .. } => folder.clone(),
            Rest::Stream(_) => PathBuf::new(),
        }
    }

    pub fn into_bytes(self, limit: usize) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.copy_to(&mut bytes, limit as u64)?;
        Ok(bytes)
    }

    pub fn into_dataset(self, limit: u64) -> Result<ReadFile, Unreadable> {
        let scratch = std::env::temp_dir();
        let file = match self.rest {
            Rest::File { file, .. } => file,
            // The readers go through a file more than once.
            Rest::Stream(_) => {
                let mut copy = tempfile::tempfile_in(&scratch)?;
                self.copy_to(&mut copy, limit)?;
                copy
            }
        };
        dataset::read(&file, &scratch, limit).map_err(|error| match error {
            ReadError::TooLarge { .. } => Unreadable::TooLarge(error),
            _ => Unreadable::Data(error),
        })
    }

    /// Copies up to one byte beyond the limit, which is enough to see that it is exceeded.
    fn copy_to(mut self, target: &mut impl io::Write, limit: u64) -> io::Result<u64> {
        let whole = self.head.as_slice().chain(self.rest.reader());
        io::copy(&mut whole.take(limit.saturating_add(1)), target)
    }
}

impl Rest {
    fn open(path: &Path) -> io::Result<Self> {
        if is_standard_input(path) {
            return Ok(Self::Stream(Box::new(io::stdin())));
        }
        let file = File::open(path)?;
        if !file.metadata()?.is_file() {
            return Ok(Self::Stream(Box::new(file)));
        }
        let folder = path.parent().unwrap_or(path).to_owned();
        Ok(Self::File { file, folder })
    }

    fn reader(&mut self) -> &mut dyn Read {
        match self {
            Self::File { file, .. } => file,
            Self::Stream(stream) => stream,
        }
    }
}
