//! Removing data without holding up other writers. A job's small rows go at once. Its checkpoints
//! and the parts of its artifacts are leftovers, which nothing reads and which go a few at a time.

use std::collections::BTreeSet;
use std::sync::{MutexGuard, PoisonError};
use std::time::Duration;

use sqlx::AssertSqlSafe;

use super::connection::PAGE_BYTES;
use super::{Result, Store, now};

/// Few enough not to hold up other writers.
pub const ROWS_AN_EXPIRY: i64 = 20;
/// Freeing a large value reads its pages but writes almost none, so a sweep may free more than a
/// transaction may write.
const UNITS_A_SWEEP: u64 = 4;

/// A table of large values, and the condition on the rows that may go. `?1` is their owner.
pub struct Leftovers {
    table: &'static str,
    condition: &'static str,
}

const CHECKPOINTS: Leftovers = Leftovers {
    table: "checkpoints",
    condition: "job = ?1",
};
const ANY_CHECKPOINTS: Leftovers = Leftovers {
    table: "checkpoints",
    condition: "true ORDER BY rowid",
};
const UNPUBLISHED_PARTS: Leftovers = Leftovers {
    table: "artifact_parts",
    condition: "job = ?1 AND version NOT IN (SELECT version FROM artifacts WHERE job = ?1)",
};
pub const DATASET_PARTS: Leftovers = Leftovers {
    table: "dataset_parts",
    condition: "dataset = ?1 AND (SELECT id FROM datasets WHERE number = ?1) IS NULL",
};

/// The time before which things are older than `age`.
pub fn cutoff(age: Duration) -> i64 {
    now().saturating_sub(age.as_millis().try_into().unwrap_or(i64::MAX))
}

impl Store {
    pub async fn delete(&self, job: i64) -> Result<()> {
        self.delete_jobs(&[job]).await
    }

    /// Deletes some of the jobs that ended longer ago than `age`, and returns whether there were
    /// any.
    pub async fn expire(&self, age: Duration) -> Result<bool> {
        let jobs = sqlx::query_scalar("SELECT number FROM jobs WHERE finished_at < ? LIMIT ?")
            .bind(cutoff(age))
            .bind(ROWS_AN_EXPIRY)
            .fetch_all(&self.readers)
            .await?;
        if !jobs.is_empty() {
            self.delete_jobs(&jobs).await?;
        }
        Ok(!jobs.is_empty())
    }

    async fn delete_jobs(&self, jobs: &[i64]) -> Result<()> {
        self.even_when_full(|| async {
            let mut transaction = self.begin().await?;
            for job in jobs {
                for delete in [
                    "DELETE FROM labels WHERE job = ?",
                    "DELETE FROM documents WHERE job = ?",
                    "DELETE FROM artifacts WHERE job = ?",
                    "DELETE FROM dataset_uses WHERE job = ?",
                    "DELETE FROM jobs WHERE number = ?",
                ] {
                    let delete = sqlx::query(delete).bind(job);
                    delete.execute(&mut *transaction).await?;
                }
            }
            Ok(transaction.commit().await?)
        })
        .await?;
        self.unswept().extend(jobs);
        Ok(())
    }

    /// Notes what the last process did not get to sweep. No later sweep has to search.
    pub async fn find_leftovers(&self) -> Result<()> {
        let jobs: Vec<i64> = sqlx::query_scalar(
            "SELECT DISTINCT job FROM checkpoints
             UNION SELECT job FROM artifact_parts AS part
                 WHERE version NOT IN (SELECT version FROM artifacts WHERE job = part.job)
             EXCEPT SELECT number FROM jobs WHERE status IN ('queued', 'running')",
        )
        .fetch_all(&self.readers)
        .await?;
        self.unswept().extend(jobs);
        Ok(())
    }

    /// Deletes some leftovers, and returns whether there may be more.
    pub async fn sweep(&self) -> Result<bool> {
        // Taken off first, so that a deletion during the sweep puts the job back.
        let Some(job) = self.unswept().pop_first() else {
            return Ok(false);
        };
        let swept = self.sweep_job(job).await;
        if !matches!(swept, Ok(false)) {
            self.unswept().insert(job);
        }
        swept.map(|_| true)
    }

    /// Deletes some leftovers of a job that has ended or gone, and returns whether there were any.
    pub async fn sweep_job(&self, job: i64) -> Result<bool> {
        Ok(self.delete_some(&UNPUBLISHED_PARTS, job).await? > 0
            || self.delete_some(&CHECKPOINTS, job).await? > 0)
    }

    /// Only the job's own run may ask this, since it alone knows that no parts are being written.
    pub(super) async fn drop_unpublished_parts(&self, job: i64) -> Result<()> {
        while self.delete_some(&UNPUBLISHED_PARTS, job).await? > 0 {}
        Ok(())
    }

    /// For the job's own run, whose next findings replace it. A cancelled job keeps its result.
    pub(super) async fn drop_result(&self, job: i64) -> Result<()> {
        const RUNNING: &str = "SELECT number FROM jobs WHERE number = ? AND status = 'running'";
        self.even_when_full(|| async {
            let mut transaction = self.begin().await?;
            for drop in [
                "UPDATE documents SET result = NULL",
                "DELETE FROM artifacts",
            ] {
                let drop = sqlx::query(AssertSqlSafe(format!("{drop} WHERE job = ({RUNNING})")));
                drop.bind(job).execute(&mut *transaction).await?;
            }
            Ok(transaction.commit().await?)
        })
        .await?;
        self.drop_unpublished_parts(job).await
    }

    /// Returns how many went.
    pub(super) async fn drop_oldest_checkpoints(&self) -> Result<u64> {
        self.delete_some(&ANY_CHECKPOINTS, 0).await
    }

    pub(super) async fn delete_some(&self, leftovers: &Leftovers, owner: i64) -> Result<u64> {
        let Leftovers { table, condition } = leftovers;
        let delete = format!(
            "WITH candidates AS (
                 SELECT rowid AS id, length(bytes) AS size FROM {table} WHERE {condition} LIMIT ?2
             ), summed AS (
                 SELECT id, sum(size) OVER (ORDER BY id) - size AS earlier FROM candidates
             )
             DELETE FROM {table} WHERE rowid IN (SELECT id FROM summed WHERE earlier < ?3)"
        );
        // Each row can change a page of the table and one of its index.
        let rows = self.disk.unit / PAGE_BYTES / 2;
        self.even_when_full(|| async {
            let deleted = sqlx::query(AssertSqlSafe(delete.as_str()))
                .bind(owner)
                .bind(rows as i64)
                .bind((UNITS_A_SWEEP * self.disk.unit) as i64)
                .execute(&self.writer)
                .await?;
            Ok(deleted.rows_affected())
        })
        .await
    }

    /// The jobs that have ended or gone, and may have leftovers.
    pub(super) fn unswept(&self) -> MutexGuard<'_, BTreeSet<i64>> {
        self.unswept.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
