//! Using a job's reduced model: states to θ, orbits of the fitted SDE, and its equation as a job.

use axum::Json;
use axum::extract::State;
use axum::response::Response;
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::app::App;
use super::download::Download;
use super::memory::DECODING_FACTOR;
use super::problem::Problem;
use super::requests::{JobRequest, ProjectRequest, SimulateRequest};
use super::simulation::Simulation;
use super::target::Target;
use super::upload::Upload;
use crate::export::Format;
use crate::pipeline::{JobResult, SlowModel};
use crate::spec::{Entry, Fault, Limits, MEMORY_A_BYTE, Reader};
use crate::stages::reduction::Equation;
use crate::store::Stored;

/// What `answer` makes of the job's model and the request's body, off the HTTP threads.
async fn with_model<T: Send + 'static>(
    app: &App,
    target: &Target,
    body: Upload,
    answer: impl FnOnce(SlowModel, &[u8], &Limits) -> Result<T, Problem> + Send + 'static,
) -> Result<T, Problem> {
    let store = app.queue.store();
    let size = store.size(target.job.number, Stored::Model).await?;
    let bytes = DECODING_FACTOR * size + body.memory_to_parse();
    let memory = app.memory.work.reserve(bytes).await?;
    let Some(encoded) = store.model(target.job.number).await? else {
        return Err(target.lacks(app, "slow variable", &[]).await);
    };
    let limits = app.queue.settings().limits.clone();
    app.compute(memory, move || {
        answer(encoded.decode()?, body.bytes(), &limits)
    })
    .await
}

fn invalid_request(faults: Vec<Fault>) -> Problem {
    Problem::invalid("invalid_request", faults)
}

#[derive(Serialize, ToSchema)]
pub struct Projection {
    /// For each point its slow variables, or `null` outside the domain.
    theta: Vec<Option<Vec<f64>>>,
}

/// Map states to the slow variable θ
#[utoipa::path(
    post,
    path = "/v1/jobs/{id}/project",
    tag = "model",
    request_body = ProjectRequest,
    responses((status = 200, description = "θ of each point", body = Projection))
)]
pub async fn project(
    State(app): State<App>,
    target: Target,
    body: Upload,
) -> Result<Json<Projection>, Problem> {
    let most = app.limits.max_project_points;
    let projected = with_model(&app, &target, body, move |model, body, limits| {
        let points = Reader::read(body, limits, |reader, root| {
            read_points(reader, root, model.domain.dimension(), most)
        })
        .map_err(invalid_request)?;
        let theta = points.iter().map(|point| model.project(point)).collect();
        Ok(Json(Projection { theta }))
    });
    projected.await
}

fn read_points(
    reader: &mut Reader,
    root: &Entry,
    dimension: usize,
    most: usize,
) -> Option<Vec<Vec<f64>>> {
    reader.object(root, &["points"])?;
    let entry = reader.required(root, "points")?;
    if let Some(points) = entry.value.as_array()
        && points.len() > most
    {
        let detail = format!("more points than the limit of {most} (max-project-points)");
        reader.fault(&entry.pointer, detail);
        return None;
    }
    let items = reader.list(&entry, 0..=most)?;
    reader.each(&items, |reader, item| reader.point(item, dimension))
}

/// Run the fitted SDE
///
/// Rows hold `time` and `theta`, or `theta_1`, `theta_2` and so on, from time 0.
#[utoipa::path(
    post,
    path = "/v1/jobs/{id}/simulate",
    tag = "model",
    request_body = SimulateRequest
)]
pub async fn simulate(
    State(app): State<App>,
    format: Format,
    target: Target,
    body: Upload,
) -> Result<Response, Problem> {
    let most = app.limits.max_simulate_steps;
    let orbit = with_model(&app, &target, body, move |model, body, limits| {
        let Some(sde) = model.sde else {
            return Ok(None);
        };
        let simulation = Reader::read(body, limits, |reader, root| {
            Simulation::read(reader, root, &sde, most)
        });
        Ok(Some((simulation.map_err(invalid_request)?, sde)))
    });
    let Some((simulation, sde)) = orbit.await? else {
        return Err(target.lacks(&app, "fitted SDE", &[]).await);
    };
    let memory = app.memory.replies.reserve_now(size_of_val(sde.table()))?;
    let file = Download::new(format.encode(simulation.columns(sde)), memory);
    Ok(file.into_response(app, "simulation", format))
}

/// The equation, as a job that can be posted back
#[utoipa::path(
    get,
    path = "/v1/jobs/{id}/reduced",
    tag = "model",
    responses((status = 200, description = "Its rates are the equation's", body = JobRequest))
)]
pub async fn reduced(State(app): State<App>, target: Target) -> Result<Json<Value>, Problem> {
    let result = target.finished_documents(&app).await?.result;
    let memory = app
        .memory
        .work
        .reserve(MEMORY_A_BYTE * result.len())
        .await?;
    let read = app.compute(memory, move || {
        let result = JobResult::from_json(&result).map_err(Problem::internal)?;
        Ok(result.equation().map(Equation::job))
    });
    match read.await? {
        Some(job) => Ok(Json(job)),
        None => Err(target.lacks(&app, "equation", &[]).await),
    }
}
