//! Arguments and wiring.

mod maintenance;
mod options;
mod process;
mod run;
mod serve;
mod worker;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use process::with_runtime;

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
    Health(options::Listen),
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
