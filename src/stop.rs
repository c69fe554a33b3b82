//! A flag that long computations poll, so that a job can be cancelled, paused or shut down.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

#[derive(Clone, Debug, Default)]
pub struct Stop(Arc<AtomicBool>);

#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[error("the computation was stopped")]
pub struct Stopped;

impl Stop {
    pub fn request(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub fn check(&self) -> Result<(), Stopped> {
        if self.0.load(Ordering::Relaxed) {
            Err(Stopped)
        } else {
            Ok(())
        }
    }

    /// For `work` that cannot poll. If the wait is stopped, the work runs to its end unheeded.
    pub fn wait_for<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Stopped> {
        const BETWEEN_CHECKS: Duration = Duration::from_millis(20);
        self.check()?;
        let (sender, receiver) = mpsc::channel();
        let thread = std::thread::spawn(move || drop(sender.send(work())));
        loop {
            match receiver.recv_timeout(BETWEEN_CHECKS) {
                Ok(value) => return Ok(value),
                Err(RecvTimeoutError::Timeout) => self.check()?,
                Err(RecvTimeoutError::Disconnected) => std::panic::resume_unwind(
                    thread.join().expect_err("only a panic sends nothing"),
                ),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wait_ends_with_its_work_or_with_a_stop_before_that() {
        let stop = Stop::default();
        assert_eq!(stop.wait_for(|| 7), Ok(7));
        let (_never, end) = mpsc::channel::<()>();
        let inner = stop.clone();
        let endless = move || {
            inner.request();
            end.recv()
        };
        assert_eq!(stop.wait_for(endless), Err(Stopped));
    }
}
