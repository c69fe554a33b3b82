//! The memory of all requests together. A request reserves what it is about to use, and waits while
//! others have it.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::problem::Problem;

/// This much needs no reservation, so that polling and ordinary jobs never wait behind large
/// requests. The number of connections bounds it.
pub const SMALL_BYTES: usize = 128 << 10;
/// While an artifact is decoded it exists as stored bytes, as parsed bytes and as numbers.
pub const DECODING_FACTOR: usize = 3;
/// A semaphore gives out at most 2³² at once.
const BYTES_A_PERMIT: usize = 1 << 10;

/// A request reserves in this order and once in each, so no two ever wait for each other. And a
/// slow client holds none of `work`.
pub struct Memory {
    /// Bodies that are arriving, and tables that are being sent.
    pub transfers: Pool,
    /// Parsing, decoding and drawing.
    pub work: Pool,
    /// What already exists when its size is known, and so cannot wait.
    pub replies: Pool,
}

impl Memory {
    pub fn new(bytes: usize, patience: Duration) -> Self {
        Self {
            transfers: Pool::new(bytes / 4, patience),
            work: Pool::new(bytes / 2, patience),
            replies: Pool::new(bytes / 4, patience),
        }
    }
}

pub struct Pool {
    permits: Arc<Semaphore>,
    /// A larger request is still served, one at a time, and leaves the rest to others.
    largest_share: usize,
    patience: Duration,
}

/// Memory that is reserved until this is dropped.
#[derive(Default)]
pub struct Share {
    _permits: Option<OwnedSemaphorePermit>,
}

impl Pool {
    fn new(bytes: usize, patience: Duration) -> Self {
        let permits = bytes.div_ceil(BYTES_A_PERMIT).clamp(1, u32::MAX as usize);
        Self {
            permits: Arc::new(Semaphore::new(permits)),
            largest_share: permits - permits / 4,
            patience,
        }
    }

    pub async fn reserve(&self, bytes: usize) -> Result<Share, Problem> {
        if bytes <= SMALL_BYTES {
            return Ok(Share::default());
        }
        let acquire = self
            .permits
            .clone()
            .acquire_many_owned(self.permits_for(bytes));
        let permits = tokio::time::timeout(self.patience, acquire).await;
        share(permits.ok().and_then(Result::ok))
    }

    pub fn reserve_now(&self, bytes: usize) -> Result<Share, Problem> {
        if bytes <= SMALL_BYTES {
            return Ok(Share::default());
        }
        share(
            self.permits
                .clone()
                .try_acquire_many_owned(self.permits_for(bytes))
                .ok(),
        )
    }

    fn permits_for(&self, bytes: usize) -> u32 {
        bytes.div_ceil(BYTES_A_PERMIT).min(self.largest_share) as u32
    }
}

fn share(permits: Option<OwnedSemaphorePermit>) -> Result<Share, Problem> {
    match permits {
        Some(_) => Ok(Share { _permits: permits }),
        None => Err(Problem::unavailable(
            "server_busy",
            "other requests hold all the memory that requests may use (max-request-memory-bytes); \
             try again",
        )),
    }
}
