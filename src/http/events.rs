//! Progress as server-sent events.

use std::time::Duration;

use axum::extract::State;
use axum::response::sse::{Event, KeepAlive};
use axum::response::{IntoResponse, Sse};

use super::App;
use super::status::{JobStatus, Target};

const INTERVAL: Duration = Duration::from_millis(250);

/// Follow a job
///
/// Each event is the status document, sent when it has changed. The stream closes after the job's end.
#[utoipa::path(get, path = "/v1/jobs/{id}/events", tag = "jobs",
    responses((status = 200, description = "Server-sent events", content_type = "text/event-stream")))]
pub async fn follow(State(app): State<App>, target: Target) -> impl IntoResponse {
    let events = futures_util::stream::unfold(None, move |sent: Option<JobStatus>| {
        let (queue, id) = (app.queue.clone(), target.job.id.clone());
        async move {
            let mut changes = queue.changes();
            loop {
                match &sent {
                    Some(last) if last.status.has_ended() || *changes.borrow() => return None,
                    Some(_) => _ = tokio::time::timeout(INTERVAL, changes.changed()).await,
                    None => {}
                }
                let now = JobStatus::look_up(&id, &queue).await.ok()?;
                if sent.as_ref() != Some(&now) {
                    return Some((Event::default().json_data(&now), Some(now)));
                }
            }
        }
    });
    Sse::new(events).keep_alive(KeepAlive::default())
}
