//! What a server and its workers say to each other. Every name holds the engine's version, so
//! different versions on one broker never take each other's batches.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::sampling::{BatchError, ENGINE_VERSION, Output};

pub const CONSUMER: &str = "workers";
pub const BUCKET: &str = "fiberscope";
/// Every server answers here with its version.
pub const ANY_SERVER: &str = "fiberscope.servers.any";

/// A worker that has been silent this long loses its batch to another.
pub const ACK_WAIT: Duration = Duration::from_secs(6);
/// Many fit in `ACK_WAIT`, so a few that are lost cost a worker nothing.
pub const HEARTBEAT: Duration = Duration::from_millis(500);
/// A batch that has gone down with this many workers fails its job.
pub const MOST_DELIVERIES: i64 = 5;

/// The parts of a message that a parcel may fill before it goes to the object store. The round
/// travels with every batch, so it gets little. The rest is room for the other fields.
pub const ROUND_PART: f64 = 0.02;
pub const BATCH_PART: f64 = 0.8;
pub const OUTCOME_PART: f64 = 0.9;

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

/// A server listens here for as long as it wants the round's outputs. An empty request asks whether
/// it still does.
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

/// What a worker sends back.
#[derive(Serialize, Deserialize)]
pub struct Answer {
    /// Of the batch.
    pub index: usize,
    pub outcome: Parcel,
}

pub type Outcome = Result<Output, BatchError>;
