//! What the binary carries: the web page and the examples.

use axum::extract::Path;
use axum::extract::rejection::PathRejection;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use serde::Serialize;
use utoipa::ToSchema;

use super::{App, Problem};
use crate::wording::quoted;

macro_rules! examples {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!(concat!("../../examples/", $name, ".json")))),*] };
}

pub const EXAMPLES: &[(&str, &str)] = examples![
    "double_well",
    "skew_product",
    "distorted",
    "slow_slow",
    "ornstein_uhlenbeck",
    "triple_well",
    "generator",
    "oscillator",
    "two_slow",
    "three_scales",
    "lorenz_driven",
    "logistic_map",
    "paper_skew_product",
    "paper_distorted",
    "paper_slow_slow",
];

/// A report is shown in a frame, which inherits this policy: hence inline styles and `data:` images.
const POLICY: &str = "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; frame-ancestors 'none'";

pub fn web_page() -> Router<App> {
    let files = [
        (
            "/",
            "text/html; charset=utf-8",
            include_str!("web/index.html"),
        ),
        (
            "/page.js",
            "text/javascript; charset=utf-8",
            include_str!("web/page.js"),
        ),
        (
            "/page.css",
            "text/css; charset=utf-8",
            include_str!("web/page.css"),
        ),
    ];
    files
        .into_iter()
        .fold(Router::new(), |router, (path, media_type, content)| {
            router.route(
                path,
                get(async move || {
                    (
                        [
                            (header::CONTENT_TYPE, media_type),
                            (header::CONTENT_SECURITY_POLICY, POLICY),
                        ],
                        content,
                    )
                }),
            )
        })
}

#[derive(Serialize, ToSchema)]
pub struct Example {
    name: &'static str,
    /// The `name` inside the job.
    title: String,
    path: String,
}

/// List the ready jobs
#[utoipa::path(get, path = "/v1/examples", tag = "jobs", responses((status = 200, description = "The first is the quickest start", body = Vec<Example>)))]
pub async fn examples() -> Json<Vec<Example>> {
    let title = |text: &str| {
        Some(
            serde_json::from_str::<serde_json::Value>(text).ok()?["name"]
                .as_str()?
                .to_owned(),
        )
    };
    Json(
        EXAMPLES
            .iter()
            .map(|(name, text)| Example {
                name,
                title: title(text).unwrap_or_default(),
                path: format!("/v1/examples/{name}"),
            })
            .collect(),
    )
}

/// One ready job
#[utoipa::path(get, path = "/v1/examples/{name}", tag = "jobs", params(("name" = String, Path, example = "double_well", description = "The example")),
    responses((status = 200, description = "A job, ready to submit", body = super::openapi::JobRequest)))]
pub async fn example(name: Result<Path<String>, PathRejection>) -> Result<Response, Problem> {
    let Path(name) = name?;
    let found = EXAMPLES
        .iter()
        .find(|(known, _)| *known == name.trim_end_matches(".json"));
    let (_, text) = found.ok_or_else(|| {
        Problem::not_found(format!(
            "there is no example {}; see /v1/examples",
            quoted(&name)
        ))
    })?;
    Ok(([(header::CONTENT_TYPE, "application/json")], *text).into_response())
}
