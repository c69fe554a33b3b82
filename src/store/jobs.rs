//! Jobs as users see them: submit, look up, list, cancel.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::Value;
use sqlx::sqlite::SqliteRow;
use sqlx::{QueryBuilder, Row as _, SqliteConnection};
use utoipa::ToSchema;

use super::datasets::hold;
use super::error::{Damage, Result};
use super::{Store, now};
use crate::spec::Job;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Queued,
    Running,
    Succeeded,
    Failed,
    Cancelled,
}

impl Status {
    pub const ALL: [Self; 5] = [
        Self::Queued,
        Self::Running,
        Self::Succeeded,
        Self::Failed,
        Self::Cancelled,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Queued => "queued",
            Self::Running => "running",
            Self::Succeeded => "succeeded",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|status| status.name() == name)
    }

    /// Of a job that has run to its end.
    pub fn after(error: Option<&JobError>) -> Self {
        match error {
            Some(_) => Self::Failed,
            None => Self::Succeeded,
        }
    }

    pub fn has_ended(self) -> bool {
        !matches!(self, Self::Queued | Self::Running)
    }
}

/// Why a job failed.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub struct JobError {
    /// Stable. `docs/results.md` lists the codes.
    #[schema(example = "diverged")]
    pub code: String,
    pub message: String,
}

impl JobError {
    pub fn new(code: &str, message: impl ToString) -> Self {
        Self {
            code: code.to_owned(),
            message: message.to_string(),
        }
    }
}

pub struct JobRecord {
    /// Rises with each submission.
    pub number: i64,
    pub id: String,
    pub name: Option<String>,
    pub labels: BTreeMap<String, String>,
    pub status: Status,
    pub stage: Option<String>,
    pub fraction: f64,
    pub created_at: i64,
    pub started_at: Option<i64>,
    pub finished_at: Option<i64>,
    pub error: Option<JobError>,
}

impl JobRecord {
    fn read(row: &SqliteRow) -> Result<Self> {
        let status = row.try_get("status")?;
        let error = row
            .try_get::<Option<String>, _>("error_code")?
            .zip(row.try_get("error_message")?);
        Ok(Self {
            number: row.try_get("number")?,
            id: row.try_get("id")?,
            name: row.try_get("name")?,
            labels: serde_json::from_str(row.try_get("labels")?).map_err(Damage::from)?,
            status: Status::named(status).ok_or_else(|| Damage::Status(status.to_owned()))?,
            stage: row.try_get("stage")?,
            fraction: row.try_get("fraction")?,
            created_at: row.try_get("created_at")?,
            started_at: row.try_get("started_at")?,
            finished_at: row.try_get("finished_at")?,
            error: error.map(|(code, message)| JobError { code, message }),
        })
    }
}

/// The JSON texts of a job.
pub struct Documents {
    /// The job as submitted.
    pub spec: String,
    /// Its result so far, once a stage has finished.
    pub result: Option<String>,
}

pub enum Submission {
    Queued(JobRecord),
    /// The idempotency key is known, with the same job.
    Repeated(JobRecord),
    KeyReused,
    QueueFull,
    /// The id of a dataset that has been removed since the job was checked.
    DatasetGone(String),
}

pub struct Filter {
    pub status: Option<Status>,
    pub labels: Vec<(String, String)>,
    /// Only jobs with a lower number.
    pub before: i64,
    pub limit: u32,
}

impl Store {
    pub async fn submit(
        &self,
        job: &Job,
        idempotency_key: Option<&str>,
        longest_queue: usize,
    ) -> Result<Submission> {
        let mut transaction = self.begin().await?;
        if let Some(key) = idempotency_key
            && let Some(earlier) = earlier(&mut transaction, key, &job.document).await?
        {
            return Ok(earlier);
        }
        let queued = count(&mut transaction, Status::Queued).await?;
        if queued as usize >= longest_queue {
            return Ok(Submission::QueueFull);
        }
        let spec = job.document.to_string();
        let unfinished = queued + count(&mut transaction, Status::Running).await?;
        self.check_spare_room(&mut transaction, spec.len(), unfinished as u64 + 1)
            .await?;
        let record = insert(&mut transaction, job, &spec, idempotency_key).await?;
        for id in job.dataset_ids() {
            if !hold(&mut transaction, &id, record.number).await? {
                return Ok(Submission::DatasetGone(id));
            }
        }
        transaction.commit().await?;
        Ok(Submission::Queued(record))
    }

    /// The job that this document was accepted as under this key.
    pub async fn repeated(&self, key: &str, document: &Value) -> Result<Option<JobRecord>> {
        let mut connection = self.readers.acquire().await?;
        Ok(match earlier(&mut connection, key, document).await? {
            Some(Submission::Repeated(record)) => Some(record),
            _ => None,
        })
    }

