//! Accepts connections, with bounds that keep idle or slow clients from using the server up.

use std::error::Error;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio_io_timeout::TimeoutWriter;

/// Below the usual limit of 1024 open files, so that the database can still open its own.
const MOST_CONNECTIONS: usize = 900;
/// An idle connection is kept this much longer than the time-out, which by default outlasts the
/// minute for which proxies keep theirs.
const IDLE_OVER_TIMEOUT: f64 = 1.25;
/// What a connection may buffer in each direction, and so the longest head of a request.
const BUFFER_BYTES: usize = 64 << 10;
/// Accepting fails at once for as long as no file can be opened, so without a pause it would spin.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// Serves until the future is dropped.
pub async fn serve(listener: TcpListener, router: Router, timeout: Duration) {
    let slots = Arc::new(Semaphore::new(MOST_CONNECTIONS));
    while let Ok(slot) = slots.clone().acquire_owned().await {
        let stream = match listener.accept().await {
            Ok((stream, _)) => stream,
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                tokio::time::sleep(ACCEPT_PAUSE).await;
                continue;
            }
        };
        let router = router.clone();
        tokio::spawn(async move {
            serve_client(stream, router, timeout).await;
            drop(slot);
        });
    }
}

async fn serve_client(stream: TcpStream, router: Router, timeout: Duration) {
    let _ = stream.set_nodelay(true);
    // Otherwise the system buffers megabytes a client, and a slow reader seems to have stalled.
    #[cfg(target_os = "linux")]
    let _ = socket2::SockRef::from(&stream).set_tcp_notsent_lowat(BUFFER_BYTES as u32);
    let mut stream = TimeoutWriter::new(stream);
    stream.set_timeout(Some(timeout));
    let mut stream = std::pin::pin!(stream);
    let served = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(timeout.mul_f64(IDLE_OVER_TIMEOUT))
        .max_buf_size(BUFFER_BYTES)
        // A reply is then sent from where it is, and its memory stays counted until it has gone.
        .writev(true)
        .serve_connection(
            TokioIo::new(stream.as_mut()),
            TowerToHyperService::new(router),
        )
        .await;
    // A client that hangs up is no fault of the server's. One that does not read would not get an
    // orderly close either, since that waits behind the unsent bytes.
    if served.is_err_and(|error| is_write_timeout(&error)) {
        let _ = stream.get_ref().set_zero_linger();
    }
}

fn is_write_timeout(error: &hyper::Error) -> bool {
    let cause = error
        .source()
        .and_then(|cause| cause.downcast_ref::<io::Error>());
    cause.is_some_and(|cause| cause.kind() == io::ErrorKind::TimedOut)
}
