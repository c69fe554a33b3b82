//! Decides which jobs run. Several run at once and take turns batch by batch, and when more are
//! waiting, the one that has had most time is paused for the one that has had least.

mod context;
mod housekeeping;
mod journal;
mod metrics;
mod run;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use tokio::sync::{Notify, watch};
use tokio::task::JoinSet;

pub use context::Settings;
pub use metrics::Metrics;
pub use run::Run;

use crate::sampling::Executor;
use crate::spec::Job;
use crate::store::{JobRecord, Status, Store, StoreError, Submission};
use context::Context;
use housekeeping::keep_house;

/// A turn ends with the mere passing of time, which nothing announces.
const TICK: Duration = Duration::from_millis(250);
/// A job keeps its place at least this long, and until it has run twice as long as the one that
/// would take it. So it is paused only a few times in its life.
const SHORTEST_TURN: f64 = 3.0;

pub struct Queue {
    context: Arc<Context>,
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
        let (changes, shutting_down) = watch::channel(false);
        let context = Context {
            store,
            settings,
            metrics: Metrics::new(),
            executor,
            shutting_down,
        };
        Ok(Arc::new(Self {
            context: Arc::new(context),
            running: Mutex::default(),
            wake: Notify::new(),
            changes,
        }))
    }

    pub fn store(&self) -> &Store {
        &self.context.store
    }

    pub fn settings(&self) -> &Settings {
        &self.context.settings
    }

    pub fn metrics(&self) -> &Metrics {
        &self.context.metrics
    }

    pub async fn submit(
        &self,
        job: &Job,
        idempotency_key: Option<&str>,
    ) -> Result<Submission, StoreError> {
        let submission = self
            .store()
            .submit(job, idempotency_key, self.settings().max_queued)
            .await?;
        if let Submission::Queued(record) = &submission {
            tracing::info!(job = %record.id, name = ?record.name, "job accepted");
            self.wake.notify_one();
        }
        Ok(submission)
    }

    pub async fn cancel(&self, job: &JobRecord) -> Result<(), StoreError> {
        if self.store().cancel(job.number).await? {
            tracing::info!(job = %job.id, "job cancelled");
            self.metrics().count_ended(Status::Cancelled, None);
            self.forget(job.number);
        }
        Ok(())
    }

    pub async fn delete(&self, job: &JobRecord) -> Result<(), StoreError> {
        self.store().delete(job.number).await?;
        self.forget(job.number);
        Ok(())
    }

    fn forget(&self, job: i64) {
        if let Some(run) = self.run_of(job) {
            run.interrupt();
        }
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
        let mut shutdown = std::pin::pin!(shutdown);
        let mut runs = JoinSet::new();
        let housekeeping = tokio::spawn(keep_house(self.context.clone()));
        loop {
            if let Err(error) = self.schedule(&mut runs).await {
                tracing::error!(%error, "cannot start the next job");
            }
            self.metrics().sample_speed();
            tokio::select! {
                () = &mut shutdown => break,
                () = self.wake.notified() => {}
                Some(_) = runs.join_next() => {}
                () = tokio::time::sleep(TICK) => {}
            }
        }
        housekeeping.abort();
        self.changes.send_replace(true);
        for run in self.running().values() {
            run.interrupt();
        }
        while runs.join_next().await.is_some() {}
    }

    async fn schedule(self: &Arc<Self>, runs: &mut JoinSet<()>) -> Result<(), StoreError> {
        while let Some(least_served) = self.store().least_served().await? {
            let running: Vec<Arc<Run>> = self.running().values().cloned().collect();
            // After a crash, jobs come back one at a time, so that an innocent one does not share
            // the blame.
            if running
                .iter()
                .any(|run| run.is_suspect() || run.is_interrupted())
            {
                break;
            }
            if running.len() >= self.settings().max_running {
                if let Some(run) = next_to_pause(&running, least_served) {
                    run.interrupt();
                }
                break;
            }
            let Some(claim) = self.store().claim().await? else {
                break;
            };
            let run = Arc::new(Run::new(claim));
            self.running().insert(run.claim.number, run.clone());
            runs.spawn(self.clone().give_turn(run));
        }
        Ok(())
    }

    /// The order matters: the ending is stored before the place is freed, and whoever hears the
    /// announcement finds both done.
    async fn give_turn(self: Arc<Self>, run: Arc<Run>) {
        run.supervise(&self.context).await;
        self.running().remove(&run.claim.number);
        self.announce();
    }
}

/// Of the runs that have had their turn, the one that has had most time. `least_served` is the
/// running time of the job that would take its place.
fn next_to_pause(running: &[Arc<Run>], least_served: f64) -> Option<&Arc<Run>> {
    running
        .iter()
        .filter(|run| run.turn_seconds() > SHORTEST_TURN)
        .filter(|run| run.seconds() > 2.0 * least_served + SHORTEST_TURN)
        .max_by(|a, b| a.seconds().total_cmp(&b.seconds()))
}
