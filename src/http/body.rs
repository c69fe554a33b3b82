//! Request bodies within their limit, and response bodies that are written as they are sent.

use std::io::{self, BufWriter, Write};
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::extract::{FromRequest, Request};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use futures_util::StreamExt;
use tokio::runtime::Handle;
use tokio::sync::mpsc;

use super::app::App;
use super::problem::Problem;
use crate::export::Format;

/// How long a client may stall, in either direction.
const PATIENCE: Duration = Duration::from_secs(60);
/// A streamed response holds only a few chunks in memory, however large it is.
const CHUNK_BYTES: usize = 64 << 10;
const CHUNKS_AHEAD: usize = 4;
/// A client that sends without asking first sees the refusal only if its body is read, so one that
/// is at most this far over the limit is.
const DRAINED_BYTES: usize = 64 << 20;

/// The body, whatever its declared type: curl calls JSON a form unless told otherwise.
pub struct Upload(pub Vec<u8>);

impl FromRequest<App> for Upload {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &App) -> Result<Self, Problem> {
        let limit = app.queue.settings().limits.max_body_bytes;
        let asks_first = request.headers().contains_key(header::EXPECT);
        let readable = if asks_first {
            limit
        } else {
            limit + DRAINED_BYTES
        };
        if declared_length(&request).unwrap_or(0) > readable {
            return Err(too_large(limit));
        }
        let mut chunks = request.into_body().into_data_stream();
        let mut bytes = Vec::new();
        let mut received = 0;
        while let Some(chunk) = tokio::time::timeout(PATIENCE, chunks.next())
            .await
            .map_err(|_| incomplete())?
        {
            if received > readable {
                break;
            }
            let chunk = chunk.map_err(|_| incomplete())?;
            received += chunk.len();
            bytes.extend(chunk.iter().take(limit - bytes.len()));
        }
        if received > limit {
            return Err(too_large(limit));
        }
        Ok(Self(bytes))
    }
}

fn declared_length(request: &Request) -> Option<usize> {
    let length = request.headers().get(header::CONTENT_LENGTH)?;
    length.to_str().ok()?.parse().ok()
}

fn too_large(limit: usize) -> Problem {
    Problem::new(
        StatusCode::PAYLOAD_TOO_LARGE,
        "body_too_large",
        format!("the body is larger than the limit of {limit} bytes (max-body-bytes)"),
    )
}

fn incomplete() -> Problem {
    Problem::new(
        StatusCode::BAD_REQUEST,
        "incomplete_body",
        "the body did not arrive whole",
    )
}

/// A response that `write` produces on a blocking thread, no faster than the client reads it.
/// The name of the file must be the server's own text.
pub fn streamed(
    name: &str,
    format: Format,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()> + Send + 'static,
) -> Response {
    let (sender, mut chunks) = mpsc::channel(CHUNKS_AHEAD);
    tokio::task::spawn_blocking(move || {
        let mut out = BufWriter::with_capacity(CHUNK_BYTES, Pipe(sender));
        if let Err(error) = write(&mut out).and_then(|()| out.flush()) {
            // An error breaks the connection, so that a cut file cannot pass for a whole one.
            let (Pipe(sender), _unsent) = out.into_parts();
            let _ = sender.blocking_send(Err(error));
        }
    });
    let placement = match format {
        Format::Json => "inline",
        Format::Csv | Format::Npz => "attachment",
    };
    let disposition = format!("{placement}; filename=\"{name}.{}\"", format.extension());
    let headers = [
        (header::CONTENT_TYPE, format.media_type().to_owned()),
        (header::CONTENT_DISPOSITION, disposition),
    ];
    let stream = futures_util::stream::poll_fn(move |context| chunks.poll_recv(context));
    (headers, Body::from_stream(stream)).into_response()
}

struct Pipe(mpsc::Sender<io::Result<Bytes>>);

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let chunk = Bytes::copy_from_slice(bytes);
        match Handle::current().block_on(self.0.send_timeout(Ok(chunk), PATIENCE)) {
            Ok(()) => Ok(bytes.len()),
            Err(_) => Err(io::ErrorKind::BrokenPipe.into()),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
