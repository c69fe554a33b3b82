use std::collections::HashMap;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::json;

use super::journal::key_of;
use super::round::{Stream, Work};
use super::*;
use crate::estimator::{Probe, Timing};
use crate::formula::compile;
use crate::grid::testing::{cube, sampled};
use crate::grid::{Grid, Interpolation};
use crate::observable::{Condition, Coordinate, LevelSet, Observable};
use crate::space::{Boundary, States, Voronoi};
use crate::spec::{Job, Limits};
use crate::stepper::{Backend, Scheme, Stepper};
use crate::stop::Stop;

fn job() -> Job {
    let document = br#"{
        "system": {
            "variables": ["x", "y"],
            "drift": {"x": "-x", "y": "sin(x) - y"},
            "noise": {"y": 1}
        },
        "domain": {"x": [-1, 1], "y": [-1, 1]}
    }"#;
    Job::parse(document, &Limits::default()).unwrap()
}

fn starts() -> Starts {
    Starts::counted(States::collect(2, [[0.3, 0.1], [-0.2, 0.5]]), vec![70, 90])
}

/// Where the starts are after some steps of each scheme of higher order.
fn ends_of_higher_order() -> [States; 3] {
    [Scheme::Heun, Scheme::Exponential, Scheme::RungeKutta4].map(|scheme| {
        let mut system = json!({
            "variables": ["x", "y"],
            "drift": {"x": "3*(y - x)", "y": "0.7*x - 1.3*y^3"},
            "kind": "ode"
        });
        if scheme != Scheme::RungeKutta4 {
            system["kind"] = "sde".into();
            system["noise"] = json!({"y": 1});
        }
        let document = json!({"system": system}).to_string();
        let job = Job::parse(document.as_bytes(), &Limits::default()).unwrap();
        let stepper = Stepper::new(&job.system, scheme.with_dt(0.01), Backend::Auto);
        let mut states = starts().states().clone();
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
        stepper
            .advance(&mut states, 200, &mut rng, &Stop::default())
            .unwrap();
        states
    })
}

/// A server and its workers must agree on these bytes, and only the version tells them whether they
/// do.
#[test]
fn the_engine_version_is_raised_when_batches_change() {
    let job = job();
    let region = job.system.domain.clone();
    let function = Observable::Field(sampled(cube(Boundary::Open, &[3, 3]), |point| point[0]));
    let coordinate = Coordinate::Line {
        function,
        low: -4.0,
        high: 4.0,
    };
    let fiber = LevelSet {
        region: region.clone(),
        directions: Vec::new(),
        conditions: vec![Condition {
            coordinate,
            level: 0.25,
        }],
    };
    let recorded = Recorded::Box(Voronoi::covering(&region, starts().states(), 2));
    let formula = compile("x + y^2", &["x".to_owned(), "y".to_owned()]).unwrap();
    let theta = Coordinate::of_formula(&formula, None, starts().states());
    let line = cube(Boundary::Reflecting, &[6]);
    let timing = Timing::new(12, 0.4, 0.01);
    let works = [
        Work::Paths(Paths {
            flights: Flights::on(&LevelSet::whole(&region), timing.intervals.clone()),
            timing,
            probes: vec![Probe::new(vec![theta], line.clone(), line)],
        }),
        Work::Rows(Rows {
            grid: Grid::even(region, 5),
            interpolation: Interpolation::Cubic,
            steps: 60,
        }),
        Work::Flights(Flights::on(&fiber, [5, 7]).scattered(0.01)),
        Work::Flights(Flights {
            recorded,
            ..Flights::on(&fiber, [9])
        }),
    ];
    let stepping = job.scheme.with_dt(0.01);
    let stepper = Stepper::new(&job.system, stepping, Backend::Auto);
    let messages = works.map(|work| {
        let stream = Stream {
            seed: 1,
            stage: 2,
            round: 3,
        };
        let round = Round {
            system: job.system.clone(),
            stepping,
            stream,
            work,
            operations_per_flow: 1e4,
        };
        let batch = Batch {
            index: 4,
            starts: starts(),
        };
        let output = round.run(&batch, &stepper, &Stop::default()).unwrap();
        (round, batch, output)
    });
    let key = key_of(&(messages, ends_of_higher_order()));
    let digest = format!("{:032x}", u128::from_be_bytes(key));
    assert_eq!(
        (ENGINE_VERSION, digest.as_str()),
        (7, "4ac8bf1e95e430f2edec3fd33185b4bf")
    );
}

#[derive(Default)]
struct Notebook(Mutex<HashMap<Key, Vec<u8>>>);

impl Journal for Notebook {
    fn recall(&self, key: &Key) -> Option<Vec<u8>> {
        self.0.lock().unwrap().get(key).cloned()
    }

    fn record(&self, key: Key, bytes: Vec<u8>) {
        self.0.lock().unwrap().insert(key, bytes);
    }
}

#[test]
fn a_round_is_replayed_only_from_checkpoints_of_the_same_work() {
    let executor = Arc::new(LocalExecutor::new(2, Backend::Auto).unwrap());
    let resources = Resources {
        journal: Some(Arc::new(Notebook::default())),
        ..Resources::standalone(executor, Limits::default(), false)
    };
    let job = job();
    let fly = |dt: f64| {
        let flights = Flights::on(&LevelSet::whole(&job.system.domain), [10]);
        let mut sampler = Sampler::new(&job, &resources);
        sampler
            .fly(job.scheme.with_dt(dt), flights, &starts())
            .unwrap()
            .values
    };
    let computed_steps = || resources.steps.swap(0, Ordering::Relaxed);
    let first = fly(0.01);
    assert_eq!(computed_steps(), 1600);
    assert_eq!(fly(0.01), first);
    assert_eq!(computed_steps(), 0);
    assert_ne!(fly(0.02), first);
    assert_eq!(computed_steps(), 1600);
}
