//! Using a job's reduced model: states to θ, and orbits of the fitted SDE.

use axum::Json;
use axum::extract::State;
use axum::response::Response;
use clap::Args;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::Serialize;
use utoipa::ToSchema;

use super::body::Upload;
use super::openapi::{ProjectRequest, SimulateRequest};
use super::results::table_response;
use super::status::Target;
use super::{App, Problem};
use crate::export::Format;
use crate::observable::Theta;
use crate::pipeline::SlowModel;
use crate::spec::{Entry, Reader, size};
use crate::stages::reduction::ReducedModel;
use crate::table::{Table, indexed};
use crate::wording::number;

/// In the model's own steps. Beyond this, Euler's method is unstable, and reflection at the ends would hide it.
const LONGEST_STEP: f64 = 100.0;

#[derive(Args, Clone, Copy)]
#[command(next_help_heading = "Limits")]
pub struct ModelLimits {
    /// Points in one `project` request
    #[arg(long, env = "FIBERSCOPE_MAX_PROJECT_POINTS", default_value = "1e5", value_parser = size)]
    max_project_points: usize,
    /// Steps in one `simulate` request
    #[arg(long, env = "FIBERSCOPE_MAX_SIMULATE_STEPS", default_value = "1e7", value_parser = size)]
    max_simulate_steps: usize,
}

async fn load(app: &App, target: &Target) -> Result<SlowModel, Problem> {
    match app.queue.store.model(target.job.number).await? {
        Some(encoded) => app.compute(|| Ok(encoded.decode()?)).await,
        None => Err(target.lacks(app, "slow variable", &[]).await),
    }
}

fn read_point(reader: &mut Reader, entry: &Entry, dimension: usize) -> Option<Vec<f64>> {
    if dimension == 1 && entry.value.is_number() {
        return Some(vec![reader.real(entry)?]);
    }
    let items = reader.list(entry, dimension..=dimension)?;
    reader.each(&items, Reader::real)
}

#[derive(Serialize, ToSchema)]
pub struct Projection {
    /// For each point its slow variables, or `null` outside the domain.
    theta: Vec<Option<Vec<f64>>>,
}

/// Map states to the slow variable θ
#[utoipa::path(post, path = "/v1/jobs/{id}/project", tag = "model", request_body = ProjectRequest, responses((status = 200, description = "θ of each point", body = Projection)))]
pub async fn project(
    State(app): State<App>,
    target: Target,
    Upload(body): Upload,
) -> Result<Json<Projection>, Problem> {
    let (model, limits, most) = (
        load(&app, &target).await?,
        app.queue.settings.limits.clone(),
        app.limits.max_project_points,
    );
    let projected = app.compute(move || {
        let points = Reader::read(&body, &limits, |reader, root| {
            reader.object(root, &["points"])?;
            let entry = reader.required(root, "points")?;
            if entry
                .value
                .as_array()
                .is_some_and(|points| points.len() > most)
            {
                reader.fault(
                    &entry.pointer,
                    format!("more points than the limit of {most} (max-project-points)"),
                );
                return None;
            }
            let items = reader.list(&entry, 0..=most)?;
            reader.each(&items, |reader, item| {
                read_point(reader, item, model.domain.dimension())
            })
        });
        let points = points.map_err(|faults| Problem::invalid("invalid_request", faults))?;
        Ok(Json(Projection {
            theta: points.iter().map(|point| model.project(point)).collect(),
        }))
    });
    projected.await
}

struct Simulation {
    start: Theta,
    dt: f64,
    steps_per_row: u64,
    rows: usize,
    seed: u64,
}

