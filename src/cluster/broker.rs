//! The stream and the object store on the broker.

use std::time::Duration;

use async_nats::Client;
use async_nats::jetstream::consumer::{PullConsumer, pull};
use async_nats::jetstream::stream::{self, RetentionPolicy, StorageType};
use async_nats::jetstream::{self, object_store};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::AsyncReadExt;

use super::connection::{self, BrokerOptions, REQUEST_TIMEOUT};
use super::error::{ClusterError, Transient};
use super::protocol::{self, ACK_WAIT, BUCKET, CONSUMER, MOST_DELIVERIES, Parcel};

/// What nobody has taken by then was left by a server that is gone. A live one sends it again.
const LIFETIME: Duration = Duration::from_secs(3600);
/// An object comes in many messages, so it gets longer than one request.
const DOWNLOAD_TIMEOUT: Duration = REQUEST_TIMEOUT.saturating_mul(10);
/// Bounds on the chunks of an object, which are otherwise half of the largest message.
const LEAST_CHUNK_BYTES: usize = 1024;
const MOST_CHUNK_BYTES: usize = 128 << 10;
/// Batches in hand and threads asking for one. Both limit the size of a cluster, so they are high.
const MOST_IN_HAND: i64 = 50_000;
const MOST_ASKING: i64 = 20_000;

#[derive(Clone)]
pub struct Broker {
    pub(super) client: Client,
    pub(super) jetstream: jetstream::Context,
}

impl Broker {
    /// Wrong credentials or certificates are an error. A broker that is not up yet is waited for in
    /// the background.
    pub async fn connect(options: &BrokerOptions, url: &str) -> Result<Self, ClusterError> {
        let client = connection::connect(options, url).await?;
        let jetstream = jetstream::ContextBuilder::new()
            .timeout(REQUEST_TIMEOUT)
            .build(client.clone());
        Ok(Self { client, jetstream })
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
        let queue = stream::Config {
            name: protocol::stream(),
            subjects: vec![protocol::batches("*")],
            retention: RetentionPolicy::WorkQueue,
            storage: StorageType::Memory,
            max_age: LIFETIME,
            ..Default::default()
        };
        // The worker that gets the last delivery reports the failure, so there are a few to spare
        // for that.
        let workers = pull::Config {
            durable_name: Some(CONSUMER.into()),
            ack_wait: ACK_WAIT,
            max_deliver: 4 * MOST_DELIVERIES,
            max_ack_pending: MOST_IN_HAND,
            max_waiting: MOST_ASKING,
            ..Default::default()
        };
        let stream = self.jetstream.get_or_create_stream(queue).await?;
        Ok(stream.get_or_create_consumer(CONSUMER, workers).await?)
    }

    /// Puts a value in the object store if it is larger than `part` of a message.
    pub(super) async fn pack(
        &self,
        value: &impl Serialize,
        part: f64,
    ) -> Result<Parcel, Transient> {
        let bytes = postcard::to_stdvec(value)?;
        let max_payload = self.client.server_info().max_payload;
        let room = (part * max_payload as f64) as usize;
        if bytes.len() <= room {
            return Ok(Parcel::Inline(bytes));
        }
        let name = uuid::Uuid::now_v7().to_string();
        let object = object_store::ObjectMetadata {
            name: name.clone(),
            chunk_size: Some((max_payload / 2).clamp(LEAST_CHUNK_BYTES, MOST_CHUNK_BYTES)),
            ..Default::default()
        };
        let bucket = self.jetstream.get_object_store(BUCKET).await?;
        bucket.put(object, &mut &bytes[..]).await?;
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
        let bucket = self.jetstream.get_object_store(BUCKET).await?;
        let mut object = bucket.get(name).await?;
        let mut bytes = Vec::new();
        tokio::time::timeout(DOWNLOAD_TIMEOUT, object.read_to_end(&mut bytes)).await??;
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
