//! One turn of one job: a thread that computes, and a task that stores what it finds.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use tokio::sync::{Notify, mpsc};

use super::context::Context;
use super::journal::StoredJournal;
use crate::pipeline;
use crate::sampling::{Gauge, Resources, catch_panic};
use crate::stop::Stop;
use crate::store::{
    Claim, Documents, Earlier, EncodedFindings, JobError, Standing, Status, Store, StoreError,
};

/// A crash loses the batches that have ended since the last checkpoint.
const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(1);
/// The first checkpoint comes sooner, since it is what shows that the job is making progress.
const FIRST_CHECKPOINT: Duration = Duration::from_millis(100);
/// A job that has not brought the server down in this time no longer keeps others from starting.
const SUSPICION_SECONDS: f64 = 5.0;

/// As much as a main thread usually has, which is where `fiberscope run` computes.
const STACK_BYTES: usize = 8 << 20;

pub struct Run {
    pub(super) claim: Claim,
    pub gauge: Gauge,
    started: Instant,
    stop: Stop,
    interruption: Notify,
    progressed: AtomicBool,
}

enum Message {
    Found(EncodedFindings),
    Ended(Option<JobError>),
}

enum Ending {
    Interrupted,
    Finished(Option<JobError>),
}

impl Run {
    pub(super) fn new(claim: Claim) -> Self {
        Self {
            claim,
            gauge: Gauge::default(),
            started: Instant::now(),
            stop: Stop::default(),
            interruption: Notify::new(),
            progressed: AtomicBool::new(false),
        }
    }

    pub fn turn_seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    pub(super) fn seconds(&self) -> f64 {
        self.claim.run_seconds + self.turn_seconds()
    }

    pub(super) fn is_suspect(&self) -> bool {
        self.claim.attempts > 1
            && !self.progressed.load(Ordering::Relaxed)
            && self.turn_seconds() < SUSPICION_SECONDS
    }

    pub(super) fn interrupt(&self) {
        self.stop.request();
        self.interruption.notify_one();
    }

    pub(super) fn is_interrupted(&self) -> bool {
        self.stop.check().is_err()
    }

    fn standing(&self) -> Standing {
        let progress = self.gauge.read();
        Standing {
            stage: progress.stage.name(),
            fraction: progress.fraction,
            run_seconds: self.seconds(),
        }
    }

    /// Runs the job until it ends or is interrupted, and records which it was.
    pub(super) async fn supervise(&self, context: &Arc<Context>) {
        let id = &self.claim.id;
        tracing::info!(job = %id, resumed = self.claim.run_seconds > 0.0, "job started");
        let ending = match self.follow(context).await {
            Ok(ending) => ending,
            Err(_) if self.is_interrupted() => Ending::Interrupted,
            Err(error) => Ending::Finished(Some(JobError::new("storage_failed", error))),
        };
        self.stop.request();
        // A full disk may refuse even this, until space is freed.
        while let Err(error) = self.record(context, &ending).await {
            tracing::error!(job = %id, %error, "cannot record how the job ended");
            if *context.shutting_down.borrow() {
                break;
            }
            context.store.make_room().await;
            tokio::time::sleep(CHECKPOINT_INTERVAL).await;
        }
    }

    async fn record(&self, context: &Context, ending: &Ending) -> Result<(), StoreError> {
        let job = self.claim.number;
        let error = match ending {
            Ending::Interrupted => return context.store.pause(job).await,
            Ending::Finished(error) => error.as_ref(),
        };
        let was_running = context.store.finish(job, &self.standing(), error).await?;
        if was_running {
            tracing::info!(
                job = %self.claim.id,
                seconds = self.seconds(),
                error = ?error.map(|error| &error.message),
                "job ended"
            );
            let status = Status::after(error);
            context.metrics.count_ended(status, Some(self.seconds()));
        }
        Ok(())
    }

