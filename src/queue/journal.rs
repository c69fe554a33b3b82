//! A job's checkpoints in the store. New ones collect in memory until its supervisor writes them.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};

use tokio::runtime::Handle;

use super::Queue;
use crate::sampling::{Journal, Key};
use crate::store::StoreError;

pub struct StoredJournal {
    queue: Arc<Queue>,
    job: i64,
    runtime: Handle,
    stored: HashSet<Key>,
    new: Mutex<Vec<(Key, Vec<u8>)>>,
}

impl StoredJournal {
    pub async fn open(queue: Arc<Queue>, job: i64) -> Result<Self, StoreError> {
        Ok(Self {
            stored: queue.store.checkpoint_keys(job).await?,
            queue,
            job,
            runtime: Handle::current(),
            new: Mutex::default(),
        })
    }

    pub fn take_new(&self) -> Vec<(Key, Vec<u8>)> {
        self.new
            .lock()
            .map(|mut new| std::mem::take(&mut *new))
            .unwrap_or_default()
    }
}

impl Journal for StoredJournal {
    /// A checkpoint that cannot be read is computed again.
    fn recall(&self, key: &Key) -> Option<Vec<u8>> {
        self.stored.get(key).and_then(|key| {
            self.runtime
                .block_on(self.queue.store.checkpointed(self.job, key))
                .ok()?
        })
    }

    fn record(&self, key: Key, bytes: Vec<u8>) {
        /// Well under SQLite's limit for one value. Only the eigenvectors of the largest grids are beyond it.
        const LARGEST: usize = 256 << 20;
        if let (..LARGEST, Ok(mut new)) = (bytes.len(), self.new.lock()) {
            new.push((key, bytes));
        }
    }
}
