//! What every handler is given, and how it leaves the HTTP threads.

use std::sync::Arc;

use tokio::sync::Semaphore;

use super::access::Access;
use super::limits::ModelLimits;
use super::problem::Problem;
use crate::queue::Queue;

/// Plots, reports and simulations that may be computed at once.
const HEAVY_REQUESTS: usize = 4;

#[derive(Clone)]
pub struct App {
    pub queue: Arc<Queue>,
    pub access: Arc<Access>,
    pub limits: ModelLimits,
    heavy: Arc<Semaphore>,
}

impl App {
    pub fn new(queue: Arc<Queue>, access: Access, limits: ModelLimits) -> Self {
        Self {
            queue,
            access: Arc::new(access),
            limits,
            heavy: Arc::new(Semaphore::new(HEAVY_REQUESTS)),
        }
    }

    /// Runs `work` off the HTTP threads, a few at a time.
    pub async fn compute<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, Problem> + Send + 'static,
    ) -> Result<T, Problem> {
        let permit = self
            .heavy
            .clone()
            .acquire_owned()
            .await
            .map_err(Problem::internal)?;
        // The permit goes with the work, which runs on even if the client hangs up.
        blocking(move || {
            let outcome = work();
            drop(permit);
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
