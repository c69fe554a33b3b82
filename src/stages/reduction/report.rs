//! The reduction's part of a result, and its tables.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Coefficient, Reduction};
use crate::grid::Grid;
use crate::observable::Ranks;
use crate::spec::ReductionSettings;
use crate::table::{Table, indexed};

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = ReductionReport)]
pub struct Report {
    pub settings: ReductionSettings,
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
    pub frequency: f64,
}

impl Report {
    pub fn new(reduction: &Reduction, given: &ReductionSettings) -> Self {
        let lattice = &reduction.model.lattice;
        let settings = ReductionSettings {
            fibers: Some(lattice.cells()),
            range: range_of(lattice),
            samples: Some(given.samples.unwrap_or_else(|| reduction.mean_samples())),
            lag_time: Some(reduction.lag.time),
        };
        let normality = reduction.lag.curve.iter().map(|point| Normality {
            lag_time: point.lag_time,
            statistic: point.statistic,
        });
        let spectrum = &reduction.modes.spectrum;
        let errors = reduction.modes.errors(&reduction.ensemble.counts());
        let modes = errors
            .into_iter()
            .enumerate()
            .map(|(mode, rate_error)| ReducedMode {
                rate: spectrum.rate(mode),
                rate_error,
                frequency: spectrum.frequency(mode),
            });
        Self {
            settings,
            normality: normality.collect(),
            spectrum: modes.collect(),
            inner: None,
        }
    }
}

/// One interval cannot describe several slow variables, and a circle needs none.
fn range_of(lattice: &Grid) -> Option<[f64; 2]> {
    if lattice.dimension() > 1 || lattice.window.axes[0].is_periodic() {
        return None;
    }
    // Rounding must not take it out of what a job may give.
    let theta_of = |fiber: usize| lattice.node(fiber)[0].clamp(-Ranks::REACH, Ranks::REACH);
    Some([theta_of(0), theta_of(lattice.cells() - 1)])
}

pub fn tables(reduction: &Reduction) -> Vec<(&'static str, Table)> {
    vec![
        ("normality", normality(reduction)),
        ("drift_diffusion", coefficients(reduction)),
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
fn coefficients(reduction: &Reduction) -> Table {
    let dimension = reduction.model.dimension();
    let all = reduction.ensemble.fibers.iter();
    let (fibers, measured): (Vec<_>, Vec<_>) = all
        .filter_map(|fiber| Some((fiber, fiber.coefficients()?)))
        .unzip();
    let mut table = Table::default();
    for k in 0..dimension {
        table.add(
            indexed("theta", &[k], dimension),
            fibers.iter().map(|fiber| fiber.theta[k]),
        );
    }
    for coefficient in Coefficient::all(dimension) {
        let values = measured.iter().map(|row| coefficient.value_in(&row.values));
        table.add(coefficient.column(dimension), values);
    }
    for coefficient in Coefficient::all(dimension) {
        let errors = measured.iter().map(|row| coefficient.value_in(&row.errors));
        table.add(coefficient.error_column(dimension), errors);
    }
    table.add_counts("samples", fibers.iter().map(|fiber| fiber.count() as usize));
    table
}
