//! The connection to NATS, and the stream and object store on it.

use std::path::PathBuf;
use std::time::Duration;

use async_nats::jetstream::consumer::{PullConsumer, pull};
use async_nats::jetstream::stream::{self, RetentionPolicy, StorageType};
use async_nats::jetstream::{self, object_store};
use async_nats::{Client, ConnectErrorKind, ConnectOptions, ServerAddr};
use clap::Args;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::AsyncReadExt;

use super::protocol::{self, ACK_WAIT, BUCKET, CONSUMER, MOST_DELIVERIES, Parcel};
use super::{ClusterError, Transient};

/// What nobody has taken by then was left by a server that is gone. A live one sends it again.
const LIFETIME: Duration = Duration::from_secs(3600);
const TIMEOUT: Duration = Duration::from_secs(3);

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
    pub nats: Option<String>,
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

#[derive(Clone)]
pub struct Broker {
    pub(super) client: Client,
    pub(super) jetstream: jetstream::Context,
}

impl BrokerOptions {
    async fn for_client(&self, first: &ServerAddr) -> Result<ConnectOptions, ClusterError> {
        let mut options = ConnectOptions::new()
            .name("fiberscope")
            .ping_interval(Duration::from_secs(3))
            .request_timeout(Some(TIMEOUT));
        options = options.reconnect_delay_callback(|attempts| {
            Duration::from_millis(100 * attempts.min(20) as u64)
        });
        options = options.event_callback(async |event| tracing::info!(%event, "broker"));
        let decoded = |text: &str| {
            percent_encoding::percent_decode_str(text)
                .decode_utf8_lossy()
                .into_owned()
        };
        options = match (first.username(), first.password()) {
            (Some(user), Some(password)) => {
                options.user_and_password(decoded(user), decoded(password))
            }
            (Some(token), None) => options.token(decoded(token)),
            _ => options,
        };
        if let Some(path) = &self.nats_creds {
            options = options.credentials_file(path).await.map_err(|error| {
                ClusterError::Connection(format!("{}: {error}", path.display()))
            })?;
        }
        if let Some(path) = &self.nats_ca {
            options = options
                .add_root_certificates(path.clone())
                .require_tls(true);
        }
        if let Some((certificate, key)) = self.nats_cert.clone().zip(self.nats_key.clone()) {
            options = options
                .add_client_certificate(certificate, key)
                .require_tls(true);
        }
        Ok(options)
    }
}

impl Broker {
    /// Wrong credentials or certificates are an error. A broker that is not up yet is waited for in the background.
    pub async fn connect(options: &BrokerOptions, url: &str) -> Result<Self, ClusterError> {
        // The URL may hold a password, so no message repeats it.
        let addresses = url
            .split(',')
            .map(|url| url.trim().parse())
            .collect::<Result<Vec<ServerAddr>, _>>();
        let addresses = addresses.map_err(|_| {
            ClusterError::Connection("its URL should look like nats://HOST:4222".to_owned())
        })?;
        let client = match options
            .for_client(&addresses[0])
            .await?
            .connect(&addresses[..])
            .await
        {
            Err(error)
                if matches!(
                    error.kind(),
                    ConnectErrorKind::Io | ConnectErrorKind::Dns | ConnectErrorKind::TimedOut
                ) && !error.to_string().contains("certificate") =>
            {
                tracing::warn!(%error, "the broker does not answer yet");
                options
                    .for_client(&addresses[0])
                    .await?
                    .retry_on_initial_connect()
                    .connect(&addresses[..])
                    .await
            }
            connected => connected,
        };
        let client = client.map_err(|error| ClusterError::Connection(error.to_string()))?;
        Ok(Self {
            jetstream: jetstream::ContextBuilder::new()
                .timeout(TIMEOUT)
                .build(client.clone()),
            client,
        })
    }

    /// Creates whatever is missing, as after a restart of the broker.
    pub(super) async fn set_up(&self) -> Result<PullConsumer, Transient> {
        if self.jetstream.get_object_store(BUCKET).await.is_err() {
            let bucket = object_store::Config {
                bucket: BUCKET.into(),
                max_age: LIFETIME,
                storage: StorageType::Memory,
                ..Default::default()
            };
            self.jetstream.create_object_store(bucket).await?;
        }
        let (name, subjects) = (protocol::stream(), vec![protocol::batches("*")]);
        let queue = stream::Config {
            name,
            subjects,
            retention: RetentionPolicy::WorkQueue,
            storage: StorageType::Memory,
            max_age: LIFETIME,
            ..Default::default()
        };
        // The worker that gets the last delivery reports the failure, so there are a few to spare for that.
        let workers = pull::Config {
            durable_name: Some(CONSUMER.into()),
            ack_wait: ACK_WAIT,
            max_deliver: 4 * MOST_DELIVERIES,
            max_ack_pending: 50_000,
            max_waiting: 20_000,
            ..Default::default()
        };
        Ok(self
            .jetstream
            .get_or_create_stream(queue)
            .await?
            .get_or_create_consumer(CONSUMER, workers)
            .await?)
    }

    /// Puts a value in the object store if it is larger than `part` of a message.
    pub(super) async fn pack(
        &self,
        value: &impl Serialize,
        part: f64,
    ) -> Result<Parcel, Transient> {
        let (bytes, room) = (
            postcard::to_stdvec(value)?,
            (part * self.client.server_info().max_payload as f64) as usize,
        );
        if bytes.len() <= room {
            return Ok(Parcel::Inline(bytes));
        }
        let (name, chunk_size) = (
            uuid::Uuid::now_v7().to_string(),
            Some((self.client.server_info().max_payload / 2).clamp(1024, 128 << 10)),
        );
        let object = object_store::ObjectMetadata {
            name: name.clone(),
            chunk_size,
            ..Default::default()
        };
        self.jetstream
            .get_object_store(BUCKET)
            .await?
            .put(object, &mut &bytes[..])
            .await?;
        Ok(Parcel::Stored(name))
    }

    pub(super) async fn unpack<T: DeserializeOwned>(
        &self,
        parcel: &Parcel,
    ) -> Result<T, Transient> {
        let name = match parcel {
            Parcel::Inline(bytes) => return Ok(postcard::from_bytes(bytes)?),
            Parcel::Stored(name) => name,
        };
        let (mut object, mut bytes) = (
            self.jetstream
                .get_object_store(BUCKET)
                .await?
                .get(name)
                .await?,
            Vec::new(),
        );
        tokio::time::timeout(10 * TIMEOUT, object.read_to_end(&mut bytes)).await??;
        Ok(postcard::from_bytes(&bytes)?)
    }

    /// What cannot be deleted now expires.
    pub(super) async fn discard(&self, parcel: &Parcel) {
        if let Parcel::Stored(name) = parcel
            && let Ok(bucket) = self.jetstream.get_object_store(BUCKET).await
        {
            let _ = bucket.delete(name).await;
        }
    }
}
