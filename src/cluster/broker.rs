//! The broker, and the work queue on it.

use std::time::Duration;

use async_nats::connection::State;
use async_nats::jetstream;
use async_nats::jetstream::consumer::{PullConsumer, pull};
use async_nats::jetstream::context::CreateStreamErrorKind;
use async_nats::jetstream::stream::{self, RetentionPolicy, StorageType};
use async_nats::{Client, Message};

use super::connection::{self, BrokerOptions};
use super::error::{ClusterError, Transient};
use super::protocol::{self, CONSUMER};
use super::timing::Timing;

/// What nobody has taken by then was left by a server that is gone. A live one sends it again.
const LIFETIME: Duration = Duration::from_secs(3600);
/// A piece of a large value leaves half of a message for the rest, and is at most this, so that it
/// does not hold up the heartbeats behind it.
const MOST_PIECE_BYTES: usize = 128 << 10;
/// Batches in hand and threads asking for one. Both limit the size of a cluster, so they are high.
const MOST_IN_HAND: i64 = 50_000;
const MOST_ASKING: i64 = 20_000;
/// The fewest that outlast the loss of a node: of two, one is no majority.
const REPLICAS: usize = 3;

#[derive(Clone)]
pub struct Broker {
    pub(super) client: Client,
    pub(super) jetstream: jetstream::Context,
    pub(super) timing: Timing,
}

impl Broker {
    /// Wrong credentials or certificates are an error. A broker that is not up yet is waited for in
    /// the background.
    pub async fn connect(options: &BrokerOptions, url: &str) -> Result<Self, ClusterError> {
        let client = connection::connect(options, url).await?;
        let timing = options.timing();
        let jetstream = jetstream::ContextBuilder::new()
            .timeout(timing.request())
            .build(client.clone());
        Ok(Self {
            client,
            jetstream,
            timing,
        })
    }

    /// What is sent while this is false would pile up in the client, and go out late.
    pub(super) fn is_connected(&self) -> bool {
        self.client.connection_state() == State::Connected
    }

    pub(super) fn piece_bytes(&self) -> usize {
        (self.client.max_payload() / 2).clamp(1, MOST_PIECE_BYTES)
    }

    pub(super) async fn respond(
        &self,
        request: Message,
        response: Vec<u8>,
    ) -> Result<(), Transient> {
        if let Some(inbox) = request.reply {
            self.client.publish(inbox, response.into()).await?;
        }
        Ok(())
    }

    /// Creates whatever is missing, as after a restart of the broker.
    pub(super) async fn set_up(&self) -> Result<PullConsumer, Transient> {
        let stream = match self.jetstream.get_or_create_stream(queue(REPLICAS)).await {
            Ok(stream) => stream,
            // A refusal, as from a broker of one node. After a time-out it could be any broker.
            Err(error) if matches!(error.kind(), CreateStreamErrorKind::JetStream(_)) => {
                self.jetstream.get_or_create_stream(queue(1)).await?
            }
            Err(error) => return Err(error.into()),
        };
        // Deliveries have no limit, since a cut link would use any up. The server counts the
        // workers that die instead.
        let workers = pull::Config {
            durable_name: Some(CONSUMER.into()),
            ack_wait: self.timing.silence(),
            max_ack_pending: MOST_IN_HAND,
            max_waiting: MOST_ASKING,
            ..Default::default()
        };
        Ok(stream.create_consumer(workers).await?)
    }

    /// For a queue that was created while too few nodes were up.
    pub(super) async fn replicate(&self) -> Result<(), Transient> {
        let stream = self.jetstream.get_stream(protocol::stream()).await?;
        let info = stream.cached_info();
        let is_clustered = info
            .cluster
            .as_ref()
            .is_some_and(|nodes| nodes.name.is_some());
        if is_clustered && info.config.num_replicas < REPLICAS {
            self.jetstream.update_stream(queue(REPLICAS)).await?;
        }
        Ok(())
    }

    pub(super) async fn purge(&self, round_id: &str) -> Result<(), Transient> {
        let stream = self
            .jetstream
            .get_stream_no_info(protocol::stream())
            .await?;
        stream.purge().filter(protocol::batches(round_id)).await?;
        Ok(())
    }
}

fn queue(num_replicas: usize) -> stream::Config {
    stream::Config {
        name: protocol::stream(),
        subjects: vec![protocol::batches("*")],
        retention: RetentionPolicy::WorkQueue,
        storage: StorageType::Memory,
        max_age: LIFETIME,
        num_replicas,
        ..Default::default()
    }
}
