//! How far a job has come, written by its thread and read by whoever shows it.

use std::sync::{Arc, Mutex, MutexGuard};

use crate::spec::Stage;

#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    pub stage: Stage,
    /// Of the whole job. It never falls.
    pub fraction: f64,
    /// The part of that which was replayed from checkpoints, and so says nothing about speed.
    pub replayed: f64,
    pub waiting_for_workers: bool,
}

impl Progress {
    /// Seconds left, if the rest goes as fast as the last `elapsed` seconds did.
    pub fn eta(&self, elapsed: f64) -> Option<f64> {
        /// Before this much is done, the pace says little.
        const TELLING: f64 = 1e-4;
        let done = self.fraction - self.replayed;
        (done > TELLING).then(|| elapsed * (1.0 - self.fraction) / done)
    }
}

#[derive(Clone, Default)]
pub struct Gauge(Arc<Mutex<Progress>>);

impl Gauge {
    pub fn read(&self) -> Progress {
        *self.lock()
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, Progress> {
        self.0
            .lock()
            .unwrap_or_else(|poisoned| poisoned.into_inner())
    }
}
