//! The options that several commands share.

use std::error::Error;
use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;

use crate::sampling::LocalExecutor;
use crate::stepper::Backend;

#[derive(Args)]
pub struct Compute {
    /// Threads that simulate [default: the cores that this process may use]
    #[arg(
        long,
        env = "FIBERSCOPE_THREADS",
        value_name = "N",
        value_parser = clap::value_parser!(u16).range(..=4096)
    )]
    threads: Option<u16>,
    /// How formulas are run. The result is the same
    #[arg(long, env = "FIBERSCOPE_BACKEND", value_enum, default_value_t)]
    pub backend: Backend,
}

impl Compute {
    /// The standard library's count respects a container's CPU quota.
    pub fn threads(&self) -> usize {
        match self.threads {
            Some(threads) => usize::from(threads),
            None => std::thread::available_parallelism().map_or(1, usize::from),
        }
    }

    pub fn executor(&self) -> Result<Arc<LocalExecutor>, Box<dyn Error>> {
        match self.threads() {
            0 => Err("--threads 0 leaves nobody to compute; it is for `serve` with --nats".into()),
            threads => Ok(Arc::new(LocalExecutor::new(threads, self.backend)?)),
        }
    }
}

#[derive(Args)]
pub struct Listen {
    /// The server's address and port
    #[arg(long, env = "FIBERSCOPE_LISTEN", default_value = "127.0.0.1:8080")]
    listen: String,
}

impl Listen {
    pub fn address(&self) -> Result<SocketAddr, String> {
        let addresses = self.listen.to_socket_addrs().map_err(|error| {
            format!("--listen takes an address and a port, such as 127.0.0.1:8080: {error}")
        })?;
        addresses
            .min_by_key(SocketAddr::is_ipv6)
            .ok_or_else(|| format!("{} has no address", self.listen))
    }
}

#[derive(Args)]
pub struct DataDirectory {
    /// Where the database is kept
    #[arg(long, env = "FIBERSCOPE_DATA_DIR", default_value = "./data")]
    pub data_dir: PathBuf,
}
