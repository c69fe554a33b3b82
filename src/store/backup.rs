//! A consistent copy of the database, also while a server uses it.

use std::fs::File;
use std::io;
use std::path::Path;
use std::time::Duration;

use sqlx::{ConnectOptions, Connection};
use tempfile::TempPath;

use super::connection::connect_options;
use super::disk::DATABASE;

/// A reader meets a lock only while a server starts or stops.
const BUSY_TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Debug, thiserror::Error)]
pub enum BackupError {
    #[error("that file exists; choose another name")]
    Exists,
    #[error(transparent)]
    File(#[from] io::Error),
    #[error(transparent)]
    Database(#[from] sqlx::Error),
}

/// The copy gets its name only once it is whole and on disk. If this fails or is dropped, nothing
/// is left behind.
pub async fn back_up(directory: &Path, target: &Path) -> Result<(), BackupError> {
    let target = std::path::absolute(target)?;
    // An empty file, as `mktemp` leaves it, may be replaced.
    let replaces = match std::fs::metadata(&target) {
        Ok(found) if found.is_file() && found.len() == 0 => Some(found.permissions()),
        Ok(_) => return Err(BackupError::Exists),
        Err(_) => None,
    };
    let folder = target.parent().ok_or(BackupError::Exists)?;
    // A directory, because SQLite writes a journal beside the copy.
    let scratch = tempfile::Builder::new()
        .prefix(".fiberscope-partial-")
        .tempdir_in(folder)?;
    let copy = TempPath::try_from_path(scratch.path().join(DATABASE))?;
    write_copy(directory, &copy).await?;
    File::options().write(true).open(&copy)?.sync_all()?;
    let renamed = match replaces {
        Some(permissions) => {
            std::fs::set_permissions(&copy, permissions)?;
            copy.persist(&target)
        }
        None => copy.persist_noclobber(&target),
    };
    renamed.map_err(io::Error::from)?;
    // Not every system can sync a directory, and the copy is whole either way.
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
    Ok(())
}

async fn write_copy(directory: &Path, copy: &Path) -> sqlx::Result<()> {
    let reading = connect_options(directory, BUSY_TIMEOUT).read_only(true);
    let mut connection = reading.connect().await?;
    // As bytes, since a path need not be UTF-8.
    sqlx::query("VACUUM INTO CAST(? AS TEXT)")
        .bind(copy.as_os_str().as_encoded_bytes())
        .execute(&mut connection)
        .await?;
    connection.close().await
}
