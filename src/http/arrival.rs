//! A request's body as it comes in, within its limits of size and time.

use std::time::Duration;

use axum::body::{BodyDataStream, Bytes};
use axum::extract::Request;
use axum::http::{StatusCode, header};
use futures_util::StreamExt;
use tokio::time::{Instant, timeout_at};

use super::memory::SMALL_BYTES;
use super::problem::Problem;

/// A client that sends without asking first sees the refusal only if its body is read, so one that
/// is at most this far over the limit is.
const DRAINED_BYTES: u64 = 64 << 20;
/// A client that sends less than this within the time-out has stalled, however it trickles. It
/// divides the size at which a body waits for memory, so that wait is not held against the client.
const LEAST_PROGRESS_BYTES: u64 = SMALL_BYTES as u64 / 2;

#[derive(Clone, Copy)]
pub struct SizeLimit {
    pub bytes: u64,
    pub flag: &'static str,
}

pub struct Arrival {
    chunks: BodyDataStream,
    declared: Option<u64>,
    received: u64,
    limit: SizeLimit,
    /// The client sends nothing until the body is first read.
    awaits_consent: bool,
    timeout: Duration,
    /// It is set when the server next waits, so the server's own work does not count.
    deadline: Option<Instant>,
    has_broken_off: bool,
}

impl Arrival {
    /// Refuses a body that is declared to be too large.
    pub async fn begin(
        request: Request,
        limit: SizeLimit,
        timeout: Duration,
    ) -> Result<Self, Problem> {
        let arrival = Self {
            declared: declared_length(&request),
            awaits_consent: request.headers().contains_key(header::EXPECT),
            chunks: request.into_body().into_data_stream(),
            received: 0,
            limit,
            timeout,
            deadline: None,
            has_broken_off: false,
        };
        if arrival.most() > limit.bytes {
            return Err(arrival.refuse(too_large(limit)).await);
        }
        Ok(arrival)
    }

    /// The size that the body can have.
    pub fn most(&self) -> u64 {
        self.declared.unwrap_or(self.limit.bytes)
    }

    /// The bytes that are sure to follow.
    pub fn announced(&self) -> u64 {
        self.declared.unwrap_or(0).saturating_sub(self.received)
    }

    pub async fn next(&mut self) -> Result<Option<Bytes>, Problem> {
        let chunk = self.read().await?;
        if self.received > self.limit.bytes {
            return Err(too_large(self.limit));
        }
        Ok(chunk)
    }

    /// Reads and drops what the client needs to send before it will look at the answer.
    pub async fn refuse(mut self, refusal: Problem) -> Problem {
        let readable = self.limit.bytes.saturating_add(DRAINED_BYTES);
        if !self.awaits_consent && !self.has_broken_off && self.most() <= readable {
            while self.received <= readable && matches!(self.read().await, Ok(Some(_))) {}
        }
        refusal
    }

    async fn read(&mut self) -> Result<Option<Bytes>, Problem> {
        self.awaits_consent = false;
        let deadline = *self.deadline.get_or_insert(Instant::now() + self.timeout);
        let chunk = match timeout_at(deadline, self.chunks.next()).await {
            Ok(Some(Ok(chunk))) => chunk,
            Ok(None) => return Ok(None),
            Ok(Some(Err(_))) | Err(_) => {
                self.has_broken_off = true;
                return Err(incomplete());
            }
        };
        let earlier = self.received;
        self.received += chunk.len() as u64;
        if self.received / LEAST_PROGRESS_BYTES > earlier / LEAST_PROGRESS_BYTES {
            self.deadline = None;
        }
        Ok(Some(chunk))
    }
}

fn declared_length(request: &Request) -> Option<u64> {
    let length = request.headers().get(header::CONTENT_LENGTH)?;
    length.to_str().ok()?.parse().ok()
}

fn too_large(SizeLimit { bytes, flag }: SizeLimit) -> Problem {
    Problem::too_large(format!(
        "the body is larger than the limit of {bytes} bytes ({flag})"
    ))
}

fn incomplete() -> Problem {
    Problem::new(
        StatusCode::BAD_REQUEST,
        "incomplete_body",
        "the body did not arrive whole",
    )
}
