//! The worker's side: each thread takes one batch at a time. A worker keeps nothing that it could not fetch again.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use async_nats::RequestErrorKind;
use async_nats::jetstream::consumer::PullConsumer;
use async_nats::jetstream::{AckKind, Message};
use futures_util::StreamExt;
use tokio::sync::{Mutex, oneshot};
use tokio::task::JoinSet;

use super::protocol::{self, Answer, CONSUMER, HEARTBEAT, MOST_DELIVERIES, Outcome, Task};
use super::{Broker, ClusterError, Transient};
use crate::sampling::{BatchError, LocalExecutor, Round};
use crate::stop::Stop;

const PULL_WAIT: Duration = Duration::from_secs(2);
const VERSION_INTERVAL: Duration = Duration::from_secs(5);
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
            if let Ok(consumer) = self
                .broker
                .jetstream
                .get_consumer_from_stream(CONSUMER, protocol::stream())
                .await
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
            let Some(message) = tokio::time::timeout(2 * PULL_WAIT, pulled.next())
                .await?
                .transpose()?
            else {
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

    /// Tells the broker and the server that the batch is in hand. Ends when the server no longer wants it.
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
        if message
            .info()
            .is_ok_and(|info| info.delivered > MOST_DELIVERIES)
        {
            return Some(Err(BatchError::Abandoned {
                workers: MOST_DELIVERIES,
            }));
        }
        let (round, batch) = (
            self.round(task).await?,
            self.broker.unpack(&task.batch).await.ok()?,
        );
        let ((sender, reply), stop) = (oneshot::channel(), StopOnDrop(Stop::default()));
        self.executor
            .spawn(round, batch, stop.0.clone(), move |(_, outcome)| {
                _ = sender.send(outcome)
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

    /// Acknowledges only once the server has the outcome or is gone, so that otherwise the batch is redelivered.
    async fn deliver(
        self: Arc<Self>,
        message: Message,
        task: Task,
        outcome: Option<Outcome>,
    ) -> Result<(), Transient> {
        if let Some(outcome) = outcome {
            let answer: Answer = (task.index, self.broker.pack(&outcome, 0.9).await?);
            match self
                .broker
                .client
                .request(
                    protocol::replies(&task.round_id),
                    postcard::to_stdvec(&answer)?.into(),
                )
                .await
            {
                Err(error) if error.kind() == RequestErrorKind::NoResponders => {
                    self.broker.discard(&answer.1).await
                }
                answered => drop(answered?),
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
