//! Keeps the work queue in being, and tells the rounds how it stands.

use std::convert::Infallible;
use std::time::Instant;

use async_nats::jetstream::consumer::{Info, PullConsumer};
use tokio::sync::watch;

use super::broker::Broker;
use super::error::Transient;
use super::protocol;
use crate::trouble::Trouble;

/// Nodes seldom join a broker.
const SURVEYS_A_REPLICATION: u32 = 20;

#[derive(Clone, Copy, Default)]
pub struct Survey {
    /// Worker threads, as the broker sees them: those with a batch and those asking for one.
    pub threads: usize,
    /// Whatever was published before then has gone to a worker or is lost. `None` while the queue
    /// cannot be reached.
    pub handed_out_before: Option<Instant>,
}

struct Surveyor {
    broker: Broker,
    survey: watch::Sender<Survey>,
    front: Front,
    trouble: Trouble,
    /// Since when the broker has answered and the queue has not.
    stuck_since: Option<Instant>,
}

pub async fn keep_surveying(broker: Broker, survey: watch::Sender<Survey>) {
    let mut surveyor = Surveyor {
        broker,
        survey,
        front: Front {
            handed_out_before: Instant::now(),
            mark: None,
        },
        trouble: Trouble::default(),
        stuck_since: None,
    };
    loop {
        let Err(error) = surveyor.watch_queue().await;
        surveyor
            .survey
            .send_modify(|survey| survey.handed_out_before = None);
        surveyor
            .trouble
            .report("use the broker's JetStream work queue", error);
        surveyor.replace_if_stuck().await;
        tokio::time::sleep(surveyor.broker.timing.heartbeat()).await;
    }
}

impl Surveyor {
    async fn watch_queue(&mut self) -> Result<Infallible, Transient> {
        let mut consumer = self.broker.set_up().await?;
        // A new queue numbers its messages anew.
        self.front.mark = None;
        let mut replication = Trouble::default();
        loop {
            self.look(&mut consumer).await?;
            replication.check(
                "copy the work queue to three nodes",
                self.broker.replicate().await,
            );
            for _ in 0..SURVEYS_A_REPLICATION {
                tokio::time::sleep(self.broker.timing.heartbeat()).await;
                self.look(&mut consumer).await?;
            }
        }
    }

    async fn look(&mut self, consumer: &mut PullConsumer) -> Result<(), Transient> {
        let asked = Instant::now();
        let info = consumer.info().await?;
        self.trouble.end();
        self.stuck_since = None;
        self.front.advance(info, asked);
        self.survey.send_replace(Survey {
            threads: info.num_ack_pending + info.num_waiting,
            handed_out_before: Some(self.front.handed_out_before),
        });
        Ok(())
    }

    /// A queue can be left on nodes that are gone while the broker as a whole is well. It holds
    /// nothing that would not be sent again, so it is deleted, and then created anew.
    async fn replace_if_stuck(&mut self) {
        let jetstream = &self.broker.jetstream;
        if jetstream.query_account().await.is_err() {
            self.stuck_since = None;
            return;
        }
        let since = self.stuck_since.get_or_insert_with(Instant::now);
        if since.elapsed() > self.broker.timing.stuck() {
            self.stuck_since = None;
            // Where the queue's nodes are gone, the deletion works but gets no answer.
            let outcome = jetstream.delete_stream(protocol::stream()).await;
            tracing::info!(confirmed = outcome.is_ok(), "replacing the work queue");
        }
    }
}

/// How far the workers have got through the queue.
struct Front {
    handed_out_before: Instant,
    /// The number of the message that was last in the queue at some time, and that time.
    mark: Option<(u64, Instant)>,
}

impl Front {
    fn advance(&mut self, info: &Info, asked: Instant) {
        let delivered = info.delivered.stream_sequence;
        if info.num_pending == 0 {
            self.mark = Some((delivered, asked));
        }
        if let Some((_, time)) = self.mark.take_if(|(last, _)| delivered >= *last) {
            self.handed_out_before = time;
        }
        self.mark
            .get_or_insert((delivered + info.num_pending, asked));
    }
}
