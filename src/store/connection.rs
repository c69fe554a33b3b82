//! How SQLite is set up.

use std::path::Path;
use std::time::Duration;

use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{ConnectOptions, SqlitePool};

use super::disk::{DATABASE, Disk};

/// SQLite's default, which every release has used.
pub const PAGE_BYTES: u64 = 4096;
/// Several, so that reading a large artifact does not hold up a look at a status.
const READERS: u32 = 8;

pub async fn writer(directory: &Path, disk: &Disk, timeout: Duration) -> sqlx::Result<SqlitePool> {
    let writing = connect_options(directory, timeout)
        .create_if_missing(true)
        .journal_mode(SqliteJournalMode::Wal)
        // These make a 202 survive a power cut. On macOS a plain sync stops at the disk's cache.
        .synchronous(SqliteSynchronous::Full)
        .pragma("fullfsync", "on")
        .pragma("wal_autocheckpoint", (disk.unit / PAGE_BYTES).to_string())
        .pragma("journal_size_limit", (2 * disk.unit).to_string())
        // A cascade would delete a job's large rows in one long transaction.
        .foreign_keys(false);
    pool_options(1, timeout).connect_with(writing).await
}

pub async fn readers(directory: &Path, timeout: Duration) -> sqlx::Result<SqlitePool> {
    let reading = connect_options(directory, timeout).read_only(true);
    pool_options(READERS, timeout).connect_with(reading).await
}

pub fn connect_options(directory: &Path, timeout: Duration) -> SqliteConnectOptions {
    SqliteConnectOptions::new()
        .filename(directory.join(DATABASE))
        .busy_timeout(timeout)
        .disable_statement_logging()
}

fn pool_options(connections: u32, timeout: Duration) -> SqlitePoolOptions {
    SqlitePoolOptions::new()
        .max_connections(connections)
        .acquire_timeout(timeout)
        .idle_timeout(None)
        .max_lifetime(None)
        .test_before_acquire(false)
}
