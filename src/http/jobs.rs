//! Submitting, listing, cancelling and deleting jobs.

use std::time::Duration;

use axum::Json;
use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{AppendHeaders, IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

use super::body::Upload;
use super::openapi::JobRequest;
use super::status::{JobStatus, Target};
use super::{App, Problem, blocking};
use crate::pipeline::{self, Estimate};
use crate::spec::{Fault, Job};
use crate::store::{Filter, Status, Submission};
use crate::wording::quoted;

const LONGEST_WAIT: u64 = 600;
const LONGEST_KEY: usize = 255;
const LARGEST_PAGE: u32 = 1000;
const MOST_LABEL_FILTERS: usize = 16;

async fn accept(app: &App, body: Vec<u8>) -> Result<Job, Problem> {
    let limits = app.queue.settings.limits.clone();
    blocking(move || pipeline::accept(&body, &limits))
        .await?
        .map_err(|faults| Problem::invalid("invalid_job", faults))
}

/// Submit a job
///
/// The job is on disk when the answer comes.
#[utoipa::path(post, path = "/v1/jobs", tag = "jobs", request_body = JobRequest,
    params(
        ("Idempotency-Key" = Option<String>, Header, nullable = false, description = "Sending the same key and job again gives the same job"),
        ("Prefer" = Option<String>, Header, nullable = false, description = "`wait=N` holds the answer until the job ends, for at most N seconds, up to 600", example = "wait=30")),
    responses((status = 202, description = "Accepted", body = JobStatus, headers(("Location" = String, description = "The job's path")))))]
pub async fn submit(
    State(app): State<App>,
    headers: HeaderMap,
    Upload(body): Upload,
) -> Result<Response, Problem> {
    let key = headers.get("idempotency-key").map(|key| {
        key.to_str()
            .ok()
            .filter(|key| (1..=LONGEST_KEY).contains(&key.len()))
    });
    let key = key
        .map(|key| {
            key.ok_or_else(|| {
                Problem::bad_parameter(format!(
                    "an Idempotency-Key has 1 to {LONGEST_KEY} ASCII characters"
                ))
            })
        })
        .transpose()?;
    let job = match app.queue.submit(&accept(&app, body).await?, key).await? {
        Submission::Queued(job) | Submission::Repeated(job) => job,
        Submission::KeyReused => {
            return Err(Problem::invalid(
                "idempotency_key_reused",
                vec![Fault::new(
                    "",
                    "this Idempotency-Key was used for a different job; choose a new key",
                )],
            ));
        }
        Submission::QueueFull => {
            let detail = format!(
                "the queue holds its limit of {} jobs (max-queued); try again later",
                app.queue.settings.max_queued
            );
            return Err(Problem::new(
                StatusCode::TOO_MANY_REQUESTS,
                "queue_full",
                detail,
            ));
        }
    };
    let (mut status, wait) = (JobStatus::of(job, &app.queue), preferred_wait(&headers));
    if let Some(seconds) = wait {
        let _ = tokio::time::timeout(Duration::from_secs(seconds), wait_for_end(&app, &status.id))
            .await;
        status = JobStatus::look_up(&status.id, &app.queue).await?;
    }
    let applied =
        AppendHeaders(wait.map(|seconds| ("preference-applied", format!("wait={seconds}"))));
    Ok((
        StatusCode::ACCEPTED,
        [(header::LOCATION, format!("/v1/jobs/{}", status.id))],
        applied,
        Json(status),
    )
        .into_response())
}

/// RFC 7240 says to ignore a preference that is not understood.
fn preferred_wait(headers: &HeaderMap) -> Option<u64> {
    let preferences = headers
        .get_all("prefer")
        .iter()
        .filter_map(|value| value.to_str().ok())
        .flat_map(|value| value.split([',', ';']));
    let (_, seconds) = preferences
        .filter_map(|preference| preference.split_once('='))
        .find(|(name, _)| name.trim().eq_ignore_ascii_case("wait"))?;
    Some(
        seconds
            .trim()
            .trim_matches('"')
            .parse::<u64>()
            .ok()?
            .min(LONGEST_WAIT),
    )
}

async fn wait_for_end(app: &App, id: &str) {
    let mut changes = app.queue.changes();
    while !*changes.borrow_and_update()
        && JobStatus::look_up(id, &app.queue)
            .await
            .is_ok_and(|job| !job.status.has_ended())
    {
        let _ = changes.changed().await;
    }
}

/// Check a job and estimate its cost
///
/// Nothing is queued.
#[utoipa::path(post, path = "/v1/estimates", tag = "jobs", request_body = JobRequest, responses((status = 200, description = "The job is valid", body = Estimate)))]
pub async fn estimate(
    State(app): State<App>,
    Upload(body): Upload,
) -> Result<Json<Estimate>, Problem> {
    let job = accept(&app, body).await?;
    blocking(move || {
        Json(Estimate::of(
            &job,
            &app.queue.settings.limits,
            app.queue.settings.threads,
        ))
    })
    .await
}

