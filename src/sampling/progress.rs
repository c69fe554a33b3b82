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
    /// What the whole job was estimated to take, or 0 before it begins.
    pub expected_seconds: f64,
}

impl Progress {
    /// Seconds left, if the rest goes as fast as the last `elapsed` seconds did.
    pub fn eta(&self, elapsed: f64) -> Option<f64> {
        /// Before this much is done, the pace says little.
        const TELLING: f64 = 1e-4;
        /// The estimate counts as so many seconds at its own pace, which steadies the first ones.
        const OF_THE_ESTIMATE: f64 = 1.0;
        let done = self.fraction - self.replayed;
        let expected = OF_THE_ESTIMATE / self.expected_seconds;
        (done > TELLING)
            .then(|| (elapsed + OF_THE_ESTIMATE) * (1.0 - self.fraction) / (done + expected))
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_eta_begins_at_the_estimate_and_goes_over_to_the_pace() {
        let eta = |fraction, elapsed| {
            let progress = Progress {
                fraction,
                expected_seconds: 100.0,
                ..Progress::default()
            };
            progress.eta(elapsed).unwrap()
        };
        assert!((eta(0.001, 0.001) / 100.0 - 1.0).abs() < 0.1);
        assert!((eta(0.5, 500.0) / 500.0 - 1.0).abs() < 0.02);
    }
}
