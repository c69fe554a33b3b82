//! `fiberscope serve`.

use std::error::Error;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use clap::Args;
use tokio::net::TcpListener;
use tokio::task::JoinHandle;

use super::options::{Compute, DataDirectory, Listen};
use super::process::{Outcome, termination};
use crate::cluster::{self, Broker, BrokerOptions, Cluster};
use crate::flags::{size, timeout};
use crate::http::{self, Access, RequestLimits};
use crate::pipeline::Speed;
use crate::queue::{self, Queue};
use crate::sampling::Executor;
use crate::spec::Limits;
use crate::store::Store;

/// Checkpointing takes milliseconds. If the disk hangs, the jobs resume from their last checkpoint
/// anyway.
const LONGEST_SHUTDOWN: Duration = Duration::from_secs(4);

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    listen: Listen,
    #[command(flatten)]
    data: DataDirectory,
    #[command(flatten)]
    compute: Compute,
    /// Delete jobs and datasets this long after their end or last use, such as 90d [default: keep them]
    #[arg(long, env = "FIBERSCOPE_RETENTION", value_parser = humantime::parse_duration)]
    retention: Option<Duration>,
    /// How long a request waits for a database that another process has locked
    #[arg(long, env = "FIBERSCOPE_STORAGE_TIMEOUT", default_value = "60s", value_parser = timeout)]
    storage_timeout: Duration,
    #[command(flatten)]
    access: Access,
    #[command(flatten)]
    broker: BrokerOptions,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    request_limits: RequestLimits,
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
        storage_timeout,
        access,
        broker,
        limits,
        request_limits,
        max_running,
        max_queued,
    } = options;
    let address = listen.address()?;
    let terminated = termination()?;
    let access = access.checked(address.ip())?;
    let store = Store::open(&data.data_dir, storage_timeout).await?;
    let listener = TcpListener::bind(address)
        .await
        .map_err(|error| format!("cannot listen on {address}: {error}"))?;
    let executor = start_executor(&compute, &broker).await?;
    let settings = queue::Settings {
        limits,
        max_running,
        max_queued,
        retention,
        threads: compute.threads(),
        speed: Speed::measure(compute.backend),
    };
    let queue = Queue::new(store, executor, settings).await?;
    let address = listener.local_addr()?;
    tracing::info!(
        %address,
        data_dir = ?data.data_dir,
        threads = compute.threads(),
        backend = compute.backend.name(),
        version = env!("CARGO_PKG_VERSION"),
        "serving"
    );
    let router = http::router(queue.clone(), access, request_limits);
    let server = tokio::spawn(http::serve(listener, router, request_limits.client_timeout));
    work_until(terminated, &queue, server).await;
    Ok(ExitCode::SUCCESS)
}

async fn start_executor(
    compute: &Compute,
    options: &BrokerOptions,
) -> Result<Arc<dyn Executor>, Box<dyn Error>> {
    let Some(url) = options.url() else {
        return Ok(compute.executor()?);
    };
    let broker = Broker::connect(options, url).await?;
    let cluster = Arc::new(Cluster::start(broker.clone()));
    // The server's own threads are one more worker.
    if compute.threads() > 0 {
        tokio::spawn(cluster::work(broker, compute.executor()?));
    }
    Ok(cluster)
}

/// Runs jobs until `terminated`. Then it stops the server and waits for the last checkpoints.
async fn work_until(
    terminated: impl Future<Output = ()>,
    queue: &Arc<Queue>,
    server: JoinHandle<()>,
) {
    let (stop, stopped) = tokio::sync::oneshot::channel();
    let work = async {
        queue.work(async { stopped.await.unwrap_or(()) }).await;
        queue.store().close().await;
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
}
