//! What a job is run with. None of it changes the result, except the limits.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use super::{Executor, Gauge, Journal};
use crate::spec::Limits;
use crate::stop::Stop;

#[derive(Clone)]
pub struct Resources {
    pub executor: Arc<dyn Executor>,
    pub journal: Option<Arc<dyn Journal>>,
    pub limits: Limits,
    /// Whether work outside batches may use a second thread.
    pub parallel: bool,
    pub stop: Stop,
    pub gauge: Gauge,
    /// Counts the steps that are really computed.
    pub steps: Arc<AtomicU64>,
}

impl Resources {
    /// For a job that keeps no checkpoints and shares nothing with others.
    pub fn standalone(executor: Arc<dyn Executor>, limits: Limits, parallel: bool) -> Self {
        Self {
            executor,
            journal: None,
            limits,
            parallel,
            stop: Stop::default(),
            gauge: Gauge::default(),
            steps: Arc::default(),
        }
    }

    /// Runs both, side by side if that is allowed.
    pub fn join<T: Send>(
        &self,
        first: impl FnOnce() -> T,
        second: impl FnOnce() -> T + Send,
    ) -> (T, T) {
        if !self.parallel {
            return (first(), second());
        }
        std::thread::scope(|scope| {
            let second = scope.spawn(second);
            let first = first();
            let second = second
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            (first, second)
        })
    }

    /// `of` each of the `positions`, in their order. The two halves may run side by side.
    pub fn map<T: Send>(&self, positions: Range<usize>, of: impl Fn(usize) -> T + Sync) -> Vec<T> {
        let middle = positions.start.midpoint(positions.end);
        let half = |positions: Range<usize>| positions.map(&of).collect::<Vec<T>>();
        let (mut all, second) = self.join(
            || half(positions.start..middle),
            || half(middle..positions.end),
        );
        all.extend(second);
        all
    }
}
