//! How much one request may ask of a reduced model.

use clap::Args;

use crate::flags::size;

#[derive(Args, Clone, Copy)]
#[command(next_help_heading = "Limits")]
pub struct ModelLimits {
    /// Points in one `project` request
    #[arg(long, env = "FIBERSCOPE_MAX_PROJECT_POINTS", default_value = "1e5", value_parser = size)]
    pub(super) max_project_points: usize,
    /// Steps in one `simulate` request
    #[arg(long, env = "FIBERSCOPE_MAX_SIMULATE_STEPS", default_value = "1e7", value_parser = size)]
    pub(super) max_simulate_steps: usize,
}
