//! The operator's part of a result, and its tables.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Operator, Solution};
use crate::grid::Support;
use crate::observable::Observable;
use crate::spec::{Job, Method, OperatorSettings, PerVariable};
use crate::stages::SlowVariable;
use crate::stages::spectrum::{Spectrum, USUAL_MODES};
use crate::table::Table;

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = OperatorReport)]
pub struct Report {
    pub settings: OperatorSettings,
    /// The part of the invariant mass that one flow takes across an open side of the domain.
    pub escaped_fraction: f64,
    pub invariant: Invariant,
    /// From λ₁ on, by falling modulus.
    pub spectrum: Vec<OperatorMode>,
    /// Whether the leading modes are extrapolated from the last two flow times in `evidence`, as for an ODE.
    pub extrapolated: bool,
    /// Every operator that was computed on the way, in order.
    pub evidence: Vec<Trial>,
}

/// Each variable under the invariant density.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
pub struct Invariant {
    #[schema(value_type = std::collections::HashMap<String, f64>)]
    pub mean: PerVariable<f64>,
    #[schema(value_type = std::collections::HashMap<String, f64>)]
    pub std: PerVariable<f64>,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
pub struct OperatorMode {
    pub re: f64,
    pub im: f64,
    /// −ln|λ|/τ.
    pub rate: f64,
    /// One standard error.
    pub rate_error: f64,
    /// The estimated size of the error from the grid, the flow time and an automatic dt.
    pub rate_bias: f64,
    /// arg λ/τ.
    pub frequency: f64,
    /// ‖Kφ − λφ‖ for ‖φ‖ = 1.
    pub residual: f64,
    /// Whether two standard errors and the bias are within the tolerance.
    pub resolved: bool,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
pub struct Trial {
    /// `pilot`, `grid`, `result`, `double_dt` or `half_flow_time`.
    #[schema(value_type = String)]
    pub purpose: Purpose,
    pub method: Method,
    pub grid: Vec<usize>,
    /// Those in use.
    pub boxes: usize,
    pub dt: Option<f64>,
    pub flow_time: Option<f64>,
    pub samples: Option<u64>,
    pub rates: Vec<f64>,
    pub rate_errors: Vec<f64>,
    /// The L1 distance from the density of the result before it.
    pub density_change: Option<f64>,
    /// The same for φ₂, under the invariant density.
    pub eigenfunction_change: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Purpose {
    Pilot,
    Grid,
    Result,
    DoubleDt,
    HalfFlowTime,
}

impl Trial {
    pub(super) fn new(
        purpose: Purpose,
        method: Method,
        support: &Support,
        spectrum: &Spectrum,
    ) -> Self {
        let (grid, boxes, rates, rate_errors) = (
            support.grid.counts.clone(),
            support.len(),
            spectrum.rates(),
            spectrum.errors.clone(),
        );
        Self {
            purpose,
            method,
            grid,
            boxes,
            dt: None,
            flow_time: None,
            samples: None,
            rates,
            rate_errors,
            density_change: None,
            eigenfunction_change: None,
        }
    }
}

impl Report {
    pub(super) fn new(job: &Job, solution: &Solution) -> Self {
        let (spectrum, grid) = (&solution.spectrum, &solution.support.grid);
        let names = || grid.window.axes.iter().map(|axis| axis.name.clone());
        let flow_time = job
            .operator
            .flow_time
            .filter(|_| solution.method == Method::Generator)
            .unwrap_or(spectrum.flow_time);
        let settings = OperatorSettings {
            method: Some(solution.method),
            grid: Some(grid.counts.clone()),
            window: Some(PerVariable(
                names()
                    .zip(grid.window.axes.iter().map(|axis| [axis.low, axis.high]))
                    .collect(),
            )),
            samples: solution.sampling.map(|(_, samples)| samples),
            flow_time: Some(flow_time),
            eigenpairs: Some(job.operator.eigenpairs.unwrap_or(USUAL_MODES)),
            dt: Some(solution.dt),
        };
        let modes = spectrum
            .modes
            .iter()
            .enumerate()
            .take(solution.reported_modes(job))
            .map(|(index, mode)| {
                let value = if solution.sampling.is_some() {
                    mode.value
                } else {
                    (spectrum.exponents[index] * flow_time).exp()
                };
                OperatorMode {
                    re: value.re,
                    im: value.im,
                    rate: spectrum.rate(index),
                    rate_error: spectrum.errors[index],
                    rate_bias: solution.biases[index],
                    frequency: spectrum.exponents[index].im,
                    residual: mode.residual,
                    resolved: solution.is_resolved(index, job),
                }
            });
        let moment = |which: usize| {
            PerVariable(
                names()
                    .zip(solution.moments.iter().map(|moments| moments[which]))
                    .collect(),
            )
        };
        let invariant = Invariant {
            mean: moment(0),
            std: moment(1),
        };
        Self {
            settings,
            escaped_fraction: solution.escaped_fraction,
            invariant,
            spectrum: modes.collect(),
            extrapolated: solution.extrapolated,
            evidence: solution.trials.clone(),
        }
    }
}

pub fn tables(operator: &Operator, slow: Option<&SlowVariable>) -> Vec<(&'static str, Table)> {
    let (modes, support) = (&operator.report.spectrum, &operator.support);
    let mut spectrum = Table::default();
    spectrum.add_counts("index", 1..=modes.len());
    type Getter = fn(&OperatorMode) -> f64;
    let columns: [(&str, Getter); 7] = [
        ("re", |mode| mode.re),
        ("im", |mode| mode.im),
        ("rate", |mode| mode.rate),
        ("rate_error", |mode| mode.rate_error),
        ("rate_bias", |mode| mode.rate_bias),
        ("frequency", |mode| mode.frequency),
        ("residual", |mode| mode.residual),
    ];
    columns
        .into_iter()
        .for_each(|(name, get)| _ = spectrum.add(name, modes.iter().map(get)));

    let nodes = || (0..support.len()).map(|index| support.node(index));
    let mut fields = Table {
        support: Some(support.clone()),
        ..Table::default()
    };
    let positive: f64 = operator.mass.iter().map(|mass| mass.max(0.0)).sum();
    fields.add(
        Table::DENSITY,
        operator
            .mass
            .iter()
            .map(|mass| mass.max(0.0) / positive / support.grid.cell_volume()),
    );
    for (index, function) in (2..=modes.len()).zip(&operator.scene.eigenfunctions) {
        let Observable::Field(field) = &function.observable;
        fields.add(format!("phi_{index}"), field.values.iter().copied());
    }
    for (coordinate, axis) in slow
        .iter()
        .flat_map(|slow| slow.coordinates.iter().zip(slow.space().axes))
    {
        fields.add(axis.name, nodes().map(|node| coordinate.at(&node)));
    }
    fields.prepend_variables(
        support
            .grid
            .window
            .axes
            .iter()
            .enumerate()
            .map(|(k, axis)| (axis.name.clone(), nodes().map(|node| node[k]).collect()))
            .collect(),
    );
    vec![("spectrum", spectrum), ("fields", fields)]
}