impl Simulation {
    fn read(
        reader: &mut Reader,
        root: &Entry,
        sde: &ReducedModel,
        most_steps: usize,
    ) -> Option<Self> {
        reader.object(root, &["start", "duration", "dt", "sample_time", "seed"])?;
        let start = reader
            .required(root, "start")
            .and_then(|start| read_point(reader, &start, sde.dimension()));
        let duration = reader
            .required(root, "duration")
            .and_then(|duration| reader.positive(&duration));
        let [dt, sample_time] = ["dt", "sample_time"]
            .map(|key| root.get(key).and_then(|entry| reader.positive(&entry)));
        let seed = root
            .get("seed")
            .and_then(|seed| reader.count(&seed, 0..=u64::MAX))
            .unwrap_or(0);
        let (start, duration, dt) = (start?, duration?, dt.unwrap_or(sde.dt));
        for (axis, x) in sde
            .lattice
            .window
            .axes
            .iter()
            .zip(start.iter().copied())
            .filter(|(axis, x)| !axis.is_periodic() && axis.confine(*x) != *x)
        {
            reader.fault(
                "/start",
                format!(
                    "{} = {x} is outside the range that the model was fitted on, {} to {}",
                    axis.name,
                    number(axis.low),
                    number(axis.high)
                ),
            );
        }
        if dt > LONGEST_STEP * sde.dt {
            reader.fault(
                "/dt",
                format!(
                    "the model is unstable at a step above {}; its own is {}",
                    number(LONGEST_STEP * sde.dt),
                    number(sde.dt)
                ),
            );
        }
        if duration / dt > most_steps as f64 * (1.0 + 1e-9) {
            reader.fault(
                "/duration",
                format!(
                    "{} steps are more than the limit of {most_steps} (max-simulate-steps)",
                    number(duration / dt)
                ),
            );
        }
        let steps_per_row = (sample_time.unwrap_or(dt) / dt).round().max(1.0);
        let rows = (duration / dt / steps_per_row * (1.0 + 1e-9)) as usize;
        Some(Self {
            start: sde.lattice.window.point(|k, axis| axis.confine(start[k])),
            dt,
            steps_per_row: steps_per_row as u64,
            rows,
            seed,
        })
    }

    fn run(&self, sde: &ReducedModel) -> Table {
        let (mut rng, mut theta) = (Xoshiro256PlusPlus::seed_from_u64(self.seed), self.start);
        let mut columns: Vec<Vec<f64>> = theta.iter().map(|&start| vec![start]).collect();
        for _ in 0..self.rows {
            sde.advance(
                std::slice::from_mut(&mut theta),
                self.dt,
                self.steps_per_row,
                &mut rng,
            );
            columns
                .iter_mut()
                .zip(theta.iter().copied())
                .for_each(|(column, x)| column.push(x));
        }
        let (mut table, interval) = (Table::default(), self.steps_per_row as f64 * self.dt);
        table.add("time", (0..=self.rows).map(|row| row as f64 * interval));
        columns
            .into_iter()
            .enumerate()
            .for_each(|(k, column)| _ = table.add(indexed("theta", &[k], sde.dimension()), column));
        table
    }
}

/// Run the fitted SDE
///
/// Rows hold `time` and `theta`, or `theta_1`, `theta_2` and so on, from time 0.
#[utoipa::path(post, path = "/v1/jobs/{id}/simulate", tag = "model", request_body = SimulateRequest)]
pub async fn simulate(
    State(app): State<App>,
    format: Format,
    target: Target,
    Upload(body): Upload,
) -> Result<Response, Problem> {
    let Some(sde) = load(&app, &target).await?.sde else {
        return Err(target.lacks(&app, "fitted SDE", &[]).await);
    };
    let (limits, most) = (
        app.queue.settings.limits.clone(),
        app.limits.max_simulate_steps,
    );
    let table = app.compute(move || {
        let simulation = Reader::read(&body, &limits, |reader, root| {
            Simulation::read(reader, root, &sde, most)
        });
        Ok(simulation
            .map_err(|faults| Problem::invalid("invalid_request", faults))?
            .run(&sde))
    });
    Ok(table_response("simulation", table.await?, format))
}
