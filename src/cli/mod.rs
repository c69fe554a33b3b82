//! Arguments and wiring.

mod maintenance;
mod run;
mod serve;
mod worker;

use std::error::Error;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use clap::{Args, Parser, Subcommand};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::sampling::LocalExecutor;
use crate::stepper::Backend;

type Outcome = Result<ExitCode, Box<dyn Error>>;

#[derive(Parser)]
#[command(version, about)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the HTTP service
    Serve(Box<serve::Options>),
    /// Run one job with no server. Exits with 2 if it is invalid and with 1 if it fails
    Run(run::Options),
    /// Compute batches for a server, over NATS
    Worker(worker::Options),
    /// Copy the database to a file, also while the server runs
    Backup(maintenance::Backup),
    /// Exit with 0 if a server answers, for a container's health check
    Health(maintenance::Listen),
}

#[derive(Args)]
struct Compute {
    /// Threads that simulate [default: the cores that this process may use]
    #[arg(long, env = "FIBERSCOPE_THREADS", value_name = "N", value_parser = clap::value_parser!(u16).range(..=4096))]
    threads: Option<u16>,
    /// How formulas are run. The result is the same
    #[arg(long, env = "FIBERSCOPE_BACKEND", value_enum, default_value_t)]
    backend: Backend,
}

impl Compute {
    /// The standard library's count respects a container's CPU quota.
    fn threads(&self) -> usize {
        self.threads.map_or_else(
            || std::thread::available_parallelism().map_or(1, usize::from),
            usize::from,
        )
    }

    fn executor(&self) -> Result<Arc<LocalExecutor>, Box<dyn Error>> {
        match self.threads() {
            0 => Err("--threads 0 leaves nobody to compute; it is for `serve` with --nats".into()),
            threads => Ok(Arc::new(LocalExecutor::new(threads, self.backend)?)),
        }
    }
}

pub fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Serve(options) => with_runtime(serve::serve(*options)),
        Command::Run(options) => run::run(&options),
        Command::Worker(options) => with_runtime(worker::work(options)),
        Command::Backup(options) => with_runtime(maintenance::back_up(options)),
        Command::Health(options) => maintenance::check_health(&options),
    };
    outcome.unwrap_or_else(|error| {
        eprintln!("error: {error}");
        ExitCode::FAILURE
    })
}

fn with_runtime(command: impl Future<Output = Outcome>) -> Outcome {
    let chosen = std::env::var("RUST_LOG")
        .ok()
        .filter(|levels| !levels.is_empty())
        .and_then(|levels| levels.parse().ok());
    let levels = chosen.unwrap_or_else(|| Targets::new().with_default(Level::INFO));
    // The client's own logs can hold the broker's URL, with its password.
    let levels = levels.with_target("async_nats", tracing::level_filters::LevelFilter::OFF);
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(std::io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    tracing_subscriber::registry()
        .with(lines)
        .with(levels)
        .init();
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .enable_all()
        .build()?;
    let outcome = runtime.block_on(command);
    runtime.shutdown_timeout(Duration::from_millis(100));
    outcome
}

/// Completes on SIGTERM or Ctrl-C. The handlers are in place when this returns.
fn termination() -> std::io::Result<impl Future<Output = ()>> {
    #[cfg(unix)]
    let (mut terminate, mut interrupt) = {
        use tokio::signal::unix::{SignalKind, signal};
        (
            signal(SignalKind::terminate())?,
            signal(SignalKind::interrupt())?,
        )
    };
    #[cfg(windows)]
    let (mut terminate, mut interrupt) = (
        tokio::signal::windows::ctrl_close()?,
        tokio::signal::windows::ctrl_c()?,
    );
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}
