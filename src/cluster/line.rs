//! A worker's line to the server about one batch.

use std::time::Instant;

use async_nats::RequestErrorKind;

use super::broker::Broker;
use super::error::Transient;
use super::protocol::{
    self, Outcome, Parcel, Part, Response, Saying, Task, Word, WorkerId, decode,
};
use crate::sampling::encode;
use crate::trouble::Trouble;

/// Why a worker does not go on with a batch.
pub enum Halt {
    /// The server has it, has given it to another, or is gone. One that is only cut off sends it
    /// again.
    Unwanted,
    Unreachable(Transient),
}

pub struct Line {
    broker: Broker,
    subject: String,
    index: usize,
    worker: WorkerId,
}

impl Line {
    pub fn new(broker: Broker, task: &Task, worker: WorkerId) -> Self {
        Self {
            broker,
            subject: protocol::replies(&task.round_id),
            index: task.index,
            worker,
        }
    }

    /// One attempt. Returns the bytes of the response.
    pub async fn say(&self, saying: Saying) -> Result<Vec<u8>, Halt> {
        if !self.broker.is_connected() {
            return Err(Halt::Unreachable("not connected to the broker".into()));
        }
        let word = encode(&Word {
            index: self.index,
            worker: self.worker,
            saying,
        });
        let message = match self
            .broker
            .client
            .request(self.subject.clone(), word.into())
            .await
        {
            Ok(message) => message,
            Err(error) if error.kind() == RequestErrorKind::NoResponders => {
                return Err(Halt::Unwanted);
            }
            Err(error) => return Err(Halt::Unreachable(error.into())),
        };
        match decode(&message.payload) {
            Ok(Response::GoOn(bytes)) => Ok(bytes),
            Ok(Response::Unwanted) => Err(Halt::Unwanted),
            Err(error) => Err(Halt::Unreachable(error.into())),
        }
    }

    /// Tries for long enough to outlast a reconnection.
    pub async fn insist(&self, saying: Saying) -> Result<Vec<u8>, Halt> {
        let start = Instant::now();
        let timing = self.broker.timing;
        loop {
            match self.say(saying.clone()).await {
                Err(Halt::Unreachable(_)) if start.elapsed() < timing.give_up() => {
                    tokio::time::sleep(timing.heartbeat()).await;
                }
                outcome => return outcome,
            }
        }
    }

    pub async fn open(&self, parcel: &Parcel, part: Part) -> Result<Vec<u8>, Halt> {
        let length = match parcel {
            Parcel::Inline(bytes) => return Ok(bytes.clone()),
            Parcel::Held { length } => *length,
        };
        let mut bytes = Vec::new();
        while bytes.len() < length {
            let offset = bytes.len();
            let piece = self.insist(Saying::Fetch { part, offset }).await?;
            if piece.is_empty() {
                break;
            }
            bytes.extend(piece);
        }
        Ok(bytes)
    }

    /// Tries until the server has the outcome or does not want it, however long that takes.
    pub async fn deliver(&self, outcome: Outcome) {
        let whole = encode(&outcome);
        drop(outcome);
        let mut trouble = Trouble::default();
        let mut offset = 0;
        while offset < whole.len() {
            let end = whole.len().min(offset + self.broker.piece_bytes());
            let piece = Saying::Outcome {
                offset,
                length: whole.len(),
                bytes: whole[offset..end].to_vec(),
            };
            match self.insist(piece).await {
                Ok(_) => offset = end,
                Err(Halt::Unwanted) => return,
                Err(Halt::Unreachable(error)) => {
                    trouble.report("deliver a batch's output to the server", error);
                }
            }
        }
    }
}
