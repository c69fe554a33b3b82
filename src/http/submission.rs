//! From the body of a request to a job in the queue.

use axum::http::StatusCode;
use serde_json::Value;

use super::app::{App, blocking};
use super::memory::Share;
use super::problem::Problem;
use super::upload::Upload;
use crate::queue::{Refusal, no_such_dataset};
use crate::spec::{Fault, Job, Reader};
use crate::store::{JobRecord, Submission};

/// A body that has been read as a job, with the memory that this may take for as long as it is
/// kept.
struct Checked {
    job: Result<Job, Refusal>,
    memory: Share,
    body: Upload,
}

async fn check(app: &App, body: Upload) -> Result<Checked, Problem> {
    let memory = app.memory.work.reserve(body.memory_to_parse()).await?;
    let shelf = app.queue.shelf();
    blocking(move || Checked {
        job: shelf.accept(body.bytes()),
        memory,
        body,
    })
    .await
}

pub async fn accept(app: &App, body: Upload) -> Result<(Job, Share), Problem> {
    let Checked { job, memory, .. } = check(app, body).await?;
    Ok((job?, memory))
}

pub async fn submit(app: &App, body: Upload, key: Option<&str>) -> Result<JobRecord, Problem> {
    let Checked { job, memory, body } = check(app, body).await?;
    let refusal = match job {
        Ok(job) => {
            drop(body);
            return enqueue(app, &job, key).await;
        }
        Err(refusal) => refusal,
    };
    // A job that was accepted once is not refused when it is repeated, though its dataset has gone.
    if let Some(key) = key
        && let (Some(document), _memory) = document(app, body, memory).await?
        && let Some(record) = app.queue.store().repeated(key, &document).await?
    {
        return Ok(record);
    }
    Err(refusal.into())
}

async fn document(
    app: &App,
    body: Upload,
    memory: Share,
) -> Result<(Option<Value>, Share), Problem> {
    let limits = app.queue.settings().limits.clone();
    blocking(move || {
        let read = Reader::read(body.bytes(), &limits, |_, root| Some(root.value.clone()));
        (read.ok(), memory)
    })
    .await
}

async fn enqueue(app: &App, job: &Job, key: Option<&str>) -> Result<JobRecord, Problem> {
    match app.queue.submit(job, key).await? {
        Submission::Queued(record) | Submission::Repeated(record) => Ok(record),
        Submission::KeyReused => {
            let detail = "this Idempotency-Key was used for a different job; choose a new key";
            let faults = vec![Fault::new("", detail)];
            Err(Problem::invalid("idempotency_key_reused", faults))
        }
        Submission::QueueFull => {
            let detail = format!(
                "the queue holds its limit of {} jobs (max-queued); try again later",
                app.queue.settings().max_queued
            );
            Err(Problem::new(
                StatusCode::TOO_MANY_REQUESTS,
                "queue_full",
                detail,
            ))
        }
        Submission::DatasetGone(id) => {
            let fault = Fault::new("/data/datasets", no_such_dataset(&id));
            Err(Refusal::Invalid(vec![fault]).into())
        }
    }
}

impl From<Refusal> for Problem {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Invalid(faults) => Self::invalid("invalid_job", faults),
            Refusal::Storage(error) => error.into(),
        }
    }
}