    async fn follow(&self, context: &Arc<Context>) -> Result<Ending, StoreError> {
        let job = self.claim.number;
        let Some(Documents { spec, .. }) = context.store.documents(job).await? else {
            return Ok(Ending::Interrupted);
        };
        let journal = Arc::new(StoredJournal::open(context.clone(), job).await?);
        match self.start_thread(context, spec, journal.clone()) {
            Ok(messages) => self.store_work(&context.store, &journal, messages).await,
            Err(error) => {
                let error = JobError::new("internal_error", error);
                Ok(Ending::Finished(Some(error)))
            }
        }
    }

    fn start_thread(
        &self,
        context: &Context,
        spec: String,
        journal: Arc<StoredJournal>,
    ) -> std::io::Result<mpsc::Receiver<Message>> {
        let resources = Resources {
            executor: context.executor.clone(),
            journal: Some(journal),
            limits: context.settings.limits.clone(),
            parallel: context.settings.threads > 1,
            stop: self.stop.clone(),
            gauge: self.gauge.clone(),
            steps: context.metrics.steps.clone(),
        };
        let (sender, messages) = mpsc::channel(1);
        let earlier_seconds = self.claim.run_seconds;
        std::thread::Builder::new()
            .name("job".into())
            .stack_size(STACK_BYTES)
            .spawn(move || compute(&spec, &resources, earlier_seconds, &sender))?;
        Ok(messages)
    }

    /// Stores the thread's findings as they come and its checkpoints at intervals.
    async fn store_work(
        &self,
        store: &Store,
        journal: &StoredJournal,
        mut messages: mpsc::Receiver<Message>,
    ) -> Result<Ending, StoreError> {
        let job = self.claim.number;
        let mut earlier = Earlier::Drop;
        let mut next_checkpoint = tokio::time::Instant::now() + FIRST_CHECKPOINT;
        loop {
            // The thread is not waited for: it sees the stop flag soon, and nothing that it sends
            // is read.
            tokio::select! {
                biased;
                () = self.interruption.notified() => {}
                () = tokio::time::sleep_until(next_checkpoint) => {}
                message = messages.recv() => match message {
                    Some(Message::Found(findings)) => {
                        store.publish(job, &findings, earlier).await?;
                        earlier = Earlier::Keep;
                        continue;
                    }
                    Some(Message::Ended(error)) if !self.is_interrupted() => {
                        return Ok(Ending::Finished(error));
                    }
                    _ => self.stop.request(),
                },
            }
            let entries = journal.take_new();
            let still_wanted = store.checkpoint(job, &self.standing(), &entries).await?;
            if !still_wanted || self.is_interrupted() {
                return Ok(Ending::Interrupted);
            }
            if !entries.is_empty() {
                self.progressed.store(true, Ordering::Relaxed);
            }
            next_checkpoint = tokio::time::Instant::now() + self.checkpoint_interval();
        }
    }

    fn checkpoint_interval(&self) -> Duration {
        if self.progressed.load(Ordering::Relaxed) || self.turn_seconds() > SUSPICION_SECONDS {
            CHECKPOINT_INTERVAL
        } else {
            FIRST_CHECKPOINT
        }
    }
}

fn compute(
    spec: &str,
    resources: &Resources,
    earlier_seconds: f64,
    messages: &mpsc::Sender<Message>,
) {
    let outcome = catch_panic(|| {
        // The limits may have been lowered since the job was accepted.
        let job = pipeline::accept(spec.as_bytes(), &resources.limits)
            .map_err(|faults| JobError::new("invalid_job", &faults[0]))?;
        let ran = pipeline::run(&job, resources, &mut |mut findings| {
            findings.result.cost.seconds += earlier_seconds;
            let _ = messages.blocking_send(Message::Found(findings.into()));
        });
        ran.map_err(|failure| JobError::new(failure.code(), failure))
    });
    let error = match outcome {
        Ok(ran) => ran.err(),
        Err(panic) => Some(JobError::new("internal_error", panic)),
    };
    let _ = messages.blocking_send(Message::Ended(error));
}
