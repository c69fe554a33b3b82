//! What the queue remembers of the jobs that it has paused. After a restart it learns it anew.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use super::order::Waiting;
use crate::store::Queued;

/// The disk can refuse a write though it seems to have room, as under a quota. Then this is all
/// that keeps the job from starting again at once.
const SHORTEST_WAIT_FOR_ROOM: f64 = 5.0;

#[derive(Clone, Copy, Default)]
struct Pause {
    at: f64,
    lost_seconds: f64,
    /// The bytes that the job needs on the disk, if it was paused for lack of them.
    needs_room: Option<u64>,
}

pub struct Pauses {
    start: Instant,
    by_job: Mutex<HashMap<i64, Pause>>,
}

impl Pauses {
    pub fn new() -> Self {
        Self {
            start: Instant::now(),
            by_job: Mutex::default(),
        }
    }

    /// In seconds since the server started.
    pub fn now(&self) -> f64 {
        self.start.elapsed().as_secs_f64()
    }

    pub fn note(&self, job: i64, lost_seconds: f64, needs_room: Option<u64>) {
        let pause = Pause {
            at: self.now(),
            lost_seconds,
            needs_room,
        };
        self.by_job().insert(job, pause);
    }

    /// Returns the seconds of work that the job lost in its pause.
    pub fn end(&self, job: i64) -> f64 {
        self.by_job().remove(&job).unwrap_or_default().lost_seconds
    }

    pub fn needs_room(&self, job: i64) -> bool {
        self.of(job).needs_room.is_some()
    }

    /// `None` if the job must go on waiting, with only `room` bytes free.
    pub fn ready(&self, job: &Queued, room: u64) -> Option<Waiting> {
        let pause = self.of(job.number);
        let may_run = pause
            .needs_room
            .is_none_or(|needed| room >= needed && self.now() - pause.at > SHORTEST_WAIT_FOR_ROOM);
        may_run.then_some(Waiting {
            number: job.number,
            served: job.run_seconds,
            paused_at: (job.run_seconds > 0.0).then_some(pause.at),
        })
    }

    fn of(&self, job: i64) -> Pause {
        self.by_job().get(&job).copied().unwrap_or_default()
    }

    fn by_job(&self) -> MutexGuard<'_, HashMap<i64, Pause>> {
        self.by_job.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
