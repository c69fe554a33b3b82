//! The validation's part of a result, and its tables.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Validation;
use super::statistics::Statistics;
use crate::spec::ValidationSettings;
use crate::stats::{Measured, fit_exponential};
use crate::table::{Column, Table, indexed};

const ORBIT_ROWS: usize = 5000;

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = ValidationReport)]
pub struct Report {
    pub settings: ValidationSettings,
    /// Whether the models agree within the tolerance and their errors; `null` if the orbits are too short to say.
    pub agrees: Option<bool>,
    /// Metastable sets. With one, the models are compared by correlation time, and have no switching times.
    pub wells: usize,
    pub full: OrbitStatistics,
    pub reduced: OrbitStatistics,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
pub struct OrbitStatistics {
    pub switches: Option<usize>,
    pub mean_switching_time: Option<f64>,
    pub mean_switching_time_error: Option<f64>,
    /// τ₀ of the law 1 − exp(−τ/τ₀), fitted to the waits.
    pub fitted_switching_time: Option<f64>,
    /// When the autocorrelation of θ's rank falls to 1/e.
    pub correlation_time: Option<f64>,
    pub correlation_time_error: Option<f64>,
}

/// The two systems that are compared.
#[derive(Clone, Copy)]
pub enum Model {
    Full,
    Reduced,
}

impl Model {
    pub const BOTH: [Self; 2] = [Self::Full, Self::Reduced];

    pub fn name(self) -> &'static str {
        match self {
            Self::Full => "full",
            Self::Reduced => "reduced",
        }
    }
}

impl Report {
    pub fn of(&self, model: Model) -> &OrbitStatistics {
        match model {
            Model::Full => &self.full,
            Model::Reduced => &self.reduced,
        }
    }

    pub fn new(validation: &Validation) -> Self {
        let Validation {
            duration,
            sample_time,
            reduced_dt,
            wells,
            agrees,
            ..
        } = *validation;
        let settings = ValidationSettings {
            duration: Some(duration),
            sample_time: Some(sample_time),
            reduced_dt: Some(reduced_dt),
        };
        Self {
            settings,
            agrees,
            wells,
            full: OrbitStatistics::new(&validation.full),
            reduced: OrbitStatistics::new(&validation.reduced),
        }
    }
}

impl OrbitStatistics {
    pub fn switching(&self) -> Option<Measured> {
        measured(self.mean_switching_time, self.mean_switching_time_error)
    }

    pub fn correlation(&self) -> Option<Measured> {
        measured(self.correlation_time, self.correlation_time_error)
    }

    fn new(statistics: &Statistics) -> Self {
        let (switching, correlation) = (
            statistics.switching.as_ref(),
            statistics.correlation_times[0],
        );
        let mean = switching.and_then(|switching| switching.mean_time);
        Self {
            switches: switching.map(|switching| switching.switches),
            mean_switching_time: mean.map(|time| time.value),
            mean_switching_time_error: mean.map(|time| time.error),
            fitted_switching_time: switching
                .and_then(|switching| fit_exponential(&switching.survival)),
            correlation_time: correlation.map(|time| time.value),
            correlation_time_error: correlation.map(|time| time.error),
        }
    }
}

fn measured(value: Option<f64>, error: Option<f64>) -> Option<Measured> {
    Some(Measured {
        value: value?,
        error: error.unwrap_or(f64::NAN),
    })
}

pub fn tables(validation: &Validation) -> Vec<(&'static str, Table)> {
    let models = [("full", &validation.full), ("reduced", &validation.reduced)];
    let (length, dimension) = (
        validation.full.example.len(),
        validation.full.correlation_times.len(),
    );
    let shown = || (0..length).step_by(length.div_ceil(ORBIT_ROWS).max(1));
    let mut orbit = Table::default();
    orbit.add(
        "time",
        shown().map(|sample| sample as f64 * validation.sample_time),
    );
    for ((name, statistics), k) in models
        .iter()
        .flat_map(|model| (0..dimension).map(move |k| (model, k)))
    {
        orbit.add(
            indexed(name, &[k], dimension),
            shown().map(|sample| statistics.example[sample][k]),
        );
    }

    let waits = || {
        models.iter().flat_map(|(name, statistics)| {
            statistics
                .switching
                .iter()
                .flat_map(|switching| &switching.survival)
                .map(move |wait| (name, wait))
        })
    };
    let mut switching = Table::default();
    switching.columns.push((
        "model".to_owned(),
        Column::Text(waits().map(|(name, _)| name.to_string()).collect()),
    ));
    switching
        .add("time", waits().map(|(_, wait)| wait.0))
        .add("cumulative_hazard", waits().map(|(_, wait)| wait.1));
    vec![("orbit", orbit), ("switching_times", switching)]
}
