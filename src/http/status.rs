//! The status document.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use serde::Serialize;
use utoipa::ToSchema;

use super::problem::Problem;
use super::target::find_job;
use crate::queue::Queue;
use crate::store::{JobError, JobRecord, Status};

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
    /// Whether the job is queued until the server's disk has room for its result.
    waiting_for_storage: bool,
}

impl Progress {
    /// That of the job's run if it has one, and otherwise what was stored last.
    fn of(job: &JobRecord, queue: &Queue) -> Self {
        if job.status == Status::Running
            && let Some(run) = queue.run_of(job.number)
        {
            let live = run.gauge.read();
            let eta = if live.waiting_for_workers {
                None
            } else {
                live.eta(run.turn_seconds())
            };
            return Self {
                stage: Some(live.stage.name().to_owned()),
                fraction: live.fraction.max(job.fraction),
                eta_seconds: eta.map(|seconds| (10.0 * seconds).round() / 10.0),
                waiting_for_workers: live.waiting_for_workers,
                waiting_for_storage: false,
            };
        }
        Self {
            stage: job.stage.clone(),
            fraction: job.fraction,
            eta_seconds: (job.status == Status::Succeeded).then_some(0.0),
            waiting_for_workers: false,
            waiting_for_storage: job.status == Status::Queued && queue.waits_for_room(job.number),
        }
    }
}

impl JobStatus {
    pub fn of(job: JobRecord, queue: &Queue) -> Self {
        let progress = Progress::of(&job, queue);
        let links = links(&job.id);
        Self {
            id: job.id,
            name: job.name,
            labels: job.labels,
            status: job.status,
            progress,
            created_at: timestamp(job.created_at),
            started_at: job.started_at.map(timestamp),
            finished_at: job.finished_at.map(timestamp),
            error: job.error,
            links,
        }
    }

    pub async fn look_up(id: &str, queue: &Queue) -> Result<Self, Problem> {
        Ok(Self::of(find_job(id, queue).await?, queue))
    }
}

pub fn timestamp(milliseconds: i64) -> String {
    let time = SystemTime::UNIX_EPOCH + Duration::from_millis(milliseconds as u64);
    humantime::format_rfc3339_millis(time).to_string()
}

fn links(id: &str) -> BTreeMap<&'static str, String> {
    let path = format!("/v1/jobs/{id}");
    let routes = [
        "spec", "events", "cancel", "result", "tables", "plots", "matrix", "report", "reduced",
    ];
    let mut links = BTreeMap::from(routes.map(|route| (route, format!("{path}/{route}"))));
    links.insert("self", path);
    links
}
