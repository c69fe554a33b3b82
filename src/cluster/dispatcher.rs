//! The server's side: publishes batches, and collects their outputs.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use async_nats::Message;
use futures_util::{StreamExt, TryStreamExt};
use tokio::runtime::Handle;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::time::Instant;

use super::broker::Broker;
use super::error::Transient;
use super::protocol::{self, Answer, BATCH_PART, Parcel, ROUND_PART, Task};
use crate::sampling::{Batch, Dispatch, Executor, Reply, Round};

/// Short, so that the batches in flight soon follow the number of workers.
const SURVEY_INTERVAL: Duration = Duration::from_millis(500);
/// After this long with no word from a worker, a round looks whether the broker still has its
/// batches.
const SILENCE: Duration = Duration::from_secs(2);
/// Some batches are sent even with no worker in sight, so that the first finds work.
const LEAST_CAPACITY: usize = 2;

pub struct Cluster {
    broker: Broker,
    runtime: Handle,
    /// Worker threads, as the broker sees them: those with a batch and those asking for one.
    threads: Arc<AtomicUsize>,
}

impl Cluster {
    pub fn start(broker: Broker) -> Self {
        let threads = Arc::default();
        tokio::spawn(survey(broker.clone(), Arc::clone(&threads)));
        for subject in [
            protocol::ANY_SERVER.to_owned(),
            protocol::compatible_servers(),
        ] {
            tokio::spawn(tell_version(broker.clone(), subject));
        }
        Self {
            broker,
            runtime: Handle::current(),
            threads,
        }
    }
}

async fn tell_version(broker: Broker, subject: String) -> Result<(), Transient> {
    let mut questions = broker.client.subscribe(subject).await?;
    while let Some(question) = questions.next().await {
        respond(&broker, &question, protocol::version()).await;
    }
    Ok(())
}

async fn respond(broker: &Broker, request: &Message, text: String) {
    if let Some(inbox) = request.reply.clone() {
        let _ = broker.client.publish(inbox, text.into()).await;
    }
}

/// Keeps the stream in being, and the count of worker threads current.
async fn survey(broker: Broker, threads: Arc<AtomicUsize>) {
    let mut healthy = true;
    loop {
        match broker.set_up().await {
            Ok(mut consumer) => {
                healthy = true;
                while let Ok(info) = consumer.info().await {
                    threads.store(info.num_ack_pending + info.num_waiting, Ordering::Relaxed);
                    tokio::time::sleep(SURVEY_INTERVAL).await;
                }
            }
            Err(error) => {
                if healthy {
                    tracing::warn!(
                        %error,
                        "cannot set up the work queue; is the broker running, with JetStream on?"
                    );
                }
                healthy = false;
            }
        }
        tokio::time::sleep(SURVEY_INTERVAL).await;
    }
}

impl Executor for Cluster {
    fn begin(&self, round: Arc<Round>, replies: mpsc::Sender<Reply>) -> Box<dyn Dispatch + '_> {
        let (batches, queue) = unbounded_channel();
        let waiting = Arc::<AtomicBool>::default();
        let id = uuid::Uuid::now_v7().simple().to_string();
        let courier = Courier {
            broker: self.broker.clone(),
            id,
            round,
            parcel: None,
            open: BTreeMap::new(),
            replies,
            waiting: waiting.clone(),
            heard: Instant::now(),
        };
        self.runtime.spawn(courier.run(queue));
        Box::new(Remote {
            cluster: self,
            batches,
            waiting,
        })
    }
}

struct Remote<'a> {
    cluster: &'a Cluster,
    batches: UnboundedSender<Batch>,
    waiting: Arc<AtomicBool>,
}

impl Dispatch for Remote<'_> {
    /// A batch in hand and one in the queue for each thread. More would make other jobs wait.
    fn capacity(&self) -> usize {
        LEAST_CAPACITY + 2 * self.cluster.threads.load(Ordering::Relaxed)
    }

    fn send(&mut self, batch: Batch) {
        let _ = self.batches.send(batch);
    }

    fn waiting_for_workers(&self) -> bool {
        self.waiting.load(Ordering::Relaxed)
    }
}

