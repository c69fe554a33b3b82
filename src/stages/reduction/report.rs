//! The reduction's part of a result, and its tables.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::allocation::LEAST_SAMPLES;
use super::{Equation, Reduction};
use crate::estimator::{Blur, Coefficient};
use crate::grid::Grid;
use crate::observable::Ranks;
use crate::spec::{OneOrMore, ReductionSettings, SlowCoordinate};
use crate::table::{Table, indexed};

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = ReductionReport)]
pub struct Report {
    pub settings: ReductionSettings,
    /// `null` only in results of releases that had none.
    #[serde(default)]
    pub equation: Option<Equation>,
    /// For a series: the deviation of the error with which it gives each variable of the equation.
    #[serde(default)]
    pub measurement_error: Option<Vec<f64>>,
    pub normality: Vec<Normality>,
    /// Of the fitted SDE's generator, from the invariant mode on.
    pub spectrum: Vec<ReducedMode>,
    /// With `fiber_test.depth` above 1, the SDE of the next level's slow variable.
    #[schema(no_recursion)]
    pub inner: Option<Box<Report>>,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
pub struct Normality {
    pub lag_time: f64,
    /// Lilliefors' statistic of the increments of θ: lower is closer to normal.
    pub statistic: f64,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
pub struct ReducedMode {
    pub rate: f64,
    /// One standard error, from the noise of the drift and diffusion tables.
    pub rate_error: f64,
    /// The estimated size of its other errors, from the gap to the operator's rate.
    #[serde(default)]
    pub rate_bias: Option<f64>,
    pub frequency: f64,
}

impl Report {
    /// `coordinates` are those of the job, if they were θ.
    pub fn new(
        reduction: &Reduction,
        given: &ReductionSettings,
        coordinates: &[SlowCoordinate],
    ) -> Self {
        let Reduction {
            sde, survey, lag, ..
        } = reduction;
        let mean_samples = survey.counts().iter().sum::<u64>() / survey.ensemble.populated() as u64;
        let texts: Vec<String> = coordinates.iter().map(|given| given.text.clone()).collect();
        let blur = survey.blurs().map(|[_, of_equation]| of_equation);
        let samples = given.samples.unwrap_or(mean_samples.max(LEAST_SAMPLES));
        let settings = ReductionSettings {
            fibers: Some(survey.lattice.cells()),
            range: range_of(&survey.lattice, coordinates.is_empty()),
            samples: (blur.is_none() && survey.laws.is_none()).then_some(samples),
            lag_time: Some(lag.time),
            estimator: Some(given.estimator.unwrap_or_default()),
            coordinate: (!texts.is_empty()).then(|| OneOrMore::of(texts)),
        };
        let normality = lag.curve.iter().map(|point| Normality {
            lag_time: point.lag_time,
            statistic: point.statistic,
        });
        let modes = sde.rates().enumerate().map(|(mode, rate)| ReducedMode {
            rate: rate.value,
            rate_error: rate.error,
            rate_bias: Some(reduction.biases[mode]),
            frequency: sde.modes.spectrum.frequency(mode),
        });
        Self {
            settings,
            equation: Some(reduction.equation.clone()),
            measurement_error: blur.map(Blur::deviations),
            normality: normality.collect(),
            spectrum: modes.collect(),
            inner: None,
        }
    }
}

/// One interval cannot describe several slow variables, and a circle needs none.
fn range_of(lattice: &Grid, is_rank: bool) -> Option<[f64; 2]> {
    if lattice.dimension() > 1 || lattice.window.axes[0].is_periodic() {
        return None;
    }
    // Rounding must not take it out of what a job may give.
    let reach = if is_rank { Ranks::REACH } else { f64::INFINITY };
    let theta_of = |fiber: usize| lattice.node(fiber)[0].clamp(-reach, reach);
    Some([theta_of(0), theta_of(lattice.cells() - 1)])
}

pub fn tables(reduction: &Reduction) -> Vec<(&'static str, Table)> {
    vec![
        ("normality", normality(reduction)),
        ("drift_diffusion", coefficients(reduction)),
        ("equation", reduction.equation_table.clone()),
    ]
}

fn normality(reduction: &Reduction) -> Table {
    let curve = &reduction.lag.curve;
    let mut table = Table::default();
    table
        .add("lag_time", curve.iter().map(|point| point.lag_time))
        .add("statistic", curve.iter().map(|point| point.statistic));
    table
}

/// A row for each fiber that was measured.
fn coefficients(Reduction { sde, survey, .. }: &Reduction) -> Table {
    let dimension = sde.model.dimension();
    let fibers = survey.measured();
    let thetas: Vec<_> = fibers
        .iter()
        .map(|&fiber| survey.lattice.node(fiber))
        .collect();
    let column = |of_nodes: &DMatrix<f64>, position: usize| {
        let at = |theta: &[f64]| {
            let mut sum = 0.0;
            sde.model.around(theta, |node, weight| {
                sum += weight * of_nodes[(node, position)]
            });
            sum
        };
        thetas.iter().map(|theta| at(theta)).collect::<Vec<f64>>()
    };

    let mut table = Table::default();
    for k in 0..dimension {
        table.add(
            indexed("theta", &[k], dimension),
            thetas.iter().map(|theta| theta[k]),
        );
    }
    let values = sde.estimate.at_nodes();
    for (position, coefficient) in Coefficient::all(dimension).enumerate() {
        table.add(coefficient.column(dimension), column(&values, position));
    }
    for (position, coefficient) in Coefficient::all(dimension).enumerate() {
        table.add(
            coefficient.error_column(dimension),
            column(&sde.estimate.errors, position),
        );
    }
    let counts = survey.counts();
    table.add_counts(
        "samples",
        fibers.iter().map(|&fiber| counts[fiber] as usize),
    );
    table
}
