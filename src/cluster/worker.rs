//! The worker's side: each thread takes one batch at a time. A worker keeps nothing that it could
//! not fetch again.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use async_nats::RequestErrorKind;
use async_nats::jetstream::consumer::PullConsumer;
use async_nats::jetstream::{AckKind, Message};
use futures_util::StreamExt;
use tokio::sync::{Mutex, oneshot};
use tokio::task::JoinSet;

use super::broker::Broker;
use super::error::{ClusterError, Transient};
use super::protocol::{
    self, Answer, CONSUMER, HEARTBEAT, MOST_DELIVERIES, OUTCOME_PART, Outcome, Task,
};
use crate::sampling::{BatchError, LocalExecutor, Round};
use crate::stop::Stop;

/// A request for a batch expires and is made again, since a broker that restarts forgets it.
const PULL_WAIT: Duration = Duration::from_secs(2);
/// The server may be replaced while a worker runs, so its version is asked again and again.
const VERSION_INTERVAL: Duration = Duration::from_secs(5);
/// The batches of several jobs come mixed, and each would otherwise fetch its round again.
const KEPT_ROUNDS: usize = 16;

struct Worker {
    broker: Broker,
    executor: Arc<LocalExecutor>,
    rounds: Mutex<VecDeque<(String, Arc<Round>)>>,
}

/// Computes batches until the future is dropped, or until every server is of another version.
pub async fn work(broker: Broker, executor: Arc<LocalExecutor>) -> ClusterError {
    let worker = Arc::new(Worker {
        broker,
        executor,
        rounds: Mutex::default(),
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
            let jetstream = &self.broker.jetstream;
            let consumer = jetstream
                .get_consumer_from_stream(CONSUMER, protocol::stream())
                .await;
            if let Ok(consumer) = consumer
                && let Err(error) = self.take_batches(&consumer).await
            {
                tracing::debug!(%error, "the broker failed");
            }
            tokio::time::sleep(HEARTBEAT).await;
        }
    }

    async fn take_batches(self: &Arc<Self>, consumer: &PullConsumer) -> Result<(), Transient> {
        loop {
            let mut pulled = consumer
                .batch()
                .max_messages(1)
                .expires(PULL_WAIT)
                .messages()
                .await?;
            let next = tokio::time::timeout(2 * PULL_WAIT, pulled.next()).await?;
            let Some(message) = next.transpose()? else {
                continue;
            };
            let task: Task = postcard::from_bytes(&message.payload)?;
            let outcome = tokio::select! {
                outcome = self.compute(&message, &task) => outcome,
                () = self.while_wanted(&message, &task) => None,
            };
            // The thread goes on to its next batch while this one is delivered.
            tokio::spawn(self.clone().deliver(message, task, outcome));
        }
    }

    /// Tells the broker and the server that the batch is in hand. Ends when the server no longer
    /// wants it.
    async fn while_wanted(&self, message: &Message, task: &Task) {
        loop {
            tokio::time::sleep(HEARTBEAT).await;
            let _ = message.ack_with(AckKind::Progress).await;
            if self.nobody_hears(protocol::replies(&task.round_id)).await {
                return;
            }
        }
    }

    /// `None` drops the batch; a server that still wants it sends it again.
    async fn compute(&self, message: &Message, task: &Task) -> Option<Outcome> {
        if let Ok(info) = message.info()
            && info.delivered > MOST_DELIVERIES
        {
            return Some(Err(BatchError::Abandoned {
                workers: MOST_DELIVERIES,
            }));
        }
        let round = self.round(task).await?;
        let batch = self.broker.unpack(&task.batch).await.ok()?;
        let (sender, reply) = oneshot::channel();
        let stop = StopOnDrop(Stop::default());
        self.executor
            .spawn(round, batch, stop.0.clone(), move |(_, outcome)| {
                // Nobody listens if the batch is no longer wanted.
                let _ = sender.send(outcome);
            });
        reply.await.ok()
    }

    async fn round(&self, task: &Task) -> Option<Arc<Round>> {
        let mut rounds = self.rounds.lock().await;
        if let Some((_, round)) = rounds.iter().find(|(id, _)| *id == task.round_id) {
            return Some(round.clone());
        }
        // A server that has restarted leaves batches behind.
        if self.nobody_hears(protocol::replies(&task.round_id)).await {
            return None;
        }
        let round: Arc<Round> = Arc::new(self.broker.unpack(&task.round).await.ok()?);
        rounds.push_front((task.round_id.clone(), round.clone()));
        rounds.truncate(KEPT_ROUNDS);
        Some(round)
    }

    /// Acknowledges only once the server has the outcome or is gone, so that otherwise the batch is
    /// redelivered.
    async fn deliver(
        self: Arc<Self>,
        message: Message,
        task: Task,
        outcome: Option<Outcome>,
    ) -> Result<(), Transient> {
        if let Some(outcome) = outcome {
            let answer = Answer {
                index: task.index,
                outcome: self.broker.pack(&outcome, OUTCOME_PART).await?,
            };
            let subject = protocol::replies(&task.round_id);
            let payload = postcard::to_stdvec(&answer)?;
            match self.broker.client.request(subject, payload.into()).await {
                Ok(_) => {}
                Err(error) if error.kind() == RequestErrorKind::NoResponders => {
                    self.broker.discard(&answer.outcome).await;
                }
                Err(error) => return Err(error.into()),
            }
        }
        message.ack().await?;
        self.broker.discard(&task.batch).await;
        Ok(())
    }
}

struct StopOnDrop(Stop);

impl Drop for StopOnDrop {
    fn drop(&mut self) {
        self.0.request();
    }
}
