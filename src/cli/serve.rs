//! `fiberscope serve`.

use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use clap::Args;
use tokio::net::TcpListener;

use super::maintenance::{DataDirectory, Listen};
use super::{Compute, Outcome, termination};
use crate::cluster::{self, Broker, BrokerOptions, Cluster};
use crate::http::{self, Access, ModelLimits};
use crate::queue::{self, Queue};
use crate::sampling::Executor;
use crate::spec::{Limits, size};
use crate::store::Store;

/// Checkpointing takes milliseconds. If the disk hangs, the jobs resume from their last checkpoint anyway.
const LONGEST_SHUTDOWN: Duration = Duration::from_secs(4);

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    listen: Listen,
    #[command(flatten)]
    data: DataDirectory,
    #[command(flatten)]
    compute: Compute,
    /// Delete jobs this long after they end, such as 90d [default: keep them]
    #[arg(long, env = "FIBERSCOPE_RETENTION", value_parser = humantime::parse_duration)]
    retention: Option<Duration>,
    #[command(flatten)]
    access: Access,
    #[command(flatten)]
    broker: BrokerOptions,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    model_limits: ModelLimits,
    /// Jobs that run at once
    #[arg(long, env = "FIBERSCOPE_MAX_RUNNING", default_value = "4", value_parser = size)]
    max_running: usize,
    /// Jobs that wait
    #[arg(long, env = "FIBERSCOPE_MAX_QUEUED", default_value = "1000", value_parser = size)]
    max_queued: usize,
}

pub async fn serve(options: Options) -> Outcome {
    let Options {
        listen,
        data,
        compute,
        retention,
        access,
        broker,
        limits,
        model_limits,
        max_running,
        max_queued,
    } = options;
    let (address, terminated) = (listen.address()?, termination()?);
    let access = access.checked(address.ip())?;
    let store = Store::open(&data.data_dir).await?;
    let listener = TcpListener::bind(address)
        .await
        .map_err(|error| format!("cannot listen on {address}: {error}"))?;
    let executor: Arc<dyn Executor> = match broker.nats.as_deref().filter(|url| !url.is_empty()) {
        None => compute.executor()?,
        Some(url) => {
            let broker = Broker::connect(&broker, url).await?;
            let cluster = Arc::new(Cluster::start(broker.clone()));
            // The server's own threads are one more worker.
            if compute.threads() > 0 {
                tokio::spawn(cluster::work(broker, compute.executor()?));
            }
            cluster
        }
    };
    let queue = Queue::new(
        store,
        executor,
        queue::Settings {
            limits,
            max_running,
            max_queued,
            retention,
            threads: compute.threads(),
        },
    )
    .await?;
    let (address, version) = (listener.local_addr()?, env!("CARGO_PKG_VERSION"));
    tracing::info!(%address, data_dir = ?data.data_dir, threads = compute.threads(), backend = compute.backend.name(), version, "serving");
    let server = tokio::spawn(http::serve(
        listener,
        http::router(queue.clone(), access, model_limits),
    ));

    let (stop, stopped) = tokio::sync::oneshot::channel();
    let work = async {
        queue.work(async { stopped.await.unwrap_or(()) }).await;
        queue.store.close().await;
    };
    let deadline = async {
        terminated.await;
        tracing::info!("shutting down");
        server.abort();
        let _ = stop.send(());
        tokio::time::sleep(LONGEST_SHUTDOWN).await;
    };
    tokio::select! {
        () = work => {}
        () = deadline => tracing::warn!("the last checkpoints were not written in time"),
    }
    Ok(ExitCode::SUCCESS)
}
