//! How much of the server requests may take.

use std::time::Duration;

use clap::Args;

use crate::flags::{size, timeout, whole_number};

#[derive(Args, Clone, Copy)]
#[command(next_help_heading = "Limits")]
pub struct RequestLimits {
    /// Points in one `project` request
    #[arg(long, env = "FIBERSCOPE_MAX_PROJECT_POINTS", default_value = "1e5", value_parser = size)]
    pub(super) max_project_points: usize,
    /// Steps in one `simulate` request
    #[arg(long, env = "FIBERSCOPE_MAX_SIMULATE_STEPS", default_value = "1e7", value_parser = size)]
    pub(super) max_simulate_steps: usize,
    /// Memory of all requests together, in bytes
    #[arg(
        long,
        env = "FIBERSCOPE_MAX_REQUEST_MEMORY_BYTES",
        default_value = "4e8",
        value_parser = whole_number
    )]
    pub(super) max_request_memory_bytes: u64,
    /// How long a client may stall in sending or reading
    #[arg(long, env = "FIBERSCOPE_CLIENT_TIMEOUT", default_value = "60s", value_parser = timeout)]
    pub client_timeout: Duration,
}
