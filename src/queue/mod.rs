//! Decides which jobs run. Several run at once and take turns batch by batch, and when more are waiting, the one
//! that has had most time is paused for the one that has had least.

mod journal;
mod metrics;
mod run;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use tokio::sync::{Notify, watch};
use tokio::task::JoinSet;

pub use metrics::Metrics;
pub use run::Run;

use crate::sampling::Executor;
use crate::spec::{Job, Limits};
use crate::store::{JobRecord, Status, Store, StoreError, Submission};

const TICK: Duration = Duration::from_millis(250);
/// A job keeps its place at least this long, and until it has run twice as long as the one that would take it.
/// So it is paused only a few times in its life.
const SHORTEST_TURN: f64 = 3.0;

pub struct Settings {
    pub limits: Limits,
    pub max_running: usize,
    pub max_queued: usize,
    pub retention: Option<Duration>,
    pub threads: usize,
}

pub struct Queue {
    pub store: Store,
    pub settings: Settings,
    pub metrics: Metrics,
    executor: Arc<dyn Executor>,
    running: Mutex<HashMap<i64, Arc<Run>>>,
    wake: Notify,
    /// Sends whenever a job ends or goes. Its value says whether the server is shutting down.
    changes: watch::Sender<bool>,
}

impl Queue {
    pub async fn new(
        store: Store,
        executor: Arc<dyn Executor>,
        settings: Settings,
    ) -> Result<Arc<Self>, StoreError> {
        store.recover().await?;
        let (running, wake, changes) = (Mutex::default(), Notify::new(), watch::Sender::new(false));
        Ok(Arc::new(Self {
            store,
            settings,
            metrics: Metrics::new(),
            executor,
            running,
            wake,
            changes,
        }))
    }

    pub async fn submit(
        &self,
        job: &Job,
        idempotency_key: Option<&str>,
    ) -> Result<Submission, StoreError> {
        let submission = self
            .store
            .submit(job, idempotency_key, self.settings.max_queued)
            .await?;
        if let Submission::Queued(record) = &submission {
            tracing::info!(job = %record.id, name = ?record.name, "job accepted");
            self.wake.notify_one();
        }
        Ok(submission)
    }

    pub async fn cancel(&self, job: &JobRecord) -> Result<(), StoreError> {
        if self.store.cancel(job.number).await? {
            tracing::info!(job = %job.id, "job cancelled");
            self.metrics.count_ended(Status::Cancelled, None);
            self.forget(job.number);
        }
        Ok(())
    }

    pub async fn delete(&self, job: &JobRecord) -> Result<(), StoreError> {
        self.store.delete(job.number).await?;
        self.forget(job.number);
        Ok(())
    }

    fn forget(&self, job: i64) {
        self.run_of(job).iter().for_each(|run| run.interrupt());
        self.announce();
    }

    pub fn run_of(&self, job: i64) -> Option<Arc<Run>> {
        self.running().get(&job).cloned()
    }

    pub fn changes(&self) -> watch::Receiver<bool> {
        self.changes.subscribe()
    }

    fn announce(&self) {
        self.changes.send_modify(|_| {});
        self.wake.notify_one();
    }

    fn running(&self) -> MutexGuard<'_, HashMap<i64, Arc<Run>>> {
        self.running
            .lock()
            .unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    /// Runs jobs until `shutdown`, and then checkpoints and pauses those that are running.
    pub async fn work(self: &Arc<Self>, shutdown: impl Future<Output = ()>) {
        let (mut shutdown, mut runs) = (std::pin::pin!(shutdown), JoinSet::new());
        let housekeeping = tokio::spawn(self.clone().keep_house());
        loop {
            if let Err(error) = self.schedule(&mut runs).await {
                tracing::error!(%error, "cannot start the next job");
            }
            self.metrics.sample_speed();
            tokio::select! {
                () = &mut shutdown => break,
                () = self.wake.notified() => {}
                Some(_) = runs.join_next() => {}
                () = tokio::time::sleep(TICK) => {}
            }
        }
        housekeeping.abort();
        self.changes.send_replace(true);
        self.running().values().for_each(|run| run.interrupt());
        while runs.join_next().await.is_some() {}
    }

    async fn schedule(self: &Arc<Self>, runs: &mut JoinSet<()>) -> Result<(), StoreError> {
        while let Some(least_served) = self.store.least_served().await? {
            let running: Vec<Arc<Run>> = self.running().values().cloned().collect();
            // After a crash, jobs come back one at a time, so that an innocent one does not share the blame.
            if running
                .iter()
                .any(|run| run.is_suspect() || run.is_interrupted())
            {
                break;
            }
            if running.len() >= self.settings.max_running {
                let had_their_turn = running.iter().filter(|run| {
                    run.turn_seconds() > SHORTEST_TURN
                        && run.seconds() > 2.0 * least_served + SHORTEST_TURN
                });
                had_their_turn
                    .max_by(|a, b| a.seconds().total_cmp(&b.seconds()))
                    .iter()
                    .for_each(|run| run.interrupt());
                break;
            }
            let Some(claim) = self.store.claim().await? else {
                break;
            };
            let run = Arc::new(Run::new(claim));
            self.running().insert(run.claim.number, run.clone());
            runs.spawn(run.supervise(self.clone()));
        }
        Ok(())
    }

    async fn keep_house(self: Arc<Self>) {
        loop {
            let swept = self.store.sweep_checkpoints().await;
            let expired = match self.settings.retention {
                Some(age) => self.store.expire(age).await,
                None => Ok(0),
            };
            match swept.and_then(|swept| Ok(swept + expired?)) {
                Ok(1..) => continue,
                Ok(0) => {}
                Err(error) => tracing::error!(%error, "cannot delete old data"),
            }
            tokio::time::sleep(Duration::from_secs(2)).await;
        }
    }
}
