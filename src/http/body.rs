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

use super::{App, Problem};

/// How long a client may stall, in either direction.
const PATIENCE: Duration = Duration::from_secs(60);
const CHUNK_BYTES: usize = 64 << 10;

/// The body, whatever its declared type: curl calls JSON a form unless told otherwise.
pub struct Upload(pub Vec<u8>);

impl FromRequest<App> for Upload {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &App) -> Result<Self, Problem> {
        let limit = app.queue.settings.limits.max_body_bytes;
        let too_large = || {
            Problem::new(
                StatusCode::PAYLOAD_TOO_LARGE,
                "body_too_large",
                format!("the body is larger than the limit of {limit} bytes (max-body-bytes)"),
            )
        };
        let declared: usize = request
            .headers()
            .get(header::CONTENT_LENGTH)
            .and_then(|length| length.to_str().ok()?.parse().ok())
            .unwrap_or(0);
        // A client that sends without asking first sees the refusal only if its body is read, so a moderate one is.
        let readable = if request.headers().contains_key(header::EXPECT) {
            limit
        } else {
            limit + (64 << 20)
        };
        if declared > readable {
            return Err(too_large());
        }
        let (mut chunks, mut bytes, mut received) =
            (request.into_body().into_data_stream(), Vec::new(), 0);
        let unfinished = || {
            Problem::new(
                StatusCode::BAD_REQUEST,
                "incomplete_body",
                "the body did not arrive whole",
            )
        };
        while let Some(chunk) = tokio::time::timeout(PATIENCE, chunks.next())
            .await
            .map_err(|_| unfinished())?
            .filter(|_| received <= readable)
        {
            let chunk = chunk.map_err(|_| unfinished())?;
            received += chunk.len();
            bytes.extend(chunk.iter().take(limit - bytes.len()));
        }
        if received > limit {
            Err(too_large())
        } else {
            Ok(Self(bytes))
        }
    }
}

/// A response that `write` produces on a blocking thread, no faster than the client reads it.
/// The file name must be the server's own text.
pub fn streamed(
    media_type: &'static str,
    file_name: &str,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()> + Send + 'static,
) -> Response {
    let (sender, mut chunks) = mpsc::channel(4);
    tokio::task::spawn_blocking(move || {
        let mut out = BufWriter::with_capacity(CHUNK_BYTES, Pipe(sender));
        if let Err(error) = write(&mut out).and_then(|()| out.flush()) {
            // An error breaks the connection, so that a cut file cannot pass for a whole one.
            let _ = out.into_parts().0.0.blocking_send(Err(error));
        }
    });
    let disposition = format!(
        "{}; filename=\"{file_name}\"",
        if media_type == "application/json" {
            "inline"
        } else {
            "attachment"
        }
    );
    let body = Body::from_stream(futures_util::stream::poll_fn(move |context| {
        chunks.poll_recv(context)
    }));
    (
        [
            (header::CONTENT_TYPE, media_type.to_owned()),
            (header::CONTENT_DISPOSITION, disposition),
        ],
        body,
    )
        .into_response()
}

struct Pipe(mpsc::Sender<io::Result<Bytes>>);

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let sent = Handle::current().block_on(
            self.0
                .send_timeout(Ok(Bytes::copy_from_slice(bytes)), PATIENCE),
        );
        sent.map(|()| bytes.len())
            .map_err(|_| io::ErrorKind::BrokenPipe.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
