//! Request bodies that are held in memory.

use axum::extract::{FromRequest, Request};

use super::app::App;
use super::arrival::{Arrival, SizeLimit};
use super::memory::{SMALL_BYTES, Share};
use super::problem::Problem;
use crate::spec::MEMORY_A_BYTE;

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

    /// A body reserves memory once it has proved to be large, for the most that it can be.
    async fn receive(arrival: &mut Arrival, app: &App) -> Result<Self, Problem> {
        let mut upload = Self::default();
        while let Some(chunk) = arrival.next().await? {
            if upload.memory.is_none() && upload.bytes.len() + chunk.len() >= SMALL_BYTES {
                let most = arrival.most() as usize;
                upload.memory = Some(app.memory.transfers.reserve(most).await?);
                upload.bytes.reserve_exact(most - upload.bytes.len());
            }
            upload.bytes.extend_from_slice(&chunk);
        }
        Ok(upload)
    }
}

impl FromRequest<App> for Upload {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &App) -> Result<Self, Problem> {
        let limit = SizeLimit {
            bytes: app.queue.settings().limits.max_body_bytes as u64,
            flag: "max-body-bytes",
        };
        let mut arrival = Arrival::begin(request, limit, app.limits.client_timeout).await?;
        match Self::receive(&mut arrival, app).await {
            Ok(upload) => Ok(upload),
            Err(refusal) => Err(arrival.refuse(refusal).await),
        }
    }
}
