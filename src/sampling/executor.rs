//! Who computes batches: the seam to the cluster, and the local thread pool.

use std::sync::mpsc::Sender;
use std::sync::{Arc, Mutex, PoisonError};

use super::journal::key_of;
use super::turns::{Share, Turns};
use super::{Batch, BatchError, Key, Output, Round, catch_panic};
use crate::recent::Recent;
use crate::stepper::{Backend, Stepper};
use crate::stop::{Stop, Stopped};

/// The index of a batch, and its output or why there is none. Replies may come late, twice or out
/// of order.
pub type Reply = (usize, Result<Output, BatchError>);

pub trait Executor: Send + Sync {
    fn begin(&self, round: Arc<Round>, replies: Sender<Reply>) -> Box<dyn Dispatch + '_>;
}

/// The batches of one round on their way. Dropping it abandons those that are left.
pub trait Dispatch {
    /// How many batches should be out at a time.
    fn capacity(&self) -> usize;
    fn send(&mut self, batch: Batch);
    fn waiting_for_workers(&self) -> bool {
        false
    }
}

/// Compiled systems kept for later rounds: a few for each job that runs.
const KEPT_STEPPERS: usize = 16;

type Task = Box<dyn FnOnce() + Send>;

pub struct LocalExecutor {
    tasks: Arc<Mutex<Turns<Task>>>,
    pool: rayon::ThreadPool,
    backend: Backend,
    steppers: Recent<Key, Arc<Stepper>>,
}

impl LocalExecutor {
    pub fn new(threads: usize, backend: Backend) -> Result<Self, rayon::ThreadPoolBuildError> {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .thread_name(|index| format!("batch-{index}"))
            .build()?;
        Ok(Self {
            tasks: Arc::new(Mutex::new(Turns::new())),
            pool,
            backend,
            steppers: Recent::new(KEPT_STEPPERS),
        })
    }

    pub fn threads(&self) -> usize {
        self.pool.current_num_threads()
    }

    fn stepper(&self, round: &Round) -> Arc<Stepper> {
        let key = key_of(&(&round.system, round.stepping));
        self.steppers.get_or_make(key, || {
            Arc::new(Stepper::new(&round.system, round.stepping, self.backend))
        })
    }

    /// Queues a batch on its own. `deliver` is not called if it is stopped.
    pub fn spawn(
        &self,
        round: Arc<Round>,
        batch: Batch,
        stop: Stop,
        deliver: impl FnOnce(Reply) + Send + 'static,
    ) {
        let stepper = self.stepper(&round);
        self.queue(
            &mut Share::default(),
            0,
            task(round, stepper, batch, stop, deliver),
        );
    }

    fn queue(&self, share: &mut Share, cost: u64, task: Task) {
        let tasks = self.tasks.clone();
        tasks
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .push(share, cost, task);
        // Which task runs is decided when a thread is free.
        self.pool.spawn_fifo(move || {
            let next = tasks.lock().unwrap_or_else(PoisonError::into_inner).pop();
            if let Some(task) = next {
                task();
            }
        });
    }
}

fn task(
    round: Arc<Round>,
    stepper: Arc<Stepper>,
    batch: Batch,
    stop: Stop,
    deliver: impl FnOnce(Reply) + Send + 'static,
) -> Task {
    Box::new(move || {
        match catch_panic(|| {
            stop.check()
                .and_then(|()| round.run(&batch, &stepper, &stop))
        }) {
            Ok(Ok(output)) => deliver((batch.index, Ok(output))),
            Ok(Err(Stopped)) => {}
            Err(panic) => deliver((batch.index, Err(BatchError::Panicked(panic)))),
        }
    })
}

impl Executor for LocalExecutor {
    fn begin(&self, round: Arc<Round>, replies: Sender<Reply>) -> Box<dyn Dispatch + '_> {
        Box::new(LocalDispatch {
            executor: self,
            stepper: self.stepper(&round),
            round,
            replies,
            share: Share::default(),
            stop: Stop::default(),
        })
    }
}

struct LocalDispatch<'a> {
    executor: &'a LocalExecutor,
    round: Arc<Round>,
    stepper: Arc<Stepper>,
    replies: Sender<Reply>,
    share: Share,
    stop: Stop,
}

impl Dispatch for LocalDispatch<'_> {
    /// Enough that no thread waits, or turns to another job's large batch between two small ones.
    fn capacity(&self) -> usize {
        2 * self.executor.threads() + 4
    }

    fn send(&mut self, batch: Batch) {
        let replies = self.replies.clone();
        let cost = batch.starts.flows() as f64 * self.round.operations_per_flow;
        // Nobody listens once the round is abandoned.
        let deliver = move |reply| drop(replies.send(reply));
        let task = task(
            self.round.clone(),
            self.stepper.clone(),
            batch,
            self.stop.clone(),
            deliver,
        );
        self.executor.queue(&mut self.share, cost as u64, task);
    }
}

impl Drop for LocalDispatch<'_> {
    fn drop(&mut self) {
        self.stop.request();
    }
}
