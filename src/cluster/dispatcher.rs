//! The server's side: an executor whose batches go to workers.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};

use futures_util::StreamExt;
use tokio::runtime::Handle;
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
use tokio::sync::watch;

use super::broker::Broker;
use super::courier::Courier;
use super::error::Transient;
use super::ledger::Ledger;
use super::protocol;
use super::survey::{Survey, keep_surveying};
use crate::sampling::{Batch, Dispatch, Executor, Reply, Round, encode};

/// Some batches are sent even with no worker in sight, so that the first finds work.
const LEAST_CAPACITY: usize = 2;

pub struct Cluster {
    broker: Broker,
    runtime: Handle,
    survey: watch::Receiver<Survey>,
}

impl Cluster {
    pub fn start(broker: Broker) -> Self {
        let (surveyor, survey) = watch::channel(Survey::default());
        tokio::spawn(keep_surveying(broker.clone(), surveyor));
        for subject in [
            protocol::ANY_SERVER.to_owned(),
            protocol::compatible_servers(),
        ] {
            tokio::spawn(tell_version(broker.clone(), subject));
        }
        Self {
            broker,
            runtime: Handle::current(),
            survey,
        }
    }
}

async fn tell_version(broker: Broker, subject: String) -> Result<(), Transient> {
    let mut questions = broker.client.subscribe(subject).await?;
    while let Some(question) = questions.next().await {
        let _ = broker.respond(question, protocol::version().into()).await;
    }
    Ok(())
}

impl Executor for Cluster {
    fn begin(&self, round: Arc<Round>, replies: mpsc::Sender<Reply>) -> Box<dyn Dispatch + '_> {
        let (batches, queue) = unbounded_channel();
        let waiting = Arc::<AtomicBool>::default();
        let id = uuid::Uuid::now_v7().simple().to_string();
        let courier = Courier {
            broker: self.broker.clone(),
            survey: self.survey.clone(),
            ledger: Ledger::new(id, encode(&round), self.broker.timing),
            replies,
            waiting_for_workers: waiting.clone(),
        };
        self.runtime.spawn(courier.run(queue));
        Box::new(Remote {
            cluster: self,
            batches,
            waiting,
        })
    }
}

struct Remote<'a> {
    cluster: &'a Cluster,
    batches: UnboundedSender<Batch>,
    waiting: Arc<AtomicBool>,
}

impl Dispatch for Remote<'_> {
    /// A batch in hand and one in the queue for each thread. More would make other jobs wait.
    fn capacity(&self) -> usize {
        LEAST_CAPACITY + 2 * self.cluster.survey.borrow().threads
    }

    fn send(&mut self, batch: Batch) {
        let _ = self.batches.send(batch);
    }

    fn waiting_for_workers(&self) -> bool {
        self.waiting.load(Ordering::Relaxed)
    }
}
