//! Request bodies, within their limits of size, time and memory.

use axum::extract::{FromRequest, Request};
use axum::http::{StatusCode, header};
use futures_util::StreamExt;
use tokio::time::{Instant, timeout_at};

use super::app::App;
use super::memory::{SMALL_BYTES, Share};
use super::problem::Problem;
use crate::spec::MEMORY_A_BYTE;

/// A client that sends without asking first sees the refusal only if its body is read, so one that
/// is at most this far over the limit is.
const DRAINED_BYTES: usize = 64 << 20;
/// A client that sends less than this within the time-out has stalled, however it trickles. It
/// divides the size at which a body waits for memory, so that wait is not held against the client.
const LEAST_PROGRESS_BYTES: usize = SMALL_BYTES / 2;

/// The body, whatever its declared type: curl calls JSON a form unless told otherwise.
#[derive(Default)]
pub struct Upload {
    bytes: Vec<u8>,
    memory: Option<Share>,
}

impl Upload {
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub fn memory_to_parse(&self) -> usize {
        MEMORY_A_BYTE * self.bytes.len()
    }

    /// A body reserves memory once it has proved to be large, for the `most` that it can be.
    async fn add(&mut self, chunk: &[u8], most: usize, app: &App) -> Result<(), Problem> {
        if self.memory.is_none() && self.bytes.len() + chunk.len() >= SMALL_BYTES {
            self.memory = Some(app.memory.transfers.reserve(most).await?);
            self.bytes.reserve_exact(most - self.bytes.len());
        }
        self.bytes.extend_from_slice(chunk);
        Ok(())
    }
}

impl FromRequest<App> for Upload {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &App) -> Result<Self, Problem> {
        let limit = app.queue.settings().limits.max_body_bytes;
        let asks_first = request.headers().contains_key(header::EXPECT);
        let readable = if asks_first {
            limit
        } else {
            limit + DRAINED_BYTES
        };
        let most = declared_length(&request).unwrap_or(limit);
        if most > readable {
            return Err(too_large(limit));
        }
        let mut chunks = request.into_body().into_data_stream();
        let mut upload = Ok(Self::default());
        let mut received = 0;
        let mut deadline = Instant::now() + app.limits.client_timeout;
        while received <= readable
            && let Some(chunk) = timeout_at(deadline, chunks.next())
                .await
                .map_err(incomplete)?
        {
            let chunk = chunk.map_err(incomplete)?;
            let earlier = received;
            received += chunk.len();
            if most.max(received) > limit {
                upload = Err(too_large(limit));
            } else if let Ok(growing) = &mut upload
                && let Err(refusal) = growing.add(&chunk, most, app).await
            {
                upload = Err(refusal);
            }
            if received / LEAST_PROGRESS_BYTES > earlier / LEAST_PROGRESS_BYTES {
                deadline = Instant::now() + app.limits.client_timeout;
            }
        }
        upload
    }
}

fn declared_length(request: &Request) -> Option<usize> {
    let length = request.headers().get(header::CONTENT_LENGTH)?;
    length.to_str().ok()?.parse().ok()
}

fn too_large(limit: usize) -> Problem {
    Problem::new(
        StatusCode::PAYLOAD_TOO_LARGE,
        "body_too_large",
        format!("the body is larger than the limit of {limit} bytes (max-body-bytes)"),
    )
}

fn incomplete<Cause>(_: Cause) -> Problem {
    Problem::new(
        StatusCode::BAD_REQUEST,
        "incomplete_body",
        "the body did not arrive whole",
    )
}
