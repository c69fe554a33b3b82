//! Jobs as the queue sees them: claim, checkpoint, pause, finish, recover. Every write asks that
//! the job is still running, so one that races with a cancellation changes nothing.

use std::collections::HashSet;

use sqlx::QueryBuilder;

use super::jobs::count;
use super::{JobError, Result, Status, Store, now};
use crate::sampling::Key;

/// A job that has taken the process down this often is given up.
const MOST_ATTEMPTS: i64 = 3;
/// A statement costs far more than a row, and a cluster brings thousands of rows a second.
const ROWS_A_STATEMENT: usize = 64;
/// Checkpoints leave room for this many submissions, so that a long job does not lock others out.
const JOBS_BEFORE_CHECKPOINTS: u64 = 2;

pub struct Queued {
    pub number: i64,
    pub run_seconds: f64,
}

#[derive(PartialEq)]
pub enum Checkpoint {
    Stored,
    /// The disk has no room to spare. The job goes on without.
    Skipped,
    /// The job has been cancelled or deleted.
    Unwanted,
}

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
        self.even_when_full(|| async {
            sqlx::query(
                "UPDATE jobs
                 SET status = 'failed', finished_at = ?, error_code = 'crashed', error_message = ?
                 WHERE status = 'running' AND attempts >= ?",
            )
            .bind(now())
            .bind(&message)
            .bind(MOST_ATTEMPTS)
            .execute(&self.writer)
            .await?;
            sqlx::query("UPDATE jobs SET status = 'queued' WHERE status = 'running'")
                .execute(&self.writer)
                .await?;
            Ok(())
        })
        .await
    }

    /// The waiting jobs that have run before, and the oldest that has not.
    pub async fn candidates(&self) -> Result<Vec<Queued>> {
        let rows: Vec<(i64, f64)> = sqlx::query_as(
            "SELECT number, CAST(run_seconds AS REAL) FROM jobs
             WHERE status = 'queued' AND (run_seconds > 0 OR number = (
                 SELECT min(number) FROM jobs WHERE status = 'queued' AND run_seconds = 0
             ))",
        )
        .fetch_all(&self.readers)
        .await?;
        let queued = rows.into_iter().map(|(number, run_seconds)| Queued {
            number,
            run_seconds,
        });
        Ok(queued.collect())
    }

    /// `None` if the job no longer waits.
    pub async fn claim(&self, job: i64) -> Result<Option<Claim>> {
        let claim = || async {
            let update = sqlx::query_as(
                "UPDATE jobs
                 SET status = 'running', attempts = attempts + 1,
                     started_at = coalesce(started_at, ?)
                 WHERE number = ? AND status = 'queued'
                 RETURNING id, attempts, CAST(run_seconds AS REAL)",
            );
            // Reading to the end is what commits, and what reports a failed commit.
            let update = update.bind(now()).bind(job);
            Ok(update.fetch_all(&self.writer).await?)
        };
        let claimed = self.even_when_full(claim).await?.pop();
        Ok(claimed.map(|(id, attempts, run_seconds)| Claim {
            number: job,
            id,
            attempts,
            run_seconds,
        }))
    }

    /// Stores new work, which refunds the job's attempts.
    pub async fn checkpoint(
        &self,
        job: i64,
        standing: &Standing,
        entries: &[(Key, Vec<u8>)],
    ) -> Result<Checkpoint> {
        match self.write_checkpoint(job, standing, entries).await {
            Err(error) if error.is_disk_full() => {
                // Where the job stands takes no new room.
                let _ = self.write_checkpoint(job, standing, &[]).await;
                Ok(Checkpoint::Skipped)
            }
            outcome => outcome,
        }
    }

    async fn write_checkpoint(
        &self,
        job: i64,
        standing: &Standing,
        entries: &[(Key, Vec<u8>)],
    ) -> Result<Checkpoint> {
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
            return Ok(Checkpoint::Unwanted);
        }
        if !entries.is_empty() {
            let bytes = entries
                .iter()
                .map(|(key, bytes)| key.len() + bytes.len())
                .sum();
            let running = count(&mut transaction, Status::Running).await?;
            let jobs = running as u64 + JOBS_BEFORE_CHECKPOINTS;
            self.check_spare_room(&mut transaction, bytes, jobs).await?;
        }
        for entries in entries.chunks(ROWS_A_STATEMENT) {
            let mut insert = QueryBuilder::new("INSERT OR REPLACE INTO checkpoints ");
            insert.push_values(entries, |mut row, (key, bytes)| {
                row.push_bind(job).push_bind(&key[..]).push_bind(bytes);
            });
            insert.build().execute(&mut *transaction).await?;
        }
        transaction.commit().await?;
        Ok(Checkpoint::Stored)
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

    /// Puts a job back in the queue, and refunds the attempt. Returns whether it was still running.
    pub async fn pause(&self, job: i64, run_seconds: f64) -> Result<bool> {
        self.even_when_full(|| async {
            let update = sqlx::query(
                "UPDATE jobs SET status = 'queued', run_seconds = ?, attempts = max(attempts - 1, 0)
                 WHERE number = ? AND status = 'running'",
            );
            let update = update.bind(run_seconds).bind(job);
            Ok(update.execute(&self.writer).await?.rows_affected() > 0)
        })
        .await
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
        let finish = || async {
            let update = sqlx::query(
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
            .bind(job);
            Ok(update.execute(&self.writer).await?)
        };
        let updated = self.even_when_full(finish).await?;
        self.unswept().insert(job);
        Ok(updated.rows_affected() > 0)
    }
}
