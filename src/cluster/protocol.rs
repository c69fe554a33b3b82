//! What a server and its workers say to each other. Every name holds the engine's version, so
//! different versions on one broker never take each other's batches.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::sampling::{BatchError, ENGINE_VERSION, Output};

pub const CONSUMER: &str = "workers";

/// Every server answers here with its version.
pub const ANY_SERVER: &str = "fiberscope.servers.any";

pub fn version() -> String {
    format!("{} (engine {ENGINE_VERSION})", env!("CARGO_PKG_VERSION"))
}

pub fn stream() -> String {
    format!("FIBERSCOPE_{ENGINE_VERSION}")
}

pub fn compatible_servers() -> String {
    format!("fiberscope.servers.{ENGINE_VERSION}")
}

pub fn batches(round: &str) -> String {
    format!("fiberscope.batches.{ENGINE_VERSION}.{round}")
}

/// A server takes words here for as long as it wants the round's outputs.
pub fn replies(round: &str) -> String {
    format!("fiberscope.replies.{round}")
}

/// The message in the work queue.
#[derive(Serialize, Deserialize)]
pub struct Task {
    pub round_id: String,
    pub round: Parcel,
    pub batch: Parcel,
    /// Whether the server has sent this batch before.
    pub is_repeat: bool,
    pub index: usize,
}

#[derive(Serialize, Deserialize)]
pub enum Parcel {
    Inline(#[serde(with = "serde_bytes")] Vec<u8>),
    /// Too large for the queue, so a worker fetches it from the server.
    Held {
        length: usize,
    },
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Part {
    Round,
    Batch,
}

/// Random, and new each time a worker starts.
pub type WorkerId = u64;

/// A worker's request to the server about one batch. Each is safe to repeat.
#[derive(Serialize, Deserialize)]
pub struct Word {
    pub index: usize,
    pub worker: WorkerId,
    pub saying: Saying,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Saying {
    /// Asks whether to start on a batch that may be stale, done or in other hands.
    Taking,
    Holding,
    Fetch {
        part: Part,
        offset: usize,
    },
    /// A piece of an encoded `Outcome` of `length` bytes.
    Outcome {
        offset: usize,
        length: usize,
        #[serde(with = "serde_bytes")]
        bytes: Vec<u8>,
    },
    /// The worker is alive, and leaves the batch to another.
    GaveUp {
        reason: String,
    },
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Response {
    /// With the piece that was fetched, if one was.
    GoOn(#[serde(with = "serde_bytes")] Vec<u8>),
    Unwanted,
}

pub type Outcome = Result<Output, BatchError>;

pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, BatchError> {
    postcard::from_bytes(bytes).map_err(|error| BatchError::Unreadable(error.to_string()))
}
