//! The connection to NATS: its options, and which failures are worth waiting out.

use std::error::Error as _;
use std::io;
use std::path::PathBuf;
use std::time::Duration;

use async_nats::{
    Client, ConnectError, ConnectErrorKind, ConnectOptions, Event, ServerAddr, rustls,
};
use clap::Args;

use super::error::ClusterError;
use super::timing::Timing;
use crate::flags::timeout;

/// Each attempt to reconnect waits this much longer than the one before.
const RECONNECT_STEP: Duration = Duration::from_millis(100);
/// The wait stops growing here, so that a broker that returns is soon found.
const MOST_RECONNECT_STEPS: usize = 20;

#[derive(Args, Clone)]
#[command(next_help_heading = "Cluster")]
pub struct BrokerOptions {
    /// A NATS broker with JetStream, as nats://[USER:PASSWORD@]HOST:PORT or tls://...; several with commas
    #[arg(
        long,
        env = "FIBERSCOPE_NATS",
        value_name = "URL",
        hide_env_values = true
    )]
    nats: Option<String>,
    /// How long a worker may be silent before its batches go to another
    #[arg(long, env = "FIBERSCOPE_NATS_TIMEOUT", default_value = "6s", value_parser = timeout)]
    nats_timeout: Duration,
    /// A NATS credentials file, with a JWT and its key
    #[arg(long, env = "FIBERSCOPE_NATS_CREDS", value_name = "FILE")]
    nats_creds: Option<PathBuf>,
    /// The authority that signed the broker's certificate, in PEM; turns TLS on
    #[arg(long, env = "FIBERSCOPE_NATS_CA", value_name = "FILE")]
    nats_ca: Option<PathBuf>,
    /// A client certificate, in PEM
    #[arg(
        long,
        env = "FIBERSCOPE_NATS_CERT",
        value_name = "FILE",
        requires = "nats_key"
    )]
    nats_cert: Option<PathBuf>,
    /// The key of the client certificate
    #[arg(
        long,
        env = "FIBERSCOPE_NATS_KEY",
        value_name = "FILE",
        requires = "nats_cert"
    )]
    nats_key: Option<PathBuf>,
}

impl BrokerOptions {
    /// An empty variable counts as not set.
    pub fn url(&self) -> Option<&str> {
        self.nats.as_deref().filter(|url| !url.is_empty())
    }

    pub(super) fn timing(&self) -> Timing {
        Timing(self.nats_timeout)
    }

    async fn for_client(&self, addresses: &[ServerAddr]) -> Result<ConnectOptions, ClusterError> {
        let mut options = ConnectOptions::new()
            .name("fiberscope")
            // Unanswered pings are how a dead connection is noticed.
            .ping_interval(self.timing().request())
            .request_timeout(Some(self.timing().request()))
            .reconnect_delay_callback(reconnect_delay)
            .event_callback(async |event| log(&event));
        // The nodes of a broker share their accounts.
        let account = addresses
            .iter()
            .find_map(|address| Some((address.username()?, address.password())));
        options = match account {
            Some((user, Some(password))) => {
                options.user_and_password(decoded(user), decoded(password))
            }
            Some((token, None)) => options.token(decoded(token)),
            None => options,
        };
        if let Some(path) = &self.nats_creds {
            let unusable = |error| ClusterError::CredentialsFile {
                path: path.clone(),
                error,
            };
            options = options.credentials_file(path).await.map_err(unusable)?;
        }
        if let Some(path) = &self.nats_ca {
            options = options
                .add_root_certificates(path.clone())
                .require_tls(true);
        }
        if let Some(certificate) = &self.nats_cert
            && let Some(key) = &self.nats_key
        {
            options = options
                .add_client_certificate(certificate.clone(), key.clone())
                .require_tls(true);
        }
        Ok(options)
    }
}

/// The broker's errors are where a missing permission shows.
fn log(event: &Event) {
    match event {
        Event::Disconnected | Event::ServerError(_) | Event::SlowConsumer(_) => {
            tracing::warn!(%event, "broker");
        }
        _ => tracing::info!(%event, "broker"),
    }
}

fn reconnect_delay(attempts: usize) -> Duration {
    RECONNECT_STEP * attempts.min(MOST_RECONNECT_STEPS) as u32
}

fn decoded(text: &str) -> String {
    percent_encoding::percent_decode_str(text)
        .decode_utf8_lossy()
        .into_owned()
}

pub async fn connect(options: &BrokerOptions, url: &str) -> Result<Client, ClusterError> {
    let addresses: Vec<ServerAddr> = url
        .split(',')
        .map(|url| url.trim().parse())
        .collect::<Result<_, _>>()
        .map_err(|_| ClusterError::MalformedUrl)?;
    let once = options.for_client(&addresses).await?;
    let connected = match once.connect(&addresses[..]).await {
        Err(error) if may_come_up(&error) => {
            tracing::warn!(%error, "the broker does not answer yet");
            let again = options.for_client(&addresses).await?;
            again
                .retry_on_initial_connect()
                .connect(&addresses[..])
                .await
        }
        connected => connected,
    };
    connected.map_err(ClusterError::Connect)
}

/// Whether the failure is one that a broker that is not up yet would cause.
fn may_come_up(error: &ConnectError) -> bool {
    match error.kind() {
        ConnectErrorKind::Dns | ConnectErrorKind::TimedOut => true,
        ConnectErrorKind::Io => !is_bad_certificate(error),
        _ => false,
    }
}

/// The client reports a failed handshake as an I/O error, with the TLS error inside.
fn is_bad_certificate(error: &ConnectError) -> bool {
    let tls_error = error
        .source()
        .and_then(|source| source.downcast_ref::<io::Error>())
        .and_then(io::Error::get_ref)
        .and_then(|inner| inner.downcast_ref::<rustls::Error>());
    matches!(
        tls_error,
        Some(
            rustls::Error::InvalidCertificate(_)
                | rustls::Error::InvalidCertRevocationList(_)
                | rustls::Error::NoCertificatesPresented
                // The broker has refused ours.
                | rustls::Error::AlertReceived(_)
        )
    )
}
