//! Keeps the work queue in being, and tells the rounds how it stands.

use std::convert::Infallible;
use std::time::Instant;

use async_nats::jetstream::consumer::{Info, PullConsumer};
use tokio::sync::watch;

use super::broker::Broker;
use super::error::Transient;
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

pub async fn keep_surveying(broker: Broker, survey: watch::Sender<Survey>) {
    let start = Instant::now();
    let mut trouble = Trouble::default();
    loop {
        let what = "set up the work queue, which needs a broker with JetStream,";
        if let Some(consumer) = trouble.check(what, broker.set_up().await) {
            let Err(error) = watch_queue(&broker, consumer, &survey, start).await;
            tracing::warn!(%error, "lost the work queue");
            survey.send_modify(|survey| survey.handed_out_before = None);
        }
        tokio::time::sleep(broker.timing.heartbeat()).await;
    }
}

async fn watch_queue(
    broker: &Broker,
    mut consumer: PullConsumer,
    survey: &watch::Sender<Survey>,
    start: Instant,
) -> Result<Infallible, Transient> {
    let mut front = Front {
        handed_out_before: start,
        mark: None,
    };
    let mut trouble = Trouble::default();
    loop {
        for _ in 0..SURVEYS_A_REPLICATION {
            let asked = Instant::now();
            let info = consumer.info().await?;
            front.advance(info, asked);
            survey.send_replace(Survey {
                threads: info.num_ack_pending + info.num_waiting,
                handed_out_before: Some(front.handed_out_before),
            });
            tokio::time::sleep(broker.timing.heartbeat()).await;
        }
        trouble.check(
            "copy the work queue to three nodes",
            broker.replicate().await,
        );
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
