//! Looks after one round on the server: publishes its batches, and talks with their workers.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Instant;

use async_nats::Message;
use futures_util::StreamExt;
use tokio::sync::mpsc::UnboundedReceiver;
use tokio::sync::watch;
use tokio::time::MissedTickBehavior;

use super::broker::Broker;
use super::error::Transient;
use super::ledger::Ledger;
use super::protocol::{self, Saying, Word, decode};
use super::survey::Survey;
use crate::sampling::{Batch, Reply, encode};
use crate::trouble::Trouble;

pub struct Courier {
    pub broker: Broker,
    pub survey: watch::Receiver<Survey>,
    pub ledger: Ledger,
    pub replies: mpsc::Sender<Reply>,
    pub waiting_for_workers: Arc<AtomicBool>,
}

impl Courier {
    /// Ends when no more batches can come.
    pub async fn run(mut self, mut batches: UnboundedReceiver<Batch>) -> Result<(), Transient> {
        let subject = protocol::replies(self.ledger.round_id());
        let mut words = self.broker.client.subscribe(subject).await?;
        let mut looks = tokio::time::interval(self.broker.timing.heartbeat());
        looks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut heard = Instant::now();
        let mut trouble = Trouble::default();
        loop {
            // A failure loses at most a batch, which a later look finds.
            let outcome = tokio::select! {
                batch = batches.recv() => {
                    let Some(batch) = batch else { break };
                    self.ledger.add(batch.index, encode(&batch), Instant::now());
                    self.publish(batch.index).await
                }
                Some(message) = words.next() => {
                    heard = Instant::now();
                    self.answer(message).await
                }
                _ = looks.tick() => self.resend_overdue().await,
            };
            if let Err(error) = outcome {
                trouble.report("pass batches through the broker", error);
            }
            let is_unattended = heard.elapsed() >= self.broker.timing.unattended();
            let is_waiting = is_unattended && !self.ledger.is_empty();
            self.waiting_for_workers
                .store(is_waiting, Ordering::Relaxed);
        }
        // Workers drop the batches of a round that nobody listens to.
        drop(words);
        if !self.ledger.is_empty() {
            self.broker.purge(self.ledger.round_id()).await?;
        }
        Ok(())
    }

    fn message(&self, index: usize) -> (String, Vec<u8>) {
        let task = self.ledger.task(index, self.broker.piece_bytes());
        (protocol::batches(&task.round_id), encode(&task))
    }

    async fn publish(&self, index: usize) -> Result<(), Transient> {
        if self.broker.is_connected() {
            let (subject, task) = self.message(index);
            self.broker.client.publish(subject, task.into()).await?;
        }
        Ok(())
    }

    async fn answer(&mut self, message: Message) -> Result<(), Transient> {
        let word: Word = decode(&message.payload)?;
        let index = word.index;
        if let Saying::GaveUp { reason } = &word.saying {
            tracing::warn!(?reason, "a worker has left a batch to others");
        }
        let heard = self
            .ledger
            .hear(word, self.broker.piece_bytes(), Instant::now());
        if let Some(outcome) = heard.outcome {
            let _ = self.replies.send((index, outcome));
        }
        self.broker.respond(message, encode(&heard.response)).await
    }

    async fn resend_overdue(&mut self) -> Result<(), Transient> {
        let handed_out_before = self.survey.borrow().handed_out_before;
        let Some(time) = handed_out_before.filter(|_| self.broker.is_connected()) else {
            self.ledger.excuse_silence();
            return Ok(());
        };
        let overdue = self.ledger.take_overdue(time, Instant::now());
        let Some((&first, others)) = overdue.split_first() else {
            return Ok(());
        };
        tracing::info!(
            batches = overdue.len(),
            "resending batches that have gone silent"
        );
        tokio::spawn(publish_with_receipt(
            self.broker.clone(),
            self.message(first),
        ));
        for &index in others {
            self.publish(index).await?;
        }
        Ok(())
    }
}

/// A receipt costs a message, so it is asked for only after a loss. It tells the cause if the queue
/// refuses batches, as when the broker's memory is full.
async fn publish_with_receipt(broker: Broker, (subject, task): (String, Vec<u8>)) {
    let receipt = async { broker.jetstream.publish(subject, task.into()).await?.await };
    if let Err(error) = receipt.await {
        tracing::warn!(%error, "the work queue has not taken a batch");
    }
}
