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
    /// Three quarters of the pool. A larger request is still served, one at a time.
    largest_share: usize,
    /// A request for more than a quarter waits here first. In the pool's own queue it would hold up
    /// the smaller ones, for which a quarter is thus left.
    large_permits: Arc<Semaphore>,
    quarter: usize,
    patience: Duration,
}

/// Memory that is reserved until this is dropped.
#[derive(Default)]
pub struct Share {
    _permits: Vec<OwnedSemaphorePermit>,
}

impl Pool {
    fn new(bytes: usize, patience: Duration) -> Self {
        let permits = bytes.div_ceil(BYTES_A_PERMIT).clamp(1, u32::MAX as usize);
        let quarter = permits / 4;
        Self {
            permits: Arc::new(Semaphore::new(permits)),
            largest_share: permits - quarter,
            large_permits: Arc::new(Semaphore::new(permits - quarter)),
            quarter,
            patience,
        }
    }

    pub async fn reserve(&self, bytes: usize) -> Result<Share, Problem> {
        let acquire = async {
            let mut _permits = Vec::new();
            for (semaphore, count) in self.claims(bytes) {
                _permits.push(semaphore.acquire_many_owned(count).await.map_err(busy)?);
            }
            Ok(Share { _permits })
        };
        tokio::time::timeout(self.patience, acquire)
            .await
            .map_err(busy)?
    }

    pub fn reserve_now(&self, bytes: usize) -> Result<Share, Problem> {
        let claims = self.claims(bytes).into_iter();
        let permits = claims.map(|(semaphore, count)| semaphore.try_acquire_many_owned(count));
        let _permits = permits.collect::<Result<_, _>>().map_err(busy)?;
        Ok(Share { _permits })
    }

    /// What `bytes` take, in order.
    fn claims(&self, bytes: usize) -> Vec<(Arc<Semaphore>, u32)> {
        let count = bytes.div_ceil(BYTES_A_PERMIT).min(self.largest_share);
        let semaphores: &[_] = if bytes <= SMALL_BYTES {
            &[]
        } else if count <= self.quarter {
            &[&self.permits]
        } else {
            &[&self.large_permits, &self.permits]
        };
        semaphores
            .iter()
            .map(|&semaphore| (semaphore.clone(), count as u32))
            .collect()
    }
}

fn busy<Cause>(_: Cause) -> Problem {
    Problem::unavailable(
        "server_busy",
        "other requests hold all the memory that requests may use (max-request-memory-bytes); try \
         again",
    )
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[tokio::test]
    async fn a_large_request_that_waits_does_not_hold_up_smaller_ones() {
        const MEGABYTE: usize = 1 << 20;
        let pool = Pool::new(100 * MEGABYTE, Duration::from_secs(3600));
        let oversized = pool.reserve(500 * MEGABYTE).await.unwrap();
        let mut large = Box::pin(pool.reserve(30 * MEGABYTE));
        assert!((&mut large).now_or_never().is_none());
        let _small = pool.reserve_now(20 * MEGABYTE).unwrap();
        assert!(pool.reserve_now(20 * MEGABYTE).is_err());
        drop(oversized);
        assert!(large.await.is_ok());
    }
}
