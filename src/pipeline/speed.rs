//! How fast this machine is. Only estimates depend on it, and no result.

use std::hint::black_box;
use std::time::Instant;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::formula::Graph;
use crate::space::{Axis, Boundary, Domain, States};
use crate::stepper::{Backend, Kind, LANES, Scheme, Stepper, System, operations_per_step};
use crate::stop::Stop;

const STEPS: u64 = 10_000;
/// Numbers that are drawn and sorted, and the seconds that this takes on the usual machine.
const NUMBERS: usize = 10_000;
const USUAL_SECONDS: f64 = 3.2e-4;

#[derive(Clone, Copy, Debug)]
pub struct Speed {
    /// Vector operations on one core.
    pub(super) operations_per_second: f64,
    /// How many times as long all other work takes as on the usual machine.
    pub(super) slowness: f64,
}

impl Speed {
    /// That of the machine which the typical times are from.
    pub(super) const USUAL: Self = Self {
        operations_per_second: 3.4e10,
        slowness: 1.0,
    };

    /// It takes some milliseconds.
    pub fn measure(backend: Backend) -> Self {
        let system = driven_well();
        let stepping = Scheme::EulerMaruyama.with_dt(1e-3);
        let stepper = Stepper::new(&system, stepping, backend);
        let mut states = States::collect(2, [[1.0; 2]; LANES]);
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
        let stop = Stop::default();
        let of_steps = least_seconds(|| stepper.advance(&mut states, STEPS, &mut rng, &stop));
        let of_the_rest = least_seconds(|| {
            let mut numbers: Vec<f64> = (0..NUMBERS).map(|_| rng.random::<f64>().ln()).collect();
            numbers.sort_unstable_by(f64::total_cmp);
            numbers
        });
        let steps = STEPS as f64 * LANES as f64;
        Self {
            operations_per_second: steps * operations_per_step(&system, stepping.scheme) / of_steps,
            slowness: of_the_rest / USUAL_SECONDS,
        }
    }
}

/// dx = (x − x³ + y) dt, dy = (y − y³) dt + dW. Any small SDE would do.
fn driven_well() -> System {
    let mut graph = Graph::default();
    let variables = graph.variables(2);
    let [of_x, of_y] = [variables[0], variables[1]].map(|v| {
        let square = graph.mul(v, v);
        graph.add_product(v, -1.0, square, v)
    });
    let motion = [graph.add(of_x, variables[1]), of_y];
    let noise = [0.0, 1.0].map(|value| graph.constant(value));
    let axis = |name: &str| Axis {
        name: name.into(),
        low: -3.0,
        high: 3.0,
        boundary: Boundary::Open,
    };
    System {
        kind: Kind::Sde,
        motion: graph.extract(&motion),
        noise: graph.extract(&noise),
        gaussian_increments: false,
        chart: None,
        domain: Domain {
            axes: vec![axis("x"), axis("y")],
        },
    }
}

/// Interruptions only add time.
fn least_seconds<T>(mut work: impl FnMut() -> T) -> f64 {
    const REPEATS: usize = 20;
    let timed = |_| {
        let start = Instant::now();
        black_box(work());
        start.elapsed().as_secs_f64()
    };
    (0..REPEATS).map(timed).fold(f64::INFINITY, f64::min)
}
