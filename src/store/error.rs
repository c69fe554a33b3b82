//! What can go wrong with storage.

use std::path::PathBuf;

use sqlx::migrate::MigrateError;

pub type Result<T> = std::result::Result<T, StoreError>;

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("cannot use the data directory {0}: {1}")]
    Directory(PathBuf, std::io::Error),
    #[error(
        "another server is using the data directory {0}; stop it, or give this one its own \
         --data-dir"
    )]
    InUse(PathBuf),
    #[error(
        "the database in {0} was written by a newer version of Fiberscope; upgrade, or restore a \
         backup"
    )]
    Newer(PathBuf),
    #[error("the database could not be migrated: {0}")]
    Migration(MigrateError),
    #[error("storage failed: {0}")]
    Database(#[from] sqlx::Error),
    #[error(
        "this was stored in format {format}, by a newer version of Fiberscope; upgrade to read it"
    )]
    UnknownFormat { format: i64 },
    #[error("stored data is damaged: {0}")]
    Damaged(#[from] Damage),
}

#[derive(Debug, thiserror::Error)]
pub enum Damage {
    #[error(transparent)]
    Json(#[from] serde_json::Error),
    #[error(transparent)]
    Postcard(#[from] postcard::Error),
    #[error(transparent)]
    Cbor(#[from] ciborium::de::Error<std::io::Error>),
    #[error("a job has the unknown status {0:?}")]
    Status(String),
    #[error("there are {found} {what}, not {expected}")]
    Count {
        what: &'static str,
        found: usize,
        expected: usize,
    },
    #[error("an interval runs from {low} to {high}")]
    Interval { low: f64, high: f64 },
    #[error("a grid has the counts {counts:?}")]
    Grid { counts: Vec<u64> },
    #[error("the boxes in use are not a rising list among the {boxes} of their grid")]
    Support { boxes: usize },
    #[error("a matrix is malformed: {0}")]
    Matrix(sprs::errors::StructureError),
}

impl StoreError {
    pub fn is_disk_full(&self) -> bool {
        const SQLITE_FULL: &str = "13";
        let Self::Database(sqlx::Error::Database(error)) = self else {
            return false;
        };
        error.code().as_deref() == Some(SQLITE_FULL)
    }
}
