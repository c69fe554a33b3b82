//! What a job has found: its result, tables, matrix, plots and report.

use std::collections::HashMap;

use axum::Json;
use axum::extract::rejection::QueryRejection;
use axum::extract::{FromRequestParts, Query, State};
use axum::http::header;
use axum::http::request::Parts;
use axum::response::{Html, IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

use super::body::streamed;
use super::status::Target;
use super::{App, Problem};
use crate::export::{self, Archive, Format};
use crate::pipeline::JobResult;
use crate::table::Table;
use crate::wording::quoted;

/// Nothing in a report or plot runs or loads, even if some text did get through unescaped.
const INERT: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";

impl FromRequestParts<App> for Format {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, Problem> {
        let query: Result<Query<HashMap<String, String>>, QueryRejection> =
            Query::from_request_parts(parts, app).await;
        let asked = query?
            .0
            .remove("format")
            .unwrap_or_else(|| "json".to_owned());
        let format = Self::ALL
            .into_iter()
            .find(|format| format.extension() == asked);
        format.ok_or_else(|| {
            Problem::bad_parameter(format!(
                "`format` must be json, csv or npz, not {}",
                quoted(&asked)
            ))
        })
    }
}

pub fn table_response(name: &str, table: Table, format: Format) -> Response {
    streamed(
        format.media_type(),
        &format!("{name}.{}", format.extension()),
        move |out| format.write(&table, out),
    )
}

#[derive(Serialize, ToSchema)]
pub struct Listed {
    name: String,
    /// Where to get it.
    path: String,
}

/// The result, with the stages finished so far
#[utoipa::path(get, path = "/v1/jobs/{id}/result", tag = "results", responses((status = 200, description = "At least the operator is finished", body = JobResult)))]
pub async fn result(State(app): State<App>, target: Target) -> Result<Response, Problem> {
    Ok((
        [(header::CONTENT_TYPE, "application/json")],
        target.finished_documents(&app).await?.1,
    )
        .into_response())
}

/// The tables that the job has so far
#[utoipa::path(get, path = "/v1/jobs/{id}/tables", tag = "results", responses((status = 200, description = "Their names", body = Vec<Listed>)))]
pub async fn tables(State(app): State<App>, target: Target) -> Result<Json<Vec<Listed>>, Problem> {
    let names = app.queue.store.table_names(target.job.number).await?;
    Ok(Json(
        names
            .into_iter()
            .map(|name| Listed {
                path: format!("/v1/jobs/{}/tables/{name}", target.job.id),
                name,
            })
            .collect(),
    ))
}

/// One table
///
/// `spectrum`, `fields`, `fiber_spectrum`, `fibers`, `normality`, `drift_diffusion`, `orbit` or `switching_times`.
#[utoipa::path(get, path = "/v1/jobs/{id}/tables/{name}", tag = "results", params(("name" = String, Path, example = "spectrum", description = "The table")))]
pub async fn table(
    State(app): State<App>,
    format: Format,
    target: Target,
) -> Result<Response, Problem> {
    let (store, job) = (&app.queue.store, target.job.number);
    let Some(encoded) = store.table(job, &target.name).await? else {
        return Err(target
            .lacks(
                &app,
                &format!("table {}", quoted(&target.name)),
                &store.table_names(job).await?,
            )
            .await);
    };
    Ok(table_response(
        &target.name,
        app.compute(|| Ok(encoded.decode()?)).await?,
        format,
    ))
}

/// The operator, for `scipy.sparse.load_npz`
///
/// Rows and columns are in the order of the table `fields`. With the generator method it is the generator.
#[utoipa::path(get, path = "/v1/jobs/{id}/matrix", tag = "results", responses((status = 200, description = "A CSR matrix", content_type = "application/zip")))]
pub async fn matrix(State(app): State<App>, target: Target) -> Result<Response, Problem> {
    let Some(encoded) = app.queue.store.matrix(target.job.number).await? else {
        return Err(target.lacks(&app, "matrix", &[]).await);
    };
    let matrix = app.compute(|| Ok(encoded.decode()?)).await?;
    Ok(streamed(
        Format::Npz.media_type(),
        "matrix.npz",
        move |out| export::write_matrix(&matrix, out),
    ))
}

async fn with_archive<T: Send + 'static>(
    app: &App,
    target: &Target,
    draw: impl FnOnce(&Archive) -> T + Send + 'static,
) -> Result<T, Problem> {
    let ((spec, result), mut encoded) = (target.finished_documents(app).await?, Vec::new());
    for name in app.queue.store.table_names(target.job.number).await? {
        encoded.extend(
            app.queue
                .store
                .table(target.job.number, &name)
                .await?
                .map(|table| (name, table)),
        );
    }
    let drawn = app.compute(move || {
        let tables = encoded
            .into_iter()
            .map(|(name, table)| Ok((name, table.decode()?)))
            .collect::<Result<_, Problem>>()?;
        let spec = serde_json::from_str(&spec).map_err(Problem::internal)?;
        let result = JobResult::from_json(&result).map_err(Problem::internal)?;
        Ok(draw(&Archive {
            spec,
            result,
            tables,
        }))
    });
    drawn.await
}

