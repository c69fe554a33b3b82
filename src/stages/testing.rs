//! Made-up evidence, so that the stages' decisions can be tested with no simulation.

use std::sync::Arc;

use num_complex::Complex64;
use serde_json::{Value, json};

use super::eigenfunction::Eigenfunction;
use super::spectrum::Spectrum;
use super::{Gap, Scene, Study};
use crate::grid::testing::{cube, sampled};
use crate::linalg::Mode;
use crate::observable::{LevelSet, Observable};
use crate::sampling::{LocalExecutor, Resources};
use crate::space::{Boundary, Sample, States};
use crate::spec::{Job, Limits, Stage};
use crate::stepper::{Backend, Scheme};

/// A linear SDE in x and y on the square from −1 to 1, with the members of `more` added or
/// replaced.
pub fn job(more: Value) -> Job {
    let mut document = json!({
        "system": {
            "variables": ["x", "y"],
            "drift": {"x": "-x", "y": "-10*y"},
            "noise": {"x": 0.1, "y": 0.1}
        },
        "domain": {"x": [-1, 1], "y": [-1, 1]}
    });
    for (key, member) in more.as_object().unwrap() {
        document[key] = member.clone();
    }
    Job::parse(document.to_string().as_bytes(), &Limits::default()).unwrap()
}

/// The stage has the job's whole budget.
pub fn with_study<T>(job: &Job, work: impl FnOnce(&mut Study) -> T) -> T {
    let executor = Arc::new(LocalExecutor::new(1, Backend::Auto).unwrap());
    let resources = Resources::standalone(executor, Limits::default(), false);
    let mut study = Study::new(job, &resources);
    study.sampler.begin_stage(Stage::Operator, 1.0, &[1.0]);
    work(&mut study)
}

/// Real modes with these rates and no errors, on states of equal mass.
pub fn spectrum(rates: &[f64], flow_time: f64, states: usize) -> Spectrum {
    let modes = rates.iter().map(|rate| Mode {
        value: (-rate * flow_time).exp().into(),
        right: vec![Complex64::ONE; states],
        left: vec![Complex64::ONE / states as f64; states],
        residual: 0.0,
    });
    let exponents = rates.iter().map(|rate| Complex64::from(-rate)).collect();
    Spectrum::exact(modes.collect(), exponents, flow_time, 0.0)
}

/// States that fill the square from −1 to 1 evenly.
pub fn plane() -> impl Iterator<Item = [f64; 2]> {
    let lattice = cube(Boundary::Open, &[160, 160]);
    (0..lattice.cells()).map(move |cell| [0, 1].map(|k| lattice.node(cell)[k]))
}

pub type RateAndFunction = (f64, fn(&[f64]) -> f64);

/// Dynamics on that square, with its mass on `cloud`, seen at the flow time 0.1.
pub fn scene(cloud: impl Iterator<Item = [f64; 2]>, eigenfunctions: &[RateAndFunction]) -> Scene {
    let grid = cube(Boundary::Open, &[40, 40]);
    let eigenfunctions = eigenfunctions
        .iter()
        .map(|&(rate, function)| Eigenfunction {
            rate,
            frequency: 0.0,
            error: 0.0,
            bias: 0.0,
            rotates: false,
            observable: Observable::Field(sampled(grid.clone(), function)),
        });
    let mut sample = Sample::new(2);
    for state in cloud {
        sample.push(&state, 1.0);
    }
    Scene {
        held: LevelSet::whole(&grid.window),
        stepping: Scheme::EulerMaruyama.with_dt(1e-3),
        held_stepping: Scheme::EulerMaruyama.with_dt(1e-3),
        flow_time: 0.1,
        generator: None,
        flown: None,
        learned: Vec::new(),
        gap: Gap::Open,
        series: None,
        eigenfunctions: eigenfunctions.collect(),
        hopping: None,
        cloud: sample,
        extent: States::collect(2, plane()),
    }
}
