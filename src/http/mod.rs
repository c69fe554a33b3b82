//! The routes. Handlers are thin: what takes time runs on a blocking thread, and jobs run in the queue.

mod access;
mod body;
mod events;
mod jobs;
mod model;
mod monitoring;
mod openapi;
mod pages;
mod problem;
mod results;
mod server;
mod status;

use std::sync::Arc;

use axum::routing::{get, post};
use axum::{Router, middleware};
use tokio::sync::Semaphore;

pub use access::Access;
pub use model::ModelLimits;
pub use server::serve;

use crate::queue::Queue;
use problem::Problem;

/// Plots, reports and simulations that may be computed at once.
const HEAVY_REQUESTS: usize = 4;

#[derive(Clone)]
struct App {
    queue: Arc<Queue>,
    access: Arc<Access>,
    limits: ModelLimits,
    heavy: Arc<Semaphore>,
}

impl App {
    /// Runs `work` off the HTTP threads, a few at a time.
    async fn compute<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, Problem> + Send + 'static,
    ) -> Result<T, Problem> {
        let permit = self
            .heavy
            .clone()
            .acquire_owned()
            .await
            .map_err(Problem::internal)?;
        blocking(move || (work(), permit).0).await?
    }
}

async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Problem> {
    tokio::task::spawn_blocking(work)
        .await
        .map_err(Problem::internal)
}

pub fn router(queue: Arc<Queue>, access: Access, limits: ModelLimits) -> Router {
    let cors = access.cors();
    let app = App {
        queue,
        access: Arc::new(access),
        limits,
        heavy: Arc::new(Semaphore::new(HEAVY_REQUESTS)),
    };
    let router = Router::new()
        .route("/v1/jobs", post(jobs::submit).get(jobs::list))
        .route("/v1/estimates", post(jobs::estimate))
        .route("/v1/jobs/{id}", get(jobs::show).delete(jobs::delete))
        .route("/v1/jobs/{id}/cancel", post(jobs::cancel))
        .route("/v1/jobs/{id}/spec", get(jobs::spec))
        .route("/v1/jobs/{id}/events", get(events::follow))
        .route("/v1/jobs/{id}/result", get(results::result))
        .route("/v1/jobs/{id}/tables", get(results::tables))
        .route("/v1/jobs/{id}/tables/{name}", get(results::table))
        .route("/v1/jobs/{id}/matrix", get(results::matrix))
        .route("/v1/jobs/{id}/plots", get(results::plots))
        .route("/v1/jobs/{id}/plots/{name}", get(results::plot))
        .route("/v1/jobs/{id}/report", get(results::report))
        .route("/v1/jobs/{id}/project", post(model::project))
        .route("/v1/jobs/{id}/simulate", post(model::simulate))
        .route("/v1/examples", get(pages::examples))
        .route("/v1/examples/{name}", get(pages::example))
        .route("/healthz", get(monitoring::health))
        .route("/metrics", get(monitoring::metrics))
        .merge(pages::web_page())
        .merge(openapi::browser())
        .fallback(async || Problem::not_found("there is no such route; see /docs"))
        .method_not_allowed_fallback(async || Problem::wrong_method())
        .layer(middleware::from_fn_with_state(app.clone(), access::guard))
        .layer(middleware::from_fn_with_state(
            app.clone(),
            monitoring::measure,
        ))
        .with_state(app);
    // Outermost, because a browser's preflight carries no token.
    cors.into_iter().fold(router, Router::layer)
}
