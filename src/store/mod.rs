//! All SQL. One connection writes, so writers queue here and never meet a busy database.

mod artifacts;
mod error;
mod formats;
mod jobs;
mod runs;

use std::fs::{File, TryLockError};
use std::path::Path;
use std::time::{Duration, SystemTime};

use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{ConnectOptions, SqlSafeStr, Sqlite, SqlitePool, Transaction};

pub use artifacts::{Earlier, EncodedFindings};
use error::Result;
pub use error::StoreError;
pub use jobs::{Documents, Filter, JobError, JobRecord, Status, Submission};
pub use runs::{Claim, Standing};

const DATABASE: &str = "fiberscope.db";
/// In order. A released one never changes: its checksum is in every database.
const MIGRATIONS: [(&str, &str); 2] = [
    ("jobs", include_str!("../../migrations/0001_jobs.sql")),
    (
        "artifact formats",
        include_str!("../../migrations/0002_artifact_formats.sql"),
    ),
];

/// The write-ahead log is cut back to this many bytes, 64 MiB, after a large write has grown it.
const LOG_SIZE_LIMIT: &str = "67108864";
/// Long, because writers queue for the one connection and a time-out would fail their job.
const WRITER_TIMEOUT: Duration = Duration::from_secs(120);
/// For a lock that is held outside the pool, as by a backup.
const BUSY_TIMEOUT: Duration = Duration::from_secs(10);
/// Several, so that reading a large artifact does not hold up a look at a status.
const READERS: u32 = 8;

pub struct Store {
    writer: SqlitePool,
    readers: SqlitePool,
    /// The system releases it however the process ends.
    _lock: File,
}

impl Store {
    pub async fn open(directory: &Path) -> Result<Self> {
        let lock = lock(directory)?;
        // Full synchronisation is what makes a 202 survive a power cut.
        let writing = connect_options(directory)
            .create_if_missing(true)
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(SqliteSynchronous::Full)
            .pragma("journal_size_limit", LOG_SIZE_LIMIT);
        let writer = pool_options(1)
            .acquire_timeout(WRITER_TIMEOUT)
            .connect_with(writing)
            .await?;
        migrate(&writer, directory).await?;
        let reading = connect_options(directory).read_only(true);
        let readers = pool_options(READERS).connect_with(reading).await?;
        Ok(Self {
            writer,
            readers,
            _lock: lock,
        })
    }

    /// Writes a consistent copy of the database, also while a server uses it.
    pub async fn back_up(directory: &Path, target: &Path) -> Result<()> {
        let mut connection = connect_options(directory).read_only(true).connect().await?;
        sqlx::query("VACUUM INTO ?")
            .bind(target.to_string_lossy().as_ref())
            .execute(&mut connection)
            .await?;
        Ok(())
    }

    /// Empties the write-ahead log, which on a full disk frees enough for a small write.
    pub async fn make_room(&self) {
        let _ = sqlx::query("PRAGMA wal_checkpoint(TRUNCATE)")
            .execute(&self.writer)
            .await;
    }

    /// The writer closes last, and folds the write-ahead log into the database.
    pub async fn close(&self) {
        self.readers.close().await;
        self.writer.close().await;
    }

    async fn begin(&self) -> Result<Transaction<'static, Sqlite>> {
        Ok(self.writer.begin_with("BEGIN IMMEDIATE").await?)
    }
}

/// Creates the directory if need be, and keeps other servers out of it.
fn lock(directory: &Path) -> Result<File> {
    let unusable = |error| StoreError::Directory(directory.to_owned(), error);
    std::fs::create_dir_all(directory).map_err(unusable)?;
    let file = File::create(directory.join("lock")).map_err(unusable)?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(StoreError::InUse(directory.to_owned())),
        Err(TryLockError::Error(error)) => Err(unusable(error)),
    }
}

async fn migrate(writer: &SqlitePool, directory: &Path) -> Result<()> {
    let migrations = (1..).zip(MIGRATIONS).map(|(version, (name, sql))| {
        let sql = sql.into_sql_str();
        Migration::new(version, name.into(), MigrationType::Simple, sql, false)
    });
    let migrator = Migrator::with_migrations(migrations.collect());
    migrator.run(writer).await.map_err(|error| match error {
        MigrateError::VersionMissing(_) => StoreError::Newer(directory.to_owned()),
        error => StoreError::Migration(error),
    })
}

fn pool_options(connections: u32) -> SqlitePoolOptions {
    SqlitePoolOptions::new()
        .max_connections(connections)
        .idle_timeout(None)
        .max_lifetime(None)
        .test_before_acquire(false)
}

fn connect_options(directory: &Path) -> SqliteConnectOptions {
    SqliteConnectOptions::new()
        .filename(directory.join(DATABASE))
        .busy_timeout(BUSY_TIMEOUT)
        .disable_statement_logging()
}

fn now() -> i64 {
    SystemTime::UNIX_EPOCH
        .elapsed()
        .map_or(0, |elapsed| elapsed.as_millis() as i64)
}