/// Looks after one round, until its `Remote` is dropped.
struct Courier {
    broker: Broker,
    id: String,
    round: Arc<Round>,
    parcel: Option<Parcel>,
    /// The batches that are not answered yet.
    open: BTreeMap<usize, Batch>,
    replies: mpsc::Sender<Reply>,
    waiting: Arc<AtomicBool>,
    heard: Instant,
}

impl Courier {
    async fn run(mut self, mut batches: UnboundedReceiver<Batch>) -> Result<(), Transient> {
        let mut messages = self
            .broker
            .client
            .subscribe(protocol::replies(&self.id))
            .await?;
        let mut next_look = Instant::now() + SILENCE;
        loop {
            // A failure loses at most a batch, which the next look finds.
            let outcome = tokio::select! {
                batch = batches.recv() => {
                    let Some(batch) = batch else { break };
                    self.open.insert(batch.index, batch.clone());
                    self.publish(&batch).await
                }
                Some(message) = messages.next() => {
                    next_look = Instant::now() + SILENCE;
                    self.receive(&message).await
                }
                () = tokio::time::sleep_until(next_look) => {
                    let unheard = !self.open.is_empty() && self.heard.elapsed() >= SILENCE;
                    self.waiting.store(unheard, Ordering::Relaxed);
                    let resent = self.resend_if_lost().await;
                    next_look = Instant::now() + SILENCE;
                    resent
                }
            };
            if let Err(error) = outcome {
                tracing::debug!(%error, "the broker failed");
            }
        }
        // Workers drop the batches of a round that nobody listens to.
        drop(messages);
        self.clear_away().await
    }

    /// Removes what the broker still holds of the round.
    async fn clear_away(&self) -> Result<(), Transient> {
        if let Some(parcel) = &self.parcel {
            self.broker.discard(parcel).await;
        }
        if !self.open.is_empty() {
            let jetstream = &self.broker.jetstream;
            let stream = jetstream.get_stream_no_info(protocol::stream()).await?;
            stream.purge().filter(protocol::batches(&self.id)).await?;
        }
        Ok(())
    }

    async fn publish(&mut self, batch: &Batch) -> Result<(), Transient> {
        if self.broker.client.connection_state() != async_nats::connection::State::Connected {
            return Ok(());
        }
        // The round travels with every batch only while it is small.
        let round = match &self.parcel {
            Some(parcel) => parcel.clone(),
            None => {
                let parcel = self.broker.pack(&*self.round, ROUND_PART).await?;
                self.parcel = Some(parcel.clone());
                parcel
            }
        };
        let task = Task {
            round_id: self.id.clone(),
            round,
            batch: self.broker.pack(batch, BATCH_PART).await?,
            index: batch.index,
        };
        let subject = protocol::batches(&self.id);
        let payload = postcard::to_stdvec(&task)?;
        self.broker.client.publish(subject, payload.into()).await?;
        Ok(())
    }

    async fn receive(&mut self, message: &Message) -> Result<(), Transient> {
        self.heard = Instant::now();
        self.waiting.store(false, Ordering::Relaxed);
        respond(&self.broker, message, String::new()).await;
        if message.payload.is_empty() {
            return Ok(());
        }
        let answer: Answer = postcard::from_bytes(&message.payload)?;
        if self.open.contains_key(&answer.index) {
            let outcome: protocol::Outcome = self.broker.unpack(&answer.outcome).await?;
            let _ = self.replies.send((answer.index, outcome));
            self.open.remove(&answer.index);
        }
        self.broker.discard(&answer.outcome).await;
        Ok(())
    }

    /// Redelivery is the broker's business, for as long as it has the batches. It has none after a
    /// restart.
    async fn resend_if_lost(&mut self) -> Result<(), Transient> {
        let stream = self
            .broker
            .jetstream
            .get_stream_no_info(protocol::stream())
            .await?;
        if self.open.is_empty() {
            return Ok(());
        }
        let subject = protocol::batches(&self.id);
        let mut held = stream.info_with_subjects(subject).await?;
        if held.try_next().await?.is_some() {
            return Ok(());
        }
        self.parcel = None;
        for batch in self.open.values().cloned().collect::<Vec<_>>() {
            self.publish(&batch).await?;
        }
        Ok(())
    }
}
