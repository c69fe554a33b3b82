//! What can go wrong with the broker.

use std::path::PathBuf;

use async_nats::ConnectError;

#[derive(Debug, thiserror::Error)]
pub enum ClusterError {
    /// The URL may hold a password, so neither it nor the parser's complaint is kept.
    #[error("cannot use the NATS broker: its URL should look like nats://HOST:4222")]
    MalformedUrl,
    #[error("cannot use the NATS broker: {path}: {error}")]
    CredentialsFile {
        path: PathBuf,
        error: std::io::Error,
    },
    /// A failure that waiting does not mend, such as a wrong password or certificate.
    #[error("cannot use the NATS broker: {0}")]
    Connect(ConnectError),
    #[error(
        "the server runs Fiberscope {theirs} and this worker {ours}; their batches differ, so \
         install the server's version here"
    )]
    Incompatible { theirs: String, ours: String },
}

/// A failure of the broker, which is tried again.
pub type Transient = async_nats::Error;
