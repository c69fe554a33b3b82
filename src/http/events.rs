//! Progress as server-sent events.

use std::time::Duration;

use axum::extract::State;
use axum::response::sse::{Event, KeepAlive};
use axum::response::{IntoResponse, Sse};

use super::app::App;
use super::status::JobStatus;
use super::target::Target;
use crate::queue::Queue;

/// The queue announces a job's end but not its progress, which is looked up this often.
const INTERVAL: Duration = Duration::from_millis(250);

/// Follow a job
///
/// Each event is the status document, sent when it has changed. The stream closes after the job's end.
#[utoipa::path(
    get,
    path = "/v1/jobs/{id}/events",
    tag = "jobs",
    responses(
        (status = 200, description = "Server-sent events", content_type = "text/event-stream")
    )
)]
pub async fn follow(State(app): State<App>, target: Target) -> impl IntoResponse {
    let events = futures_util::stream::unfold(None, move |sent: Option<JobStatus>| {
        let queue = app.queue.clone();
        let id = target.job.id.clone();
        async move {
            let status = next_status(&queue, &id, sent.as_ref()).await?;
            Some((Event::default().json_data(&status), Some(status)))
        }
    });
    Sse::new(events).keep_alive(KeepAlive::default())
}

/// The first status that differs from the one sent last. `None` closes the stream.
async fn next_status(queue: &Queue, id: &str, sent: Option<&JobStatus>) -> Option<JobStatus> {
    let mut changes = queue.changes();
    loop {
        if let Some(last) = sent {
            let shutting_down = *changes.borrow();
            if last.status.has_ended() || shutting_down {
                return None;
            }
            let _ = tokio::time::timeout(INTERVAL, changes.changed()).await;
        }
        let now = JobStatus::look_up(id, queue).await.ok()?;
        if sent != Some(&now) {
            return Some(now);
        }
    }
}
