//! The status document, and the job that a path names.

use std::collections::{BTreeMap, HashMap};
use std::time::{Duration, SystemTime};

use axum::extract::{FromRequestParts, Path};
use axum::http::request::Parts;
use serde::Serialize;
use utoipa::ToSchema;

use super::{App, Problem};
use crate::queue::Queue;
use crate::store::{JobError, JobRecord, Status};
use crate::wording::quoted;

#[derive(PartialEq, Serialize, ToSchema)]
pub struct JobStatus {
    #[schema(example = "0193e2a4-7c1e-7b52-9f3a-5d1c8e0b6a47")]
    pub id: String,
    name: Option<String>,
    labels: BTreeMap<String, String>,
    pub status: Status,
    progress: Progress,
    #[schema(format = DateTime)]
    created_at: String,
    #[schema(format = DateTime)]
    started_at: Option<String>,
    #[schema(format = DateTime)]
    finished_at: Option<String>,
    error: Option<JobError>,
    /// Paths of this job's routes.
    links: BTreeMap<&'static str, String>,
}

#[derive(PartialEq, Serialize, ToSchema)]
struct Progress {
    #[schema(example = "operator")]
    stage: Option<String>,
    /// Of the whole job. It never falls.
    fraction: f64,
    eta_seconds: Option<f64>,
    /// Whether the job has batches in the broker and no worker is taking them.
    waiting_for_workers: bool,
}

impl JobStatus {
    pub fn of(job: JobRecord, queue: &Queue) -> Self {
        let mut progress = Progress {
            stage: job.stage,
            fraction: job.fraction,
            eta_seconds: (job.status == Status::Succeeded).then_some(0.0),
            waiting_for_workers: false,
        };
        if let Some(run) = queue
            .run_of(job.number)
            .filter(|_| job.status == Status::Running)
        {
            let live = run.gauge.read();
            let eta_seconds = live
                .eta(run.turn_seconds())
                .filter(|_| !live.waiting_for_workers)
                .map(|seconds| (10.0 * seconds).round() / 10.0);
            progress = Progress {
                stage: Some(live.stage.name().to_owned()),
                fraction: live.fraction.max(job.fraction),
                eta_seconds,
                waiting_for_workers: live.waiting_for_workers,
            };
        }
        let time = |milliseconds: i64| {
            humantime::format_rfc3339_millis(
                SystemTime::UNIX_EPOCH + Duration::from_millis(milliseconds as u64),
            )
            .to_string()
        };
        let path = format!("/v1/jobs/{}", job.id);
        let mut links = BTreeMap::from(
            [
                "spec", "events", "cancel", "result", "tables", "plots", "matrix", "report",
            ]
            .map(|route| (route, format!("{path}/{route}"))),
        );
        links.insert("self", path);
        let (created_at, started_at, finished_at) = (
            time(job.created_at),
            job.started_at.map(time),
            job.finished_at.map(time),
        );
        Self {
            id: job.id,
            name: job.name,
            labels: job.labels,
            status: job.status,
            progress,
            created_at,
            started_at,
            finished_at,
            error: job.error,
            links,
        }
    }

    pub async fn look_up(id: &str, queue: &Queue) -> Result<Self, Problem> {
        Ok(Self::of(find(id, queue).await?, queue))
    }
}

async fn find(id: &str, queue: &Queue) -> Result<JobRecord, Problem> {
    queue
        .store
        .job(id)
        .await?
        .ok_or_else(|| Problem::not_found(format!("there is no job {}", quoted(id))))
}

/// The job of `{id}`, and `{name}` if the route has one.
pub struct Target {
    pub job: JobRecord,
    pub name: String,
}

impl FromRequestParts<App> for Target {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, Problem> {
        let Path(mut segments) =
            Path::<HashMap<String, String>>::from_request_parts(parts, app).await?;
        let job = find(&segments.remove("id").unwrap_or_default(), &app.queue).await?;
        Ok(Self {
            job,
            name: segments.remove("name").unwrap_or_default(),
        })
    }
}

impl Target {
    /// The job as submitted, and its result so far.
    pub async fn documents(&self, app: &App) -> Result<(String, Option<String>), Problem> {
        app.queue
            .store
            .documents(self.job.number)
            .await?
            .ok_or_else(|| Problem::not_found("the job has just been deleted"))
    }

    /// The same, for a job that has finished a stage.
    pub async fn finished_documents(&self, app: &App) -> Result<(String, String), Problem> {
        let (spec, result) = self.documents(app).await?;
        let why = self
            .job
            .error
            .as_ref()
            .map_or(String::new(), |error| format!(": {}", error.message));
        Ok((
            spec,
            result.ok_or_else(|| {
                Problem::conflict(
                    "no_result",
                    format!(
                        "no stage has finished; the job's status is {}{why}",
                        self.job.status.name()
                    ),
                )
            })?,
        ))
    }

    /// Why the job lacks `what`: not yet, or never.
    pub async fn lacks(&self, app: &App, what: &str, instead: &[String]) -> Problem {
        let others = if instead.is_empty() {
            String::new()
        } else {
            format!("; it has {}", instead.join(", "))
        };
        match self.finished_documents(app).await {
            Err(problem) => problem,
            Ok(_) if self.job.status.has_ended() && !instead.is_empty() => {
                Problem::not_found(format!("the job has no {what}{others}"))
            }
            Ok(_) if self.job.status.has_ended() => Problem::conflict(
                "stage_missing",
                format!("the job has no {what}; see `skipped` in its result"),
            ),
            Ok(_) => Problem::conflict("no_result", format!("the job has no {what} yet{others}")),
        }
    }
}
