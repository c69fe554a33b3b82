//! Batches over a NATS JetStream work queue. The broker only carries them: SQLite stays the only record, and
//! whatever the broker loses is sent again.

mod broker;
mod dispatcher;
mod protocol;
mod worker;

pub use broker::{Broker, BrokerOptions};
pub use dispatcher::Cluster;
pub use worker::work;

#[derive(Debug, thiserror::Error)]
pub enum ClusterError {
    #[error("cannot use the NATS broker: {0}")]
    Connection(String),
    #[error(
        "the server runs Fiberscope {theirs} and this worker {ours}; their batches differ, so install the server's version here"
    )]
    Incompatible { theirs: String, ours: String },
}

/// A failure of the broker, which is tried again.
type Transient = async_nats::Error;