#[derive(Serialize, ToSchema)]
pub struct JobList {
    jobs: Vec<JobStatus>,
    /// The `cursor` of the next page, if there is one.
    next: Option<String>,
}

/// List jobs, newest first
#[utoipa::path(get, path = "/v1/jobs", tag = "jobs",
    params(
        ("status" = Option<Status>, Query, nullable = false, description = "Only jobs in this state"),
        ("label" = Option<Vec<String>>, Query, nullable = false, description = "`key=value`; a job must have all that are given"),
        ("limit" = Option<u32>, Query, nullable = false, minimum = 1, maximum = 1000, description = "Jobs on a page; 50 by default"),
        ("cursor" = Option<String>, Query, nullable = false, description = "`next` of the page before")),
    responses((status = 200, description = "One page", body = JobList)))]
pub async fn list(
    State(app): State<App>,
    query: Result<Query<Vec<(String, String)>>, QueryRejection>,
) -> Result<Json<JobList>, Problem> {
    let mut filter = Filter {
        status: None,
        labels: Vec::new(),
        before: i64::MAX,
        limit: 50,
    };
    for (name, value) in query?.0 {
        let wrong = |expected: &str| {
            Problem::bad_parameter(format!(
                "`{name}` must be {expected}, not {}",
                quoted(&value)
            ))
        };
        match name.as_str() {
            "status" => {
                filter.status = Some(Status::named(&value).ok_or_else(|| {
                    wrong(&format!(
                        "one of {}",
                        Status::ALL.map(Status::name).join(", ")
                    ))
                })?)
            }
            "limit" => {
                filter.limit = value
                    .parse()
                    .ok()
                    .filter(|limit| (1..=LARGEST_PAGE).contains(limit))
                    .ok_or_else(|| wrong(&format!("from 1 to {LARGEST_PAGE}")))?
            }
            "cursor" => {
                filter.before = value
                    .parse()
                    .map_err(|_| wrong("the `next` of an earlier page"))?
            }
            "label" if filter.labels.len() == MOST_LABEL_FILTERS => {
                return Err(Problem::bad_parameter(format!(
                    "at most {MOST_LABEL_FILTERS} labels can be asked for"
                )));
            }
            "label" => filter.labels.push(
                value
                    .split_once('=')
                    .or(value.split_once(':'))
                    .map(|(key, value)| (key.into(), value.into()))
                    .ok_or_else(|| wrong("key=value"))?,
            ),
            _ => {
                return Err(Problem::bad_parameter(format!(
                    "unknown parameter {}; use status, label, limit or cursor",
                    quoted(&name)
                )));
            }
        }
    }
    // One more than the page tells whether there is a next.
    let page = filter.limit as usize;
    let mut jobs = app
        .queue
        .store
        .list(&Filter {
            limit: filter.limit + 1,
            ..filter
        })
        .await?;
    let next = (jobs.len() > page).then(|| jobs[page - 1].number.to_string());
    jobs.truncate(page);
    Ok(Json(JobList {
        jobs: jobs
            .into_iter()
            .map(|job| JobStatus::of(job, &app.queue))
            .collect(),
        next,
    }))
}

/// A job's status and progress
#[utoipa::path(get, path = "/v1/jobs/{id}", tag = "jobs", responses((status = 200, description = "The status document", body = JobStatus)))]
pub async fn show(State(app): State<App>, target: Target) -> Json<JobStatus> {
    Json(JobStatus::of(target.job, &app.queue))
}

/// The job as submitted
#[utoipa::path(get, path = "/v1/jobs/{id}/spec", tag = "jobs", responses((status = 200, description = "Plain JSON, without comments", body = Object)))]
pub async fn spec(State(app): State<App>, target: Target) -> Result<Response, Problem> {
    Ok((
        [(header::CONTENT_TYPE, "application/json")],
        target.documents(&app).await?.0,
    )
        .into_response())
}

/// Stop a job
///
/// The stages that it has finished stay readable. A job that has succeeded or failed gets 409.
#[utoipa::path(post, path = "/v1/jobs/{id}/cancel", tag = "jobs", responses((status = 200, description = "The job is cancelled", body = JobStatus)))]
pub async fn cancel(State(app): State<App>, target: Target) -> Result<Json<JobStatus>, Problem> {
    app.queue.cancel(&target.job).await?;
    match JobStatus::look_up(&target.job.id, &app.queue).await? {
        job if job.status == Status::Cancelled => Ok(Json(job)),
        job => Err(Problem::conflict(
            "already_ended",
            format!("the job has already {}", job.status.name()),
        )),
    }
}

/// Remove a job and its results, stopping it if need be
#[utoipa::path(delete, path = "/v1/jobs/{id}", tag = "jobs", responses((status = 204, description = "The job is gone")))]
pub async fn delete(State(app): State<App>, target: Target) -> Result<StatusCode, Problem> {
    app.queue.delete(&target.job).await?;
    Ok(StatusCode::NO_CONTENT)
}
