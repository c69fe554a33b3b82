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
pub use jobs::{Filter, JobError, JobRecord, Status, Submission};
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

pub struct Store {
    writer: SqlitePool,
    readers: SqlitePool,
    /// The system releases it however the process ends.
    _lock: File,
}

impl Store {
    pub async fn open(directory: &Path) -> Result<Self> {
        let unusable = |error| StoreError::Directory(directory.to_owned(), error);
        std::fs::create_dir_all(directory).map_err(unusable)?;
        let lock = File::create(directory.join("lock")).map_err(unusable)?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => StoreError::InUse(directory.to_owned()),
            TryLockError::Error(error) => unusable(error),
        })?;
        // Full synchronisation is what makes a 202 survive a power cut.
        let options = connect_options(directory)
            .create_if_missing(true)
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(SqliteSynchronous::Full);
        let options = options.pragma("journal_size_limit", "67108864");
        let pool = |connections| {
            SqlitePoolOptions::new()
                .max_connections(connections)
                .idle_timeout(None)
                .max_lifetime(None)
                .test_before_acquire(false)
        };
        let writer = pool(1)
            .acquire_timeout(Duration::from_secs(120))
            .connect_with(options)
            .await?;
        let migrations = (1..).zip(MIGRATIONS).map(|(version, (name, sql))| {
            Migration::new(
                version,
                name.into(),
                MigrationType::Simple,
                sql.into_sql_str(),
                false,
            )
        });
        Migrator::with_migrations(migrations.collect())
            .run(&writer)
            .await
            .map_err(|error| match error {
                MigrateError::VersionMissing(_) => StoreError::Newer(directory.to_owned()),
                error => StoreError::Migration(error),
            })?;
        Ok(Self {
            readers: pool(8)
                .connect_with(connect_options(directory).read_only(true))
                .await?,
            writer,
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

fn connect_options(directory: &Path) -> SqliteConnectOptions {
    SqliteConnectOptions::new()
        .filename(directory.join(DATABASE))
        .busy_timeout(Duration::from_secs(10))
        .disable_statement_logging()
}

fn now() -> i64 {
    SystemTime::UNIX_EPOCH
        .elapsed()
        .map_or(0, |elapsed| elapsed.as_millis() as i64)
}
