//! Uploaded series. What is stored is the columns that were read, and not the file, so a dataset
//! means the same whatever the readers become.

mod reading;
mod removal;
mod writing;

use sqlx::sqlite::SqliteRow;
use sqlx::{Row as _, SqliteConnection};

pub use removal::Removal;
pub use writing::Addition;

use super::error::Result;
use super::formats::dataset::read_description;
use super::{Store, now};
use crate::dataset::Description;

/// The arrays of a dataset, as `dataset_parts` numbers them.
const RUN_STARTS: i64 = 0;
const FIRST_COLUMN: i64 = 1;

#[derive(Debug)]
pub struct DatasetRecord {
    /// Rises with each new dataset, and is never used again.
    pub number: i64,
    pub id: String,
    pub file_bytes: u64,
    pub created_at: i64,
    pub used_at: i64,
    pub description: Description,
}

impl DatasetRecord {
    fn read(row: &SqliteRow) -> Result<Self> {
        Ok(Self {
            number: row.try_get("number")?,
            id: row.try_get("id")?,
            file_bytes: row.try_get("file_bytes")?,
            created_at: row.try_get("created_at")?,
            used_at: row.try_get("used_at")?,
            description: read_description(row.try_get("format")?, row.try_get("description")?)?,
        })
    }
}

impl Store {
    pub async fn dataset(&self, id: &str) -> Result<Option<DatasetRecord>> {
        let row = sqlx::query("SELECT * FROM datasets WHERE id = ?")
            .bind(id)
            .fetch_optional(&self.readers)
            .await?;
        row.as_ref().map(DatasetRecord::read).transpose()
    }

    /// Those with a number below `before`, newest first.
    pub async fn datasets(&self, before: i64, limit: u32) -> Result<Vec<DatasetRecord>> {
        let select = sqlx::query(
            "SELECT * FROM datasets WHERE number < ? AND id IS NOT NULL
             ORDER BY number DESC LIMIT ?",
        );
        let select = select.bind(before).bind(limit);
        let rows = select.fetch_all(&self.readers).await?;
        rows.iter().map(DatasetRecord::read).collect()
    }

    /// Starts the retention of a dataset afresh, if there is one with this id.
    pub async fn renew_dataset(&self, id: &str) -> Result<Option<DatasetRecord>> {
        self.even_when_full(|| async {
            let mut transaction = self.begin().await?;
            let record = renew(&mut transaction, id).await?;
            transaction.commit().await?;
            Ok(record)
        })
        .await
    }
}

async fn renew(transaction: &mut SqliteConnection, id: &str) -> Result<Option<DatasetRecord>> {
    let row = sqlx::query("UPDATE datasets SET used_at = ? WHERE id = ? RETURNING *")
        .bind(now())
        .bind(id)
        .fetch_optional(transaction)
        .await?;
    row.as_ref().map(DatasetRecord::read).transpose()
}

/// Keeps a dataset for as long as a new job needs it, and returns whether it is still there.
pub(super) async fn hold(transaction: &mut SqliteConnection, id: &str, job: i64) -> Result<bool> {
    let Some(dataset) = renew(transaction, id).await? else {
        return Ok(false);
    };
    sqlx::query("INSERT OR IGNORE INTO dataset_uses (dataset, job) VALUES (?, ?)")
        .bind(dataset.number)
        .bind(job)
        .execute(transaction)
        .await?;
    Ok(true)
}
