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
    /// Analyse one job or data file with no server. Exits with 2 if it is invalid and with 1 if it fails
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

#[cfg(test)]
mod tests {
    use clap::{Arg, Command, CommandFactory};

    use super::Cli;

    #[test]
    fn every_switch_refuses_what_it_does_not_understand() {
        let cli = Cli::command();
        let switches: Vec<&Arg> = cli
            .get_subcommands()
            .flat_map(Command::get_arguments)
            .filter(|flag| flag.get_env().is_some() && !flag.get_action().takes_values())
            .collect();
        assert!(!switches.is_empty());
        for switch in switches {
            let read = |text| {
                let value = Arg::new("value").value_parser(switch.get_value_parser().clone());
                let matches = Command::new("").arg(value).try_get_matches_from(["", text]);
                matches.ok().map(|matches| matches.get_flag("value"))
            };
            for text in ["true", "TRUE", "1", "yes", "on"] {
                assert_eq!(read(text), Some(true), "{switch} {text:?}");
            }
            for text in ["false", "False", "0", "no", "off", ""] {
                assert_eq!(read(text), Some(false), "{switch} {text:?}");
            }
            for text in ["\"false\"", "false\r", "disabled", "2", " "] {
                assert_eq!(read(text), None, "{switch} {text:?}");
            }
        }
    }
}
