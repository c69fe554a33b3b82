//! Fiberscope finds the slow variables of a dynamical system and the small SDE that they obey.
//! `docs/architecture.md` describes the modules and their layers.

mod cli;
mod cluster;
mod dataset;
mod estimator;
mod export;
mod flags;
mod formula;
mod grid;
mod http;
mod learning;
mod linalg;
mod observable;
mod pipeline;
mod queue;
mod recent;
mod recording;
mod sampling;
mod space;
mod spec;
mod stages;
mod stats;
mod stepper;
mod stop;
mod store;
mod table;
mod trouble;
mod wording;

fn main() -> std::process::ExitCode {
    cli::main()
}
