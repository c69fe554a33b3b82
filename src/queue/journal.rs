//! A job's checkpoints in the store. New ones collect in memory until its supervisor writes them.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};

use tokio::runtime::Handle;

use super::context::Context;
use crate::sampling::{Journal, Key};
use crate::store::StoreError;

/// Well under SQLite's limit for one value. Only the eigenvectors of the largest grids are beyond
/// it.
const TOO_MANY_BYTES: usize = 256 << 20;

pub struct StoredJournal {
    context: Arc<Context>,
    job: i64,
    runtime: Handle,
    stored: HashSet<Key>,
    new: Mutex<Vec<(Key, Vec<u8>)>>,
}

impl StoredJournal {
    pub async fn open(context: Arc<Context>, job: i64) -> Result<Self, StoreError> {
        Ok(Self {
            stored: context.store.checkpoint_keys(job).await?,
            context,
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
        if !self.stored.contains(key) {
            return None;
        }
        let read = self.context.store.checkpointed(self.job, key);
        self.runtime.block_on(read).ok().flatten()
    }

    fn record(&self, key: Key, bytes: Vec<u8>) {
        if bytes.len() < TOO_MANY_BYTES
            && let Ok(mut new) = self.new.lock()
        {
            new.push((key, bytes));
        }
    }
}
