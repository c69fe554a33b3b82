//! What every handler is given, and how it leaves the HTTP threads.

use std::sync::Arc;

use tokio::sync::Semaphore;

use super::access::Access;
use super::limits::RequestLimits;
use super::memory::{Memory, Share};
use super::problem::Problem;
use super::turns::Uploads;
use crate::queue::Queue;

/// Plots, reports and chunks of files that may be computed at once.
const HEAVY_REQUESTS: usize = 4;

#[derive(Clone)]
pub struct App {
    pub queue: Arc<Queue>,
    pub access: Arc<Access>,
    pub limits: RequestLimits,
    pub memory: Arc<Memory>,
    pub uploads: Arc<Uploads>,
    heavy: Arc<Semaphore>,
}

impl App {
    pub fn new(queue: Arc<Queue>, access: Access, limits: RequestLimits) -> Self {
        let bytes = limits
            .max_request_memory_bytes
            .try_into()
            .unwrap_or(usize::MAX);
        // Long enough for a stalled client to be dropped and its memory to come free.
        let patience = 2 * limits.client_timeout;
        Self {
            memory: Arc::new(Memory::new(bytes, patience)),
            uploads: Arc::new(Uploads::new(patience)),
            queue,
            access: Arc::new(access),
            limits,
            heavy: Arc::new(Semaphore::new(HEAVY_REQUESTS)),
        }
    }

    /// Runs `work` off the HTTP threads, a few at a time.
    pub async fn compute<T: Send + 'static>(
        &self,
        memory: Share,
        work: impl FnOnce() -> Result<T, Problem> + Send + 'static,
    ) -> Result<T, Problem> {
        let permit = self
            .heavy
            .clone()
            .acquire_owned()
            .await
            .map_err(Problem::internal)?;
        // The permit and the memory go with the work, which runs on even if the client hangs up.
        blocking(move || {
            let outcome = work();
            drop((permit, memory));
            outcome
        })
        .await?
    }
}

pub async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Problem> {
    tokio::task::spawn_blocking(work)
        .await
        .map_err(Problem::internal)
}

/// Goes on if the client hangs up, so that a change is not left half made.
pub async fn to_the_end<T: Send + 'static>(
    work: impl Future<Output = T> + Send + 'static,
) -> Result<T, Problem> {
    tokio::spawn(work).await.map_err(Problem::internal)
}
