//! Jobs as the queue sees them: claim, checkpoint, pause, finish, recover. Every write asks that
//! the job is still running, so one that races with a cancellation changes nothing.

use std::collections::HashSet;

use sqlx::QueryBuilder;

use super::{JobError, Result, Status, Store, now};
use crate::sampling::Key;

/// A job that has taken the process down this often is given up.
const MOST_ATTEMPTS: i64 = 3;
/// A statement costs far more than a row, and a cluster brings thousands of rows a second.
const ROWS_A_STATEMENT: usize = 64;
/// Few enough not to hold up other writers.
const ROWS_A_SWEEP: i64 = 200;

pub struct Claim {
    pub number: i64,
    pub id: String,
    /// This one included.
    pub attempts: i64,
    pub run_seconds: f64,
}

/// Where a running job stands.
pub struct Standing {
    pub stage: &'static str,
    pub fraction: f64,
    pub run_seconds: f64,
}

impl Store {
    /// Deals with the jobs that were running when the last process died.
    pub async fn recover(&self) -> Result<()> {
        let message = format!(
            "the server died {MOST_ATTEMPTS} times while this job ran and made no progress; it \
             may need more memory than there is"
        );
        sqlx::query(
            "UPDATE jobs
             SET status = 'failed', finished_at = ?, error_code = 'crashed', error_message = ?
             WHERE status = 'running' AND attempts >= ?",
        )
        .bind(now())
        .bind(message)
        .bind(MOST_ATTEMPTS)
        .execute(&self.writer)
        .await?;
        sqlx::query("UPDATE jobs SET status = 'queued' WHERE status = 'running'")
            .execute(&self.writer)
            .await?;
        Ok(())
    }

    /// The running time of the job that `claim` would give.
    pub async fn least_served(&self) -> Result<Option<f64>> {
        let query = sqlx::query_scalar("SELECT min(run_seconds) FROM jobs WHERE status = 'queued'");
        Ok(query.fetch_one(&self.readers).await?)
    }

    /// The waiting job that has run least, and among equals the oldest.
    pub async fn claim(&self) -> Result<Option<Claim>> {
        let claim = sqlx::query_as(
            "UPDATE jobs
             SET status = 'running', attempts = attempts + 1, started_at = coalesce(started_at, ?)
             WHERE number = (
                 SELECT number FROM jobs WHERE status = 'queued'
                 ORDER BY run_seconds, number LIMIT 1
             )
             RETURNING number, id, attempts, CAST(run_seconds AS REAL)",
        );
        // Reading to the end is what commits, and what reports a failed commit.
        let mut claimed = claim.bind(now()).fetch_all(&self.writer).await?;
        Ok(claimed
            .pop()
            .map(|(number, id, attempts, run_seconds)| Claim {
                number,
                id,
                attempts,
                run_seconds,
            }))
    }

    /// Stores new work, which refunds the job's attempts. Returns whether the job is still meant to
    /// run.
    pub async fn checkpoint(
        &self,
        job: i64,
        standing: &Standing,
        entries: &[(Key, Vec<u8>)],
    ) -> Result<bool> {
        let mut transaction = self.begin().await?;
        let update = sqlx::query(
            "UPDATE jobs
             SET stage = ?, fraction = max(fraction, ?), run_seconds = ?,
                 attempts = iif(?, 0, attempts)
             WHERE number = ? AND status = 'running'",
        )
        .bind(standing.stage)
        .bind(standing.fraction)
        .bind(standing.run_seconds)
        .bind(!entries.is_empty())
        .bind(job);
        if update.execute(&mut *transaction).await?.rows_affected() == 0 {
            return Ok(false);
        }
        for entries in entries.chunks(ROWS_A_STATEMENT) {
            let mut insert = QueryBuilder::new("INSERT OR REPLACE INTO checkpoints ");
            insert.push_values(entries, |mut row, (key, bytes)| {
                row.push_bind(job).push_bind(&key[..]).push_bind(bytes);
            });
            insert.build().execute(&mut *transaction).await?;
        }
        transaction.commit().await?;
        Ok(true)
    }

    pub async fn checkpoint_keys(&self, job: i64) -> Result<HashSet<Key>> {
        let keys: Vec<Vec<u8>> = sqlx::query_scalar("SELECT key FROM checkpoints WHERE job = ?")
            .bind(job)
            .fetch_all(&self.readers)
            .await?;
        Ok(keys
            .into_iter()
            .filter_map(|key| key.try_into().ok())
            .collect())
    }

    pub async fn checkpointed(&self, job: i64, key: &Key) -> Result<Option<Vec<u8>>> {
        let bytes = sqlx::query_scalar("SELECT bytes FROM checkpoints WHERE job = ? AND key = ?")
            .bind(job)
            .bind(&key[..])
            .fetch_optional(&self.readers)
            .await?;
        Ok(bytes)
    }

    /// Puts a job back in the queue, and refunds the attempt.
    pub async fn pause(&self, job: i64) -> Result<()> {
        let update = sqlx::query(
            "UPDATE jobs SET status = 'queued', attempts = max(attempts - 1, 0)
             WHERE number = ? AND status = 'running'",
        );
        update.bind(job).execute(&self.writer).await?;
        Ok(())
    }

    /// Returns whether the job was still running.
    pub async fn finish(
        &self,
        job: i64,
        standing: &Standing,
        error: Option<&JobError>,
    ) -> Result<bool> {
        let fraction = match error {
            Some(_) => standing.fraction,
            None => 1.0,
        };
        let updated = sqlx::query(
            "UPDATE jobs
             SET status = ?, stage = ?, fraction = max(fraction, ?), run_seconds = ?,
                 finished_at = ?, error_code = ?, error_message = ?
             WHERE number = ? AND status = 'running'",
        )
        .bind(Status::after(error).name())
        .bind(standing.stage)
        .bind(fraction)
        .bind(standing.run_seconds)
        .bind(now())
        .bind(error.map(|error| &error.code))
        .bind(error.map(|error| &error.message))
        .bind(job)
        .execute(&self.writer)
        .await?;
        Ok(updated.rows_affected() > 0)
    }

    /// Deletes some checkpoints of jobs that have ended, and returns how many.
    pub async fn sweep_checkpoints(&self) -> Result<u64> {
        let deleted = sqlx::query(
            "DELETE FROM checkpoints WHERE rowid IN (
                 SELECT rowid FROM checkpoints
                 WHERE job NOT IN (SELECT number FROM jobs WHERE status IN ('queued', 'running'))
                 LIMIT ?
             )",
        )
        .bind(ROWS_A_SWEEP)
        .execute(&self.writer)
        .await?;
        Ok(deleted.rows_affected())
    }
}
