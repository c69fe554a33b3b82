//! What a running job needs of the server.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;

use super::metrics::Metrics;
use super::pauses::Pauses;
use crate::pipeline::Speed;
use crate::sampling::Executor;
use crate::spec::Limits;
use crate::store::Store;

pub struct Settings {
    pub limits: Limits,
    pub max_running: usize,
    pub max_queued: usize,
    pub retention: Option<Duration>,
    pub threads: usize,
    pub speed: Speed,
}

pub struct Context {
    pub store: Store,
    pub settings: Settings,
    pub metrics: Metrics,
    pub pauses: Pauses,
    pub executor: Arc<dyn Executor>,
    pub shutting_down: watch::Receiver<bool>,
}