    pub async fn job(&self, id: &str) -> Result<Option<JobRecord>> {
        let row = sqlx::query("SELECT * FROM jobs WHERE id = ?")
            .bind(id)
            .fetch_optional(&self.readers)
            .await?;
        row.as_ref().map(JobRecord::read).transpose()
    }

    /// Newest first.
    pub async fn list(&self, filter: &Filter) -> Result<Vec<JobRecord>> {
        // Walking the index of the first label keeps the cost to that of one page.
        let source;
        let order;
        if filter.labels.is_empty() {
            source = "jobs";
            order = "number";
        } else {
            source = "labels AS first CROSS JOIN jobs ON number = first.job";
            order = "first.job";
        }
        let mut query = QueryBuilder::new(format!("SELECT jobs.* FROM {source} WHERE {order} < "));
        query.push_bind(filter.before);
        if let Some(status) = filter.status {
            query.push(" AND status = ").push_bind(status.name());
        }
        for (index, (key, value)) in filter.labels.iter().enumerate() {
            query.push(if index == 0 {
                " AND (first.key = "
            } else {
                " AND EXISTS (SELECT 1 FROM labels WHERE job = number AND key = "
            });
            query
                .push_bind(key)
                .push(" AND value = ")
                .push_bind(value)
                .push(")");
        }
        query
            .push(format!(" ORDER BY {order} DESC LIMIT "))
            .push_bind(filter.limit);
        let rows = query.build().fetch_all(&self.readers).await?;
        rows.iter().map(JobRecord::read).collect()
    }

    pub async fn count(&self, status: Status) -> Result<i64> {
        count(&mut *self.readers.acquire().await?, status).await
    }

    /// `None` if the job has been deleted.
    pub async fn documents(&self, job: i64) -> Result<Option<Documents>> {
        let row = sqlx::query_as("SELECT spec, result FROM documents WHERE job = ?")
            .bind(job)
            .fetch_optional(&self.readers)
            .await?;
        Ok(row.map(|(spec, result)| Documents { spec, result }))
    }

    /// Returns whether the job had not yet ended.
    pub async fn cancel(&self, job: i64) -> Result<bool> {
        let cancel = || async {
            let update = sqlx::query(
                "UPDATE jobs SET status = 'cancelled', finished_at = ?
                 WHERE number = ? AND status IN ('queued', 'running')",
            );
            Ok(update.bind(now()).bind(job).execute(&self.writer).await?)
        };
        let updated = self.even_when_full(cancel).await?;
        self.unswept().insert(job);
        Ok(updated.rows_affected() > 0)
    }
}

pub(super) async fn count(connection: &mut SqliteConnection, status: Status) -> Result<i64> {
    let count = sqlx::query_scalar("SELECT count(*) FROM jobs WHERE status = ?");
    Ok(count.bind(status.name()).fetch_one(connection).await?)
}

/// What a submission comes to if its key has been used.
async fn earlier(
    connection: &mut SqliteConnection,
    key: &str,
    document: &Value,
) -> Result<Option<Submission>> {
    let select =
        sqlx::query("SELECT * FROM jobs JOIN documents ON job = number WHERE idempotency_key = ?");
    let Some(row) = select.bind(key).fetch_optional(connection).await? else {
        return Ok(None);
    };
    let same =
        serde_json::from_str(row.try_get("spec")?).is_ok_and(|spec: Value| spec == *document);
    Ok(Some(if same {
        Submission::Repeated(JobRecord::read(&row)?)
    } else {
        Submission::KeyReused
    }))
}

async fn insert(
    connection: &mut SqliteConnection,
    job: &Job,
    spec: &str,
    idempotency_key: Option<&str>,
) -> Result<JobRecord> {
    let row = sqlx::query(
        "INSERT INTO jobs (id, idempotency_key, name, labels, status, created_at)
         VALUES (?, ?, ?, ?, 'queued', ?) RETURNING *",
    )
    .bind(uuid::Uuid::now_v7().to_string())
    .bind(idempotency_key)
    .bind(&job.name)
    .bind(serde_json::json!(job.labels).to_string())
    .bind(now())
    .fetch_one(&mut *connection)
    .await?;
    let record = JobRecord::read(&row)?;
    sqlx::query("INSERT INTO documents (job, spec) VALUES (?, ?)")
        .bind(record.number)
        .bind(spec)
        .execute(&mut *connection)
        .await?;
    for (key, value) in &job.labels {
        sqlx::query("INSERT INTO labels VALUES (?, ?, ?)")
            .bind(key)
            .bind(value)
            .bind(record.number)
            .execute(&mut *connection)
            .await?;
    }
    Ok(record)
}
