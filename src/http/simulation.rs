//! One orbit of a fitted SDE, from its request to its table.

use std::sync::Arc;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::export::{Columns, Values};
use crate::observable::Theta;
use crate::spec::{Entry, Reader};
use crate::stages::reduction::ReducedModel;
use crate::table::indexed;
use crate::wording::number;

/// In the model's own steps. Beyond this, Euler's method is unstable, and reflection at the ends
/// would hide it.
const LONGEST_STEP: f64 = 100.0;
/// A quotient of times that should be whole may be rounded to either side.
const ROUNDING_ALLOWANCE: f64 = 1.0 + 1e-9;

#[derive(Clone, Copy)]
pub struct Simulation {
    start: Theta,
    dt: f64,
    steps_per_row: u64,
    rows: usize,
    seed: u64,
}

impl Simulation {
    pub fn read(
        reader: &mut Reader,
        root: &Entry,
        sde: &ReducedModel,
        most_steps: usize,
    ) -> Option<Self> {
        reader.object(root, &["start", "duration", "dt", "sample_time", "seed"])?;
        let start = reader
            .required(root, "start")
            .and_then(|start| reader.point(&start, sde.dimension()));
        let duration = reader
            .required(root, "duration")
            .and_then(|duration| reader.positive(&duration));
        let dt = root.get("dt").and_then(|dt| reader.positive(&dt));
        let sample_time = root
            .get("sample_time")
            .and_then(|time| reader.positive(&time));
        let seed = root
            .get("seed")
            .and_then(|seed| reader.count(&seed, 0..=u64::MAX));

        let start = start?;
        let duration = duration?;
        let dt = dt.unwrap_or(sde.dt);
        let steps = duration / dt;
        check_start(reader, &start, sde);
        check_step(reader, dt, sde);
        check_length(reader, steps, most_steps);

        let steps_per_row = (sample_time.unwrap_or(dt) / dt).round().max(1.0);
        Some(Self {
            start: sde.lattice.window.point(|k, axis| axis.confine(start[k])),
            dt,
            steps_per_row: steps_per_row as u64,
            rows: (steps / steps_per_row * ROUNDING_ALLOWANCE) as usize,
            seed: seed.unwrap_or(0),
        })
    }

    /// Nothing is computed until the columns are read. A file may want them one after another, so
    /// each follows the orbit by itself.
    pub fn columns(self, sde: ReducedModel) -> Columns {
        let sde = Arc::new(sde);
        let interval = self.steps_per_row as f64 * self.dt;
        let times = (0u64..).map(move |row| row as f64 * interval);
        let mut named = vec![("time".to_owned(), Values::Reals(Box::new(times)))];
        for k in 0..sde.dimension() {
            let values = self.orbit(sde.clone()).map(move |theta| theta[k]);
            let name = indexed("theta", &[k], sde.dimension());
            named.push((name, Values::Reals(Box::new(values))));
        }
        Columns {
            rows: self.rows + 1,
            named,
            support: None,
        }
    }

    fn orbit(self, sde: Arc<ReducedModel>) -> impl Iterator<Item = Theta> + Send {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(self.seed);
        let mut theta = self.start;
        let later = std::iter::repeat_with(move || {
            let orbits = std::slice::from_mut(&mut theta);
            sde.advance(orbits, self.dt, self.steps_per_row, &mut rng);
            theta
        });
        std::iter::once(self.start).chain(later)
    }
}

fn check_start(reader: &mut Reader, start: &[f64], sde: &ReducedModel) {
    for (axis, &x) in sde.lattice.window.axes.iter().zip(start) {
        if !axis.is_periodic() && axis.confine(x) != x {
            let detail = format!(
                "{} = {x} is outside the range that the model was fitted on, {} to {}",
                axis.name,
                number(axis.low),
                number(axis.high)
            );
            reader.fault("/start", detail);
        }
    }
}

fn check_step(reader: &mut Reader, dt: f64, sde: &ReducedModel) {
    let longest = LONGEST_STEP * sde.dt;
    if dt > longest {
        let detail = format!(
            "the model is unstable at a step above {}; its own is {}",
            number(longest),
            number(sde.dt)
        );
        reader.fault("/dt", detail);
    }
}

fn check_length(reader: &mut Reader, steps: f64, most_steps: usize) {
    if steps > most_steps as f64 * ROUNDING_ALLOWANCE {
        let detail = format!(
            "{} steps are more than the limit of {most_steps} (max-simulate-steps)",
            number(steps)
        );
        reader.fault("/duration", detail);
    }
}
