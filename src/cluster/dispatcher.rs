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

use super::protocol::{self, Answer, Parcel, Task};
use super::{Broker, Transient};
use crate::sampling::{Batch, Dispatch, Executor, Reply, Round};

const SURVEY_INTERVAL: Duration = Duration::from_millis(500);
/// After this long with no word from a worker, a round looks whether the broker still has its batches.
const SILENCE: Duration = Duration::from_secs(2);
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
            Err(error) if std::mem::take(&mut healthy) => {
                tracing::warn!(%error, "cannot set up the work queue; is the broker running, with JetStream on?")
            }
            Err(_) => {}
        }
        tokio::time::sleep(SURVEY_INTERVAL).await;
    }
}

impl Executor for Cluster {
    fn begin(&self, round: Arc<Round>, replies: mpsc::Sender<Reply>) -> Box<dyn Dispatch + '_> {
        let ((batches, queue), waiting) = (unbounded_channel(), Arc::<AtomicBool>::default());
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
                    self.waiting.store(!self.open.is_empty() && self.heard.elapsed() >= SILENCE, Ordering::Relaxed);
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
        if let Some(parcel) = &self.parcel {
            self.broker.discard(parcel).await;
        }
        if !self.open.is_empty() {
            self.broker
                .jetstream
                .get_stream_no_info(protocol::stream())
                .await?
                .purge()
                .filter(protocol::batches(&self.id))
                .await?;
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
            None => self
                .parcel
                .insert(self.broker.pack(&*self.round, 0.02).await?)
                .clone(),
        };
        let task = Task {
            round_id: self.id.clone(),
            round,
            batch: self.broker.pack(batch, 0.8).await?,
            index: batch.index,
        };
        Ok(self
            .broker
            .client
            .publish(
                protocol::batches(&self.id),
                postcard::to_stdvec(&task)?.into(),
            )
            .await?)
    }

    async fn receive(&mut self, message: &Message) -> Result<(), Transient> {
        self.heard = Instant::now();
        self.waiting.store(false, Ordering::Relaxed);
        respond(&self.broker, message, String::new()).await;
        if message.payload.is_empty() {
            return Ok(());
        }
        let (index, parcel): Answer = postcard::from_bytes(&message.payload)?;
        if self.open.contains_key(&index) {
            let _ = self.replies.send((
                index,
                self.broker.unpack::<protocol::Outcome>(&parcel).await?,
            ));
            self.open.remove(&index);
        }
        self.broker.discard(&parcel).await;
        Ok(())
    }

    /// Redelivery is the broker's business, for as long as it has the batches. It has none after a restart.
    async fn resend_if_lost(&mut self) -> Result<(), Transient> {
        let stream = self
            .broker
            .jetstream
            .get_stream_no_info(protocol::stream())
            .await?;
        if self.open.is_empty()
            || stream
                .info_with_subjects(protocol::batches(&self.id))
                .await?
                .try_next()
                .await?
                .is_some()
        {
            return Ok(());
        }
        self.parcel = None;
        for batch in self.open.values().cloned().collect::<Vec<_>>() {
            self.publish(&batch).await?;
        }
        Ok(())
    }
}
