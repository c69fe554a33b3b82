//! Response bodies. Their memory stays reserved until the client has them or is dropped.

use std::io;

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::{Request, State};
use axum::http::header;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::app::App;
use super::memory::{SMALL_BYTES, Share};
use super::problem::Problem;
use crate::export::{Chunks, Format};

/// A file whose next chunk is computed only when the client has taken the last.
pub struct Download {
    chunks: Chunks,
    _memory: Share,
}

impl Download {
    /// `memory` is that of what the chunks are made from.
    pub fn new(chunks: Chunks, memory: Share) -> Self {
        Self {
            chunks,
            _memory: memory,
        }
    }

    /// The name of the file must be the server's own text.
    pub fn into_response(self, app: App, name: &str, format: Format) -> Response {
        let placement = match format {
            Format::Json => "inline",
            Format::Csv | Format::Npz => "attachment",
        };
        let disposition = format!("{placement}; filename=\"{name}.{}\"", format.extension());
        let headers = [
            (header::CONTENT_TYPE, format.media_type().to_owned()),
            (header::CONTENT_DISPOSITION, disposition),
        ];
        // An error breaks the connection, so that a cut file cannot pass for a whole one.
        let stream = futures_util::stream::try_unfold(self, move |rest| rest.next(app.clone()));
        (headers, Body::from_stream(stream)).into_response()
    }

    async fn next(mut self, app: App) -> io::Result<Option<(Vec<u8>, Self)>> {
        let computed = app.compute(Share::default(), move || {
            let chunk = self.chunks.next().transpose().map_err(Problem::internal)?;
            Ok(chunk.map(|chunk| (chunk, self)))
        });
        computed.await.map_err(|_| io::ErrorKind::Other.into())
    }
}

struct Charged {
    bytes: Bytes,
    _memory: Share,
}

impl AsRef<[u8]> for Charged {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// Counts a large reply that is in memory whole.
pub async fn charge_reply(
    State(app): State<App>,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    let response = next.run(request).await;
    let length = response.body().size_hint().exact().unwrap_or(0) as usize;
    if length <= SMALL_BYTES {
        return Ok(response);
    }
    let _memory = app.memory.replies.reserve_now(length)?;
    let (parts, body) = response.into_parts();
    let bytes = axum::body::to_bytes(body, length)
        .await
        .map_err(Problem::internal)?;
    let charged = Bytes::from_owner(Charged { bytes, _memory });
    Ok(Response::from_parts(parts, charged.into()))
}
