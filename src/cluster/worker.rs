//! The worker's side: each thread takes one batch at a time. A worker keeps nothing that it could
//! not fetch again.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use async_nats::RequestErrorKind;
use async_nats::jetstream::consumer::PullConsumer;
use async_nats::jetstream::{AckKind, Message};
use futures_util::StreamExt;
use tokio::sync::{Mutex, OnceCell, Semaphore, oneshot};
use tokio::task::JoinSet;

use super::broker::Broker;
use super::error::{ClusterError, Transient};
use super::line::{Halt, Line};
use super::protocol::{self, CONSUMER, Outcome, Part, Saying, Task, WorkerId, decode};
use crate::recent::Recent;
use crate::sampling::{BatchError, LocalExecutor, Round};
use crate::stop::Stop;
use crate::trouble::Trouble;

/// The server may be replaced while a worker runs, so its version is asked again and again.
const VERSION_INTERVAL: Duration = Duration::from_secs(5);
/// The batches of several jobs come mixed, and each would otherwise fetch its round again.
const KEPT_ROUNDS: usize = 16;
/// Outputs that wait for their server. A round has two batches out for each thread, so one server
/// that is cut off leaves room for others.
const DELIVERIES_A_THREAD: usize = 8;

/// The first thread that needs a round fetches it.
type SharedRound = Arc<OnceCell<Result<Arc<Round>, BatchError>>>;

struct Worker {
    id: WorkerId,
    broker: Broker,
    executor: Arc<LocalExecutor>,
    rounds: Recent<String, SharedRound>,
    deliveries: Arc<Semaphore>,
    trouble: Mutex<Trouble>,
}

/// Computes batches until the future is dropped, or until every server is of another version.
pub async fn work(broker: Broker, executor: Arc<LocalExecutor>) -> ClusterError {
    let worker = Arc::new(Worker {
        id: uuid::Uuid::now_v7().as_u64_pair().1,
        deliveries: Arc::new(Semaphore::new(DELIVERIES_A_THREAD * executor.threads())),
        broker,
        executor,
        trouble: Mutex::default(),
        rounds: Recent::new(KEPT_ROUNDS),
    });
    let _threads: JoinSet<()> = (0..worker.executor.threads())
        .map(|_| worker.clone().keep_busy())
        .collect();
    loop {
        let ask = |subject: String| worker.broker.client.request(subject, "".into());
        // Asking again rules out a server that has only just come up.
        if worker.nobody_hears(protocol::compatible_servers()).await
            && let Ok(other) = ask(protocol::ANY_SERVER.to_owned()).await
            && worker.nobody_hears(protocol::compatible_servers()).await
            && other.payload != protocol::version()
        {
            return ClusterError::Incompatible {
                theirs: crate::wording::quoted(&String::from_utf8_lossy(&other.payload)),
                ours: protocol::version(),
            };
        }
        tokio::time::sleep(VERSION_INTERVAL).await;
    }
}

impl Worker {
    async fn nobody_hears(&self, subject: String) -> bool {
        self.broker
            .client
            .request(subject, "".into())
            .await
            .is_err_and(|error| error.kind() == RequestErrorKind::NoResponders)
    }

    async fn keep_busy(self: Arc<Self>) {
        loop {
            let Err(error) = self.take_batches().await;
            let mut trouble = self.trouble.lock().await;
            trouble.report("take batches from the work queue", error);
            drop(trouble);
            tokio::time::sleep(self.broker.timing.heartbeat()).await;
        }
    }

    async fn take_batches(&self) -> Result<Infallible, Transient> {
        let jetstream = &self.broker.jetstream;
        let consumer = jetstream
            .get_consumer_from_stream(CONSUMER, protocol::stream())
            .await?;
        loop {
            let place = self.deliveries.clone().acquire_owned().await?;
            let pulled = self.pull(&consumer).await?;
            self.trouble.lock().await.end();
            let Some(message) = pulled else { continue };
            let Ok(task) = decode::<Task>(&message.payload) else {
                message.ack_with(AckKind::Term).await?;
                return Err("it held a message that is no batch".into());
            };
            let line = Line::new(self.broker.clone(), &task, self.id);
            match self.handle(&message, &task, &line).await {
                // The thread goes on to its next batch while this one is delivered.
                Ok(outcome) => drop(tokio::spawn(async move {
                    line.deliver(outcome).await;
                    drop(place);
                })),
                Err(Halt::Unwanted) => {}
                // With no acknowledgement, the broker gives the batch to another.
                Err(Halt::Unreachable(error)) => {
                    tracing::warn!(%error, "cannot reach the server, so a batch is left to others");
                    let reason = error.to_string();
                    let _ = line.say(Saying::GaveUp { reason }).await;
                    continue;
                }
            }
            // Should the delivery never arrive, the server sends the batch again.
            message.ack().await?;
        }
    }

    async fn pull(&self, consumer: &PullConsumer) -> Result<Option<Message>, Transient> {
        let timing = self.broker.timing;
        let pull = async {
            let request = consumer.batch().max_messages(1).expires(timing.pull());
            request.messages().await?.next().await.transpose()
        };
        tokio::time::timeout(timing.pull() + timing.request(), pull).await?
    }

    async fn handle(&self, message: &Message, task: &Task, line: &Line) -> Result<Outcome, Halt> {
        let work = async {
            let round = self
                .rounds
                .get_or_make(task.round_id.clone(), SharedRound::default);
            let is_redelivered = message.info().is_ok_and(|info| info.delivered > 1);
            // An unknown round may be of a server that has restarted. The server counts the other
            // cases, in case it is the batch that brings its workers down.
            if is_redelivered || task.is_repeat || !round.initialized() {
                line.insist(Saying::Taking).await?;
            }
            tokio::select! {
                outcome = self.compute(task, &round, line) => outcome,
                () = self.while_wanted(line) => Err(Halt::Unwanted),
            }
        };
        tokio::select! {
            outcome = work => outcome,
            never = self.keep_in_hand(message) => match never {},
        }
    }

    async fn keep_in_hand(&self, message: &Message) -> Infallible {
        loop {
            tokio::time::sleep(self.broker.timing.heartbeat()).await;
            if self.broker.is_connected() {
                let _ = message.ack_with(AckKind::Progress).await;
            }
        }
    }

    /// A server that cannot be reached may still want the batch.
    async fn while_wanted(&self, line: &Line) {
        loop {
            tokio::time::sleep(self.broker.timing.heartbeat()).await;
            if let Err(Halt::Unwanted) = line.say(Saying::Holding).await {
                return;
            }
        }
    }

    async fn compute(
        &self,
        task: &Task,
        round: &SharedRound,
        line: &Line,
    ) -> Result<Outcome, Halt> {
        let fetch_round = async || Ok(decode(&line.open(&task.round, Part::Round).await?));
        let round = round.get_or_try_init(fetch_round).await?.clone();
        let batch = decode(&line.open(&task.batch, Part::Batch).await?);
        let (round, batch) = match (round, batch) {
            (Ok(round), Ok(batch)) => (round, batch),
            (Err(error), _) | (_, Err(error)) => return Ok(Err(error)),
        };
        let (sender, reply) = oneshot::channel();
        let stop = StopOnDrop(Stop::default());
        self.executor
            .spawn(round, batch, stop.0.clone(), move |(_, outcome)| {
                // Nobody listens if the batch is no longer wanted.
                let _ = sender.send(outcome);
            });
        reply.await.map_err(|_| Halt::Unwanted)
    }
}

struct StopOnDrop(Stop);

impl Drop for StopOnDrop {
    fn drop(&mut self) {
        self.0.request();
    }
}
