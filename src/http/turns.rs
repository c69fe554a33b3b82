//! How many uploads of data files go on at once.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, SemaphorePermit};

use super::problem::Problem;

/// Each holds a file open, and the connections leave only about a hundred.
const MOST_UPLOADS: usize = 32;
/// Each takes a core and a few columns of memory. With two, a small file need not wait for a large
/// one.
const MOST_READ_AT_ONCE: usize = 2;

pub struct Uploads {
    places: Arc<Semaphore>,
    readers: Semaphore,
    patience: Duration,
}

impl Uploads {
    pub fn new(patience: Duration) -> Self {
        Self {
            places: Arc::new(Semaphore::new(MOST_UPLOADS)),
            readers: Semaphore::new(MOST_READ_AT_ONCE),
            patience,
        }
    }

    /// An upload keeps its place from its first byte until it is stored.
    pub async fn place(&self) -> Result<OwnedSemaphorePermit, Problem> {
        match tokio::time::timeout(self.patience, self.places.clone().acquire_owned()).await {
            Ok(place) => place.map_err(Problem::internal),
            Err(_) => Err(Problem::unavailable(
                "server_busy",
                format!("{MOST_UPLOADS} other uploads are under way; try again"),
            )),
        }
    }

    /// The wait has no limit: the file has been sent, and those ahead of it depend on no client.
    pub async fn turn_to_read(&self) -> Result<SemaphorePermit<'_>, Problem> {
        self.readers.acquire().await.map_err(Problem::internal)
    }
}
