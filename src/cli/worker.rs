//! `fiberscope worker`.

use std::process::ExitCode;

use clap::Args;

use super::options::Compute;
use super::process::{Outcome, termination};
use crate::cluster::{self, Broker, BrokerOptions};

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    compute: Compute,
    #[command(flatten)]
    broker: BrokerOptions,
}

pub async fn work(Options { compute, broker }: Options) -> Outcome {
    let url = broker.url().ok_or("a worker needs --nats URL")?;
    let executor = compute.executor()?;
    let terminated = termination()?;
    let broker = Broker::connect(&broker, url).await?;
    tracing::info!(
        threads = compute.threads(),
        backend = compute.backend.name(),
        version = env!("CARGO_PKG_VERSION"),
        "working"
    );
    // Batches in hand are simply left: the broker gives them to another worker.
    tokio::select! {
        error = cluster::work(broker, executor) => Err(error.into()),
        () = terminated => Ok(ExitCode::SUCCESS),
    }
}
