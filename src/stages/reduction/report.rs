//! The reduction's part of a result, and its tables.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Coefficient, Reduction};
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
    pub fn new(reduction: &Reduction) -> Self {
        let (lattice, counts, spectrum) = (
            &reduction.model.lattice,
            reduction.ensemble.counts(),
            &reduction.modes.spectrum,
        );
        // One interval cannot describe several slow variables, and a circle needs none.
        let has_range = lattice.dimension() == 1 && !lattice.window.axes[0].is_periodic();
        let settings = ReductionSettings {
            fibers: Some(lattice.cells()),
            range: has_range.then(|| {
                [0, lattice.cells() - 1].map(|fiber| lattice.node(fiber)[0].clamp(-4.0, 4.0))
            }),
            samples: Some(reduction.samples),
            lag_time: Some(reduction.lag_time),
        };
        let modes = spectrum
            .exponents
            .iter()
            .zip(reduction.modes.errors(&counts));
        Self {
            settings,
            normality: reduction
                .normality
                .iter()
                .map(|&(lag_time, statistic)| Normality {
                    lag_time,
                    statistic,
                })
                .collect(),
            spectrum: modes
                .map(|(exponent, rate_error)| ReducedMode {
                    rate: 0.0 - exponent.re,
                    rate_error,
                    frequency: exponent.im,
                })
                .collect(),
            inner: None,
        }
    }
}

pub fn tables(reduction: &Reduction) -> Vec<(&'static str, Table)> {
    let mut normality = Table::default();
    normality
        .add("lag_time", reduction.normality.iter().map(|row| row.0))
        .add("statistic", reduction.normality.iter().map(|row| row.1));

    let dimension = reduction.model.dimension();
    let rows: Vec<_> = reduction
        .ensemble
        .fibers
        .iter()
        .filter_map(|fiber| Some((fiber, fiber.coefficients()?)))
        .collect();
    let mut table = Table::default();
    (0..dimension).for_each(|k| {
        _ = table.add(
            indexed("theta", &[k], dimension),
            rows.iter().map(|(fiber, _)| fiber.theta[k]),
        )
    });
    for coefficient in Coefficient::all(dimension) {
        table.add(
            coefficient.column(dimension),
            rows.iter()
                .map(|(_, (value, _))| coefficient.value_in(value)),
        );
    }
    for coefficient in Coefficient::all(dimension) {
        table.add(
            coefficient.error_column(dimension),
            rows.iter()
                .map(|(_, (_, error))| coefficient.value_in(error)),
        );
    }
    table.add_counts(
        "samples",
        rows.iter().map(|(fiber, _)| fiber.whole.count as usize),
    );
    vec![("normality", normality), ("drift_diffusion", table)]
}