/// The plots that the job has so far
#[utoipa::path(get, path = "/v1/jobs/{id}/plots", tag = "results", responses((status = 200, description = "Their names", body = Vec<Listed>)))]
pub async fn plots(State(app): State<App>, target: Target) -> Result<Json<Vec<Listed>>, Problem> {
    let figures = with_archive(&app, &target, export::figures).await?;
    Ok(Json(
        figures
            .into_iter()
            .map(|figure| Listed {
                path: format!("/v1/jobs/{}/plots/{}.svg", target.job.id, figure.name),
                name: figure.name,
            })
            .collect(),
    ))
}

/// One plot
///
/// `density`, `phi`, `spectrum`, `normality`, `drift`, `diffusion`, `orbit` or `switching_times`, followed by `.svg` or `.png`.
#[utoipa::path(get, path = "/v1/jobs/{id}/plots/{name}", tag = "results", params(("name" = String, Path, example = "density.svg", description = "The plot and its format")),
    responses((status = 200, description = "The picture", content(("image/svg+xml"), ("image/png")))))]
pub async fn plot(State(app): State<App>, target: Target) -> Result<Response, Problem> {
    let file = target.name.clone();
    let drawn = with_archive(&app, &target, move |archive| {
        let (figures, asked) = (
            export::figures(archive),
            file.rsplit_once('.').unwrap_or_default(),
        );
        match (
            figures.iter().find(|figure| figure.name == asked.0),
            asked.1,
        ) {
            (Some(figure), "svg") => Ok(("image/svg+xml", figure.svg().into_bytes())),
            (Some(figure), "png") => Ok(("image/png", figure.png())),
            _ => Err(figures
                .into_iter()
                .map(|figure| figure.name + ".svg")
                .collect::<Vec<_>>()),
        }
    });
    match drawn.await? {
        Ok((media_type, bytes)) => Ok((
            [
                (header::CONTENT_TYPE, media_type),
                (header::CONTENT_SECURITY_POLICY, INERT),
            ],
            bytes,
        )
            .into_response()),
        Err(names) => Err(target
            .lacks(&app, &format!("plot {}", quoted(&target.name)), &names)
            .await),
    }
}

/// The report: one self-contained page
#[utoipa::path(get, path = "/v1/jobs/{id}/report", tag = "results", responses((status = 200, description = "The page", content_type = "text/html")))]
pub async fn report(State(app): State<App>, target: Target) -> Result<Response, Problem> {
    Ok((
        [(header::CONTENT_SECURITY_POLICY, INERT)],
        Html(with_archive(&app, &target, export::report).await?),
    )
        .into_response())
}
