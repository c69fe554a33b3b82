//! One turn of one job: a thread that computes, and a task that stores what it finds.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use tokio::sync::{Notify, mpsc};

use super::Queue;
use super::journal::StoredJournal;
use crate::pipeline;
use crate::sampling::{Gauge, Resources, catch_panic};
use crate::stop::Stop;
use crate::store::{Claim, Earlier, EncodedFindings, JobError, Standing, Status, StoreError};

const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(1);
/// The first checkpoint comes sooner, since it is what shows that the job is making progress.
const FIRST_CHECKPOINT: Duration = Duration::from_millis(100);
/// A job that has not brought the server down in this time no longer keeps others from starting.
const SUSPICION_SECONDS: f64 = 5.0;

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

    pub(super) async fn supervise(self: Arc<Self>, queue: Arc<Queue>) {
        let (job, id) = (self.claim.number, &self.claim.id);
        tracing::info!(job = %id, resumed = self.claim.run_seconds > 0.0, "job started");
        let ending = match self.follow(&queue).await {
            Ok(ending) => ending,
            Err(_) if self.is_interrupted() => Ending::Interrupted,
            Err(error) => Ending::Finished(Some(JobError::new("storage_failed", error))),
        };
        self.stop.request();
        // A full disk may refuse even this, until space is freed.
        while let Err(error) = self.record(&queue, &ending).await {
            tracing::error!(job = %id, %error, "cannot record how the job ended");
            if *queue.changes.borrow() {
                break;
            }
            queue.store.make_room().await;
            tokio::time::sleep(CHECKPOINT_INTERVAL).await;
        }
        queue.running().remove(&job);
        queue.announce();
    }

    async fn record(&self, queue: &Queue, ending: &Ending) -> Result<(), StoreError> {
        let Ending::Finished(error) = ending else {
            return queue.store.pause(self.claim.number).await;
        };
        if queue
            .store
            .finish(self.claim.number, &self.standing(), error.as_ref())
            .await?
        {
            tracing::info!(job = %self.claim.id, seconds = self.seconds(), error = ?error.as_ref().map(|error| &error.message), "job ended");
            queue.metrics.count_ended(
                if error.is_some() {
                    Status::Failed
                } else {
                    Status::Succeeded
                },
                Some(self.seconds()),
            );
        }
        Ok(())
    }

    async fn follow(&self, queue: &Arc<Queue>) -> Result<Ending, StoreError> {
        let job = self.claim.number;
        let Some((spec, _)) = queue.store.documents(job).await? else {
            return Ok(Ending::Interrupted);
        };
        let journal = Arc::new(StoredJournal::open(queue.clone(), job).await?);
        let resources = Resources {
            executor: queue.executor.clone(),
            journal: Some(journal.clone()),
            limits: queue.settings.limits.clone(),
            parallel: queue.settings.threads > 1,
            stop: self.stop.clone(),
            gauge: self.gauge.clone(),
            steps: queue.metrics.steps.clone(),
        };
        let ((sender, mut messages), earlier_seconds) = (mpsc::channel(1), self.claim.run_seconds);
        if let Err(error) = std::thread::Builder::new()
            .name("job".into())
            .stack_size(8 << 20)
            .spawn(move || compute(&spec, &resources, earlier_seconds, &sender))
        {
            return Ok(Ending::Finished(Some(JobError::new(
                "internal_error",
                error,
            ))));
        }
        let mut earlier = Earlier::Drop;
        let mut next_checkpoint = tokio::time::Instant::now() + FIRST_CHECKPOINT;
        loop {
            // The thread is not waited for: it sees the stop flag soon, and nothing that it sends is read.
            tokio::select! {
                biased;
                () = self.interruption.notified() => {}
                () = tokio::time::sleep_until(next_checkpoint) => {}
                message = messages.recv() => match message {
                    Some(Message::Found(findings)) => {
                        queue.store.publish(job, &findings, earlier).await?;
                        earlier = Earlier::Keep;
                        continue;
                    }
                    Some(Message::Ended(error)) if !self.is_interrupted() => return Ok(Ending::Finished(error)),
                    _ => self.stop.request(),
                },
            }
            let entries = journal.take_new();
            if !queue
                .store
                .checkpoint(job, &self.standing(), &entries)
                .await?
                || self.is_interrupted()
            {
                return Ok(Ending::Interrupted);
            }
            let progressed = self
                .progressed
                .fetch_or(!entries.is_empty(), Ordering::Relaxed)
                || !entries.is_empty();
            next_checkpoint = tokio::time::Instant::now()
                + if progressed || self.turn_seconds() > SUSPICION_SECONDS {
                    CHECKPOINT_INTERVAL
                } else {
                    FIRST_CHECKPOINT
                };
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
    let error = outcome
        .unwrap_or_else(|panic| Err(JobError::new("internal_error", panic)))
        .err();
    let _ = messages.blocking_send(Message::Ended(error));
}
