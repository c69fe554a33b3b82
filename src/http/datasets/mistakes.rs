//! The ways in which a client sends something other than the file.

use axum::http::{HeaderMap, header};

use super::spool::Spool;

const CURE: &str = "send the file itself as the body, as with curl --data-binary @FILE";

/// What the request calls its body. That only ever helps to explain a refusal.
#[derive(Clone, Copy, PartialEq)]
pub enum Declared {
    Multipart,
    /// What curl says unless told otherwise.
    Form,
    Other,
}

impl Declared {
    pub fn in_headers(headers: &HeaderMap) -> Self {
        let media_type = headers.get(header::CONTENT_TYPE);
        let media_type = media_type.map_or(Vec::new(), |text| text.as_bytes().to_ascii_lowercase());
        if media_type.starts_with(b"multipart/") {
            Self::Multipart
        } else if media_type.starts_with(b"application/x-www-form-urlencoded") {
            Self::Form
        } else {
            Self::Other
        }
    }
}

/// What is wrong with a body that is not worth reading. A form's first lines could pass for a
/// title, and its file for the data.
pub fn before_reading(spool: &Spool, declared: Declared) -> Option<String> {
    if spool.bytes == 0 {
        Some(format!("the body is empty; {CURE}"))
    } else if declared == Declared::Multipart && spool.head.starts_with(b"--") {
        Some(format!("the body is a multipart form; {CURE}"))
    } else {
        None
    }
}

/// The reader's `complaint`, with a likely cause that the reader cannot see.
pub fn explain(complaint: String, spool: &Spool, declared: Declared) -> String {
    if spool.head.trim_ascii_start().starts_with(b"{") {
        format!("{complaint}. If this is a job, post it to /v1/jobs")
    } else if declared == Declared::Form && !spool.has_line_break {
        format!("{complaint}. The body is a single line, as curl -d makes it; {CURE}")
    } else {
        complaint
    }
}
