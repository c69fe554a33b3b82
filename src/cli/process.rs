//! What a command needs of its process: a log, a runtime, signals and an exit code.

use std::error::Error;
use std::process::ExitCode;
use std::time::Duration;

use tracing::Level;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

/// Blocking tasks that outlast the command get this long, so that they cannot hold up the exit.
const BLOCKING_GRACE: Duration = Duration::from_millis(100);

pub type Outcome = Result<ExitCode, Box<dyn Error>>;

pub fn with_runtime(command: impl Future<Output = Outcome>) -> Outcome {
    start_log();
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .enable_all()
        .build()?;
    let outcome = runtime.block_on(command);
    runtime.shutdown_timeout(BLOCKING_GRACE);
    outcome
}

pub fn start_log() {
    // The client's own logs can hold the broker's URL, with its password.
    let levels = log_levels().with_target("async_nats", LevelFilter::OFF);
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(std::io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    tracing_subscriber::registry()
        .with(lines)
        .with(levels)
        .init();
}

fn log_levels() -> Targets {
    if let Ok(text) = std::env::var("RUST_LOG")
        && !text.is_empty()
        && let Ok(levels) = text.parse()
    {
        return levels;
    }
    Targets::new().with_default(Level::INFO)
}

/// Completes on SIGTERM or Ctrl-C. The handlers are in place when this returns.
pub fn termination() -> std::io::Result<impl Future<Output = ()>> {
    #[cfg(unix)]
    use tokio::signal::unix::{SignalKind, signal};

    #[cfg(unix)]
    let mut terminate = signal(SignalKind::terminate())?;
    #[cfg(unix)]
    let mut interrupt = signal(SignalKind::interrupt())?;
    #[cfg(windows)]
    let mut terminate = tokio::signal::windows::ctrl_close()?;
    #[cfg(windows)]
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}
