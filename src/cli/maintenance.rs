//! `fiberscope backup` and `fiberscope health`, which need no other tool in a container.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, Ipv6Addr, TcpStream};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::Args;

use super::options::{DataDirectory, Listen};
use super::process::{Outcome, termination};
use crate::store;

/// A health check must end even if the server hangs.
const PATIENCE: Duration = Duration::from_secs(3);

#[derive(Args)]
pub struct Backup {
    /// The copy, which must not exist yet
    file: PathBuf,
    #[command(flatten)]
    data: DataDirectory,
}

pub async fn back_up(Backup { file, data }: Backup) -> Outcome {
    let terminated = termination()?;
    let failure = tokio::select! {
        outcome = store::back_up(&data.data_dir, &file) => match outcome {
            Ok(()) => return Ok(ExitCode::SUCCESS),
            Err(error) => error.to_string(),
        },
        () = terminated => "interrupted".to_owned(),
    };
    let (source, target) = (data.data_dir.display(), file.display());
    Err(format!("cannot copy the database in {source} to {target}: {failure}").into())
}

pub fn check_health(listen: &Listen) -> Outcome {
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
    let mut status_line = [0; "HTTP/1.0 200".len()];
    stream.read_exact(&mut status_line)?;
    if status_line.ends_with(b" 200") {
        Ok(ExitCode::SUCCESS)
    } else {
        Err(format!("the server at {address} is not healthy").into())
    }
}
