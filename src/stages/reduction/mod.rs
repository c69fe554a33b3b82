//! Algorithm 2: fit dX = α(X) dt + √β(X) dW to the slow variable θ, from the mean and covariance of short flights
//! that start on each of its level sets.

mod coefficient;
mod ensemble;
mod lag;
mod model;
mod modes;
mod report;

pub use coefficient::Coefficient;
pub use model::ReducedModel;
pub use modes::Modes;
pub use report::{Report, tables};

use super::foliation::Foliation;
use super::scene::Scene;

use super::{SlowVariable, Study};
use crate::grid::{Grid, Support};
use crate::space::{Axis, Domain};
use crate::spec::ReductionSettings;
use crate::stages::Failure;
use crate::stages::WarningCode;
use crate::wording::{number, percent};
use ensemble::Ensemble;

/// By the number of slow variables: fibers an axis, and the mass that may lie beyond either end.
const FIBERS: [usize; 3] = [50, 16, 8];
const TAIL: [f64; 3] = [5e-6, 2e-4, 1e-3];
/// The standard error of the model's slowest rate that is aimed for, as a part of the tolerance.
const AIM: f64 = 0.55;
/// The model's step as a part of the longest lag, which keeps Euler's error in a switching time near 1%.
const STEP: f64 = 0.04;

pub struct Reduction {
    pub model: ReducedModel,
    pub modes: Modes,
    pub lag_time: f64,
    samples: u64,
    normality: Vec<(f64, f64)>,
    ensemble: Ensemble,
}

/// `fast_rate` is the slowest rate on the fibers, if there are any.
pub fn run(
    study: &mut Study,
    scene: &Scene,
    slow: &SlowVariable,
    fast_rate: Option<f64>,
    settings: &ReductionSettings,
) -> Result<Reduction, Failure> {
    let foliation = Foliation::new(scene, slow);
    let (steps, normality) = lag::choose(study, &foliation, fast_rate, settings.lag_time)?;
    let lattice = lattice(&foliation, settings);
    let mut ensemble = Ensemble::on(
        study,
        &foliation,
        lattice.nodes().map(|node| node.into_iter().collect()),
        Some(lattice.spacing(0)),
    )?;
    let (fibers, lag_time) = (
        ensemble.populated().max(1) as f64,
        scene.stepping.time_of(steps),
    );

    let dt = STEP * lag::longest(scene);
    let affordable = 0.95 * ensemble.affordable_flights(study, steps);
    let first = settings.samples.unwrap_or_else(|| {
        ((study.cheap_flows(steps).max(0.1 * affordable.min(5e5)) / fibers)
            .clamp(400.0, 20_000.0)
            .min(affordable / fibers) as u64)
            .max(8)
    });
    study.sampler.expect_share(if settings.samples.is_some() {
        0.95
    } else {
        0.15
    });
    ensemble.measure(study, &foliation, steps, &vec![first; lattice.cells()])?;
    let mut model = fit(&lattice, &ensemble, dt)?;
    let mut modes = Modes::of(study, &model, scene, lag_time)?;
    if settings.samples.is_none() {
        let counts = modes.further_samples(
            &ensemble.counts(),
            AIM * study.job.tolerance,
            0.95 * ensemble.affordable_flights(study, steps),
        );
        if counts.iter().sum::<u64>() as f64 > 0.1 * first as f64 * fibers {
            study.sampler.expect_share(0.9);
            ensemble.measure(study, &foliation, steps, &counts)?;
            model = fit(&lattice, &ensemble, dt)?;
            modes = Modes::of(study, &model, scene, lag_time)?;
        }
    }
    let samples = settings
        .samples
        .unwrap_or(((ensemble.counts().iter().sum::<u64>() as f64 / fibers) as u64).max(8));
    let reduction = Reduction {
        model,
        modes,
        lag_time,
        samples,
        normality,
        ensemble,
    };
    reduction.compare_with_operator(study, scene);
    Ok(reduction)
}

/// A fiber with no data takes the coefficients of the nearest one that has some.
fn fit(lattice: &Grid, ensemble: &Ensemble, dt: f64) -> Result<ReducedModel, Failure> {
    let measured: Vec<_> = ensemble
        .fibers
        .iter()
        .map(|fiber| Some(fiber.coefficients()?.0))
        .collect();
    let known = Support::filtered(lattice.clone(), |_, cell| measured[cell].is_some());
    let coefficients: Option<Vec<_>> = (0..lattice.cells())
        .map(|cell| measured[known.cells[known.nearest(cell)] as usize].as_ref())
        .collect();
    let coefficients = coefficients.ok_or(Failure::NoPopulatedFiber {
        fibers: lattice.cells(),
        first: lattice.node(0)[0],
        last: lattice.node(lattice.cells() - 1)[0],
    })?;
    Ok(ReducedModel::new(lattice.clone(), coefficients, dt))
}

/// A grid whose nodes are the fibers.
fn lattice(foliation: &Foliation, settings: &ReductionSettings) -> Grid {
    let dimension = foliation.slow.dimension();
    let count = settings.fibers.map_or(FIBERS[dimension - 1], |fibers| {
        ((fibers as f64).powf(1.0 / dimension as f64).round() as usize).max(2)
    });
    let (lows, highs) = (
        foliation.quantile(TAIL[dimension - 1]),
        foliation.quantile(1.0 - TAIL[dimension - 1]),
    );
    let axes = foliation.space.axes.iter().enumerate().map(|(k, axis)| {
        let [first, last] = settings
            .range
            .unwrap_or([lows[k], highs[k].max(lows[k] + 1e-6)]);
        let margin = 0.5 * (last - first) / (count - 1) as f64;
        if axis.is_periodic() {
            axis.clone()
        } else {
            Axis {
                low: first - margin,
                high: last + margin,
                ..axis.clone()
            }
        }
    });
    Grid {
        window: Domain {
            axes: axes.collect(),
        },
        counts: vec![count; dimension],
    }
}

impl Reduction {
    pub fn slowest_rate(&self) -> (f64, f64) {
        (
            self.modes.spectrum.rate(1),
            self.modes.errors(&self.ensemble.counts())[1],
        )
    }

    fn compare_with_operator(&self, study: &mut Study, scene: &Scene) {
        let ((rate, error), full) = (self.slowest_rate(), scene.eigenfunctions[0].rate);
        // The finite lag alone costs some per cent.
        let allowed = 2.0 * study.job.tolerance.max(0.05);
        if (rate / full).ln().abs() > allowed + 2.0 * error / rate || rate.is_nan() {
            let message = format!(
                "The fitted SDE's slowest rate is {}, against {} for the dynamics that it models. θ may not be Markovian at this lag; try another `reduction.lag_time`, or more fibers.",
                number(rate),
                number(full)
            );
            study.warn(WarningCode::ReducedModelDiffers, message);
        } else if error > allowed * rate {
            study.warn(WarningCode::Unresolved,
                format!(
                    "The fitted SDE's slowest rate is uncertain by {}. Raise `reduction.samples` or `max_steps`.",
                    percent(error / rate)
                ),
            );
        }
    }
}
