//! What a server and its workers say to each other. Every name holds the engine's version, so different versions
//! on one broker never take each other's batches.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::sampling::{BatchError, ENGINE_VERSION, Output};

pub const CONSUMER: &str = "workers";
pub const BUCKET: &str = "fiberscope";
/// Every server answers here with its version.
pub const ANY_SERVER: &str = "fiberscope.servers.any";

/// A worker that has been silent this long loses its batch to another.
pub const ACK_WAIT: Duration = Duration::from_secs(6);
pub const HEARTBEAT: Duration = Duration::from_millis(500);
/// A batch that has gone down with this many workers fails its job.
pub const MOST_DELIVERIES: i64 = 5;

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

/// A server listens here for as long as it wants the round's outputs. An empty request asks whether it still does.
pub fn replies(round: &str) -> String {
    format!("fiberscope.replies.{round}")
}

/// Bytes in the message, or the name under which they are in the object store.
#[derive(Clone, Serialize, Deserialize)]
pub enum Parcel {
    Inline(Vec<u8>),
    Stored(String),
}

/// The message in the work queue.
#[derive(Serialize, Deserialize)]
pub struct Task {
    pub round_id: String,
    pub round: Parcel,
    pub batch: Parcel,
    pub index: usize,
}

/// What a worker sends back: the index of the batch, and a parcel with its outcome.
pub type Answer = (usize, Parcel);
pub type Outcome = Result<Output, BatchError>;
