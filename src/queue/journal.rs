//! A job's checkpoints in the store. New ones collect in memory until its supervisor writes them.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use tokio::runtime::Handle;

use super::context::Context;
use crate::sampling::{Journal, Key};

/// Bounds what collects while the store cannot be written, and is well under SQLite's limit for one
/// value. Otherwise only the eigenvectors of the largest grids are beyond it.
const TOO_MANY_BYTES: usize = 256 << 20;

pub struct StoredJournal {
    context: Arc<Context>,
    job: i64,
    runtime: Handle,
    stored: HashSet<Key>,
    state: Mutex<State>,
}

struct State {
    new: Vec<(Key, Vec<u8>)>,
    new_bytes: usize,
    last_recall: Instant,
}

impl StoredJournal {
    pub fn new(context: Arc<Context>, job: i64, stored: HashSet<Key>) -> Self {
        let state = State {
            new: Vec::new(),
            new_bytes: 0,
            last_recall: Instant::now(),
        };
        Self {
            context,
            job,
            runtime: Handle::current(),
            stored,
            state: Mutex::new(state),
        }
    }

    pub fn take_new(&self) -> Vec<(Key, Vec<u8>)> {
        let mut state = self.state();
        state.new_bytes = 0;
        std::mem::take(&mut state.new)
    }

    /// The time since the job caught up with its earlier turns.
    pub fn seconds_of_new_work(&self) -> f64 {
        self.state().last_recall.elapsed().as_secs_f64()
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Journal for StoredJournal {
    /// A checkpoint that cannot be read is computed again.
    fn recall(&self, key: &Key) -> Option<Vec<u8>> {
        if !self.stored.contains(key) {
            return None;
        }
        let read = self.context.store.checkpointed(self.job, key);
        let bytes = self.runtime.block_on(read).ok()??;
        self.state().last_recall = Instant::now();
        Some(bytes)
    }

    fn record(&self, key: Key, bytes: Vec<u8>) {
        let mut state = self.state();
        if state.new_bytes + bytes.len() < TOO_MANY_BYTES {
            state.new_bytes += bytes.len();
            state.new.push((key, bytes));
        }
    }
}
