//! `fiberscope backup` and `fiberscope health`, which need no other tool in a container.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream, ToSocketAddrs};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::Args;

use super::Outcome;
use crate::store::Store;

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

#[derive(Args)]
pub struct Backup {
    /// The copy, which must not exist yet
    file: PathBuf,
    #[command(flatten)]
    data: DataDirectory,
}

pub async fn back_up(Backup { file, data }: Backup) -> Outcome {
    Store::back_up(&data.data_dir, &file)
        .await
        .map_err(|error| {
            format!(
                "cannot copy the database in {} to {}: {error}",
                data.data_dir.display(),
                file.display()
            )
        })?;
    Ok(ExitCode::SUCCESS)
}

pub fn check_health(listen: &Listen) -> Outcome {
    const PATIENCE: Duration = Duration::from_secs(3);
    let mut address = listen.address()?;
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() {
            Ipv4Addr::LOCALHOST.into()
        } else {
            Ipv6Addr::LOCALHOST.into()
        });
    }
    let mut stream = TcpStream::connect_timeout(&address, PATIENCE)
        .map_err(|error| format!("no server at {address}: {error}"))?;
    stream.set_read_timeout(Some(PATIENCE))?;
    stream.write_all(b"GET /healthz HTTP/1.0\r\n\r\n")?;
    let mut status_line = [0; 12];
    stream.read_exact(&mut status_line)?;
    if status_line.ends_with(b" 200") {
        Ok(ExitCode::SUCCESS)
    } else {
        Err(format!("the server at {address} is not healthy").into())
    }
}
