//! Algorithm 2: fit dX = α(X) dt + √β(X) dW to the slow variable θ, from the mean and covariance of
//! short flights that start on each of its level sets.

mod coefficient;
mod ensemble;
mod increments;
mod lag;
mod lattice;
mod model;
mod modes;
mod report;
#[cfg(test)]
mod tests;

pub use coefficient::Coefficient;
pub use model::ReducedModel;
pub use modes::Modes;
pub use report::{Report, tables};

use super::foliation::Foliation;
use super::{Failure, Scene, SlowVariable, Study, Warning, WarningCode};
use crate::grid::Grid;
use crate::spec::ReductionSettings;
use crate::stats::Measured;
use crate::stepper::Coefficients;
use crate::wording::{number, percent};
use ensemble::Ensemble;
use lag::Lag;

/// The standard error of the model's slowest rate that is aimed for, as a part of the tolerance.
const AIM: f64 = 0.55;
/// The model's step as a part of the longest lag, which keeps Euler's error in a switching time
/// near 1%.
const STEP: f64 = 0.04;
/// The part of the budget that a round may take.
const BUDGET_SHARE: f64 = 0.95;
/// Samples a fiber in the first round: enough to tell which fibers matter, and the fewest that a
/// tight budget leaves.
const FIRST_SAMPLES: [f64; 2] = [400.0, 20_000.0];
const LEAST_SAMPLES: u64 = 8;
/// Where flights are dear, the first round still gets this part of those that the budget allows, or
/// of this many.
const FIRST_SHARE: f64 = 0.1;
const PLENTY_OF_FLIGHTS: f64 = 5e5;
/// A smaller part of the first round is not worth a second.
const WORTH_ADDING: f64 = 0.1;
/// The part of the stage's remaining time that the first of two rounds is taken for, and the last.
const PROGRESS_OF_THE_FIRST: f64 = 0.15;
const PROGRESS_OF_THE_LAST: f64 = 0.95;
/// The finite lag alone costs some per cent, so a tighter tolerance than this cannot be asked of
/// the model's rates.
const TIGHTEST_TOLERANCE: f64 = 0.05;

pub struct Reduction {
    pub model: ReducedModel,
    pub modes: Modes,
    lag: Lag,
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
    let lag = lag::choose(study, &foliation, fast_rate, settings.lag_time)?;
    let lattice = lattice::of_fibers(&foliation, settings);
    let mut ensemble = Ensemble::on_lattice(study, &foliation, &lattice)?;

    let samples = settings
        .samples
        .unwrap_or_else(|| first_samples(study, &ensemble, lag.steps));
    let progress = if settings.samples.is_some() {
        PROGRESS_OF_THE_LAST
    } else {
        PROGRESS_OF_THE_FIRST
    };
    study.sampler.expect_share(progress);
    ensemble.measure(
        study,
        &foliation,
        lag.steps,
        &vec![samples; lattice.cells()],
    )?;
    let mut reduction = Reduction::fit(study, scene, &lattice, lag, ensemble)?;

    if settings.samples.is_none()
        && let Some(counts) = reduction.further_samples(study, samples)
    {
        let Reduction {
            lag, mut ensemble, ..
        } = reduction;
        study.sampler.expect_share(PROGRESS_OF_THE_LAST);
        ensemble.measure(study, &foliation, lag.steps, &counts)?;
        reduction = Reduction::fit(study, scene, &lattice, lag, ensemble)?;
    }

    let full_rate = scene.eigenfunctions[0].rate;
    study.warnings.extend(doubt(
        reduction.slowest_rate(),
        full_rate,
        study.job.tolerance,
    ));
    Ok(reduction)
}

fn first_samples(study: &Study, ensemble: &Ensemble, steps: u64) -> u64 {
    let fibers = ensemble.populated().max(1) as f64;
    let affordable = BUDGET_SHARE * ensemble::affordable_flights(study, steps);
    let flights = study
        .cheap_flows(steps)
        .max(FIRST_SHARE * affordable.min(PLENTY_OF_FLIGHTS));
    let [least, most] = FIRST_SAMPLES;
    let samples = (flights / fibers)
        .clamp(least, most)
        .min(affordable / fibers);
    (samples as u64).max(LEAST_SAMPLES)
}

impl Reduction {
    fn fit(
        study: &mut Study,
        scene: &Scene,
        lattice: &Grid,
        lag: Lag,
        ensemble: Ensemble,
    ) -> Result<Self, Failure> {
        let coefficients = lattice::coefficients(lattice, &ensemble)?;
        let table = coefficients.iter().flat_map(Coefficients::values).collect();
        let model = ReducedModel::new(lattice.clone(), table, STEP * lag::longest(scene));
        let modes = Modes::of(study, &model, scene, lag.time)?;
        Ok(Self {
            model,
            modes,
            lag,
            ensemble,
        })
    }

    /// For each fiber, after a round of `first` from each. `None` if they would add too little.
    fn further_samples(&self, study: &Study, first: u64) -> Option<Vec<u64>> {
        let affordable = BUDGET_SHARE * ensemble::affordable_flights(study, self.lag.steps);
        let aim = AIM * study.job.tolerance;
        let counts = self
            .modes
            .further_samples(&self.ensemble.counts(), aim, affordable);
        let worth_adding = WORTH_ADDING * first as f64 * self.ensemble.populated().max(1) as f64;
        (counts.iter().sum::<u64>() as f64 > worth_adding).then_some(counts)
    }

    /// The mean over the fibers that hold mass.
    fn mean_samples(&self) -> u64 {
        let total: u64 = self.ensemble.counts().iter().sum();
        ((total as f64 / self.ensemble.populated().max(1) as f64) as u64).max(LEAST_SAMPLES)
    }

    pub fn slowest_rate(&self) -> Measured {
        Measured {
            value: self.modes.spectrum.rate(1),
            error: self.modes.errors(&self.ensemble.counts())[1],
        }
    }
}

/// Holds the model's slowest rate against that of the dynamics that it models.
fn doubt(rate: Measured, full_rate: f64, tolerance: f64) -> Option<Warning> {
    // Each of the two may be off by a tolerance.
    let allowed = 2.0 * tolerance.max(TIGHTEST_TOLERANCE);
    let gap = (rate.value / full_rate).ln().abs();
    if gap > allowed + 2.0 * rate.error / rate.value || rate.value.is_nan() {
        return Some(WarningCode::ReducedModelDiffers.saying(format!(
            "The fitted SDE's slowest rate is {}, against {} for the dynamics that it models. θ \
             may not be Markovian at this lag; try another `reduction.lag_time`, or more fibers.",
            number(rate.value),
            number(full_rate)
        )));
    }
    (rate.error > allowed * rate.value).then(|| {
        WarningCode::Unresolved.saying(format!(
            "The fitted SDE's slowest rate is uncertain by {}. Raise `reduction.samples` or \
             `max_steps`.",
            percent(rate.error / rate.value)
        ))
    })
}
