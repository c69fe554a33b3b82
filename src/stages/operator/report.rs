//! The operator's part of a result.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::assessment::Assessment;
use super::equilibrium::Equilibrium;
use super::learned::{Learning, SeriesReport};
use super::policy::modes_to_report;
use super::sets::{Metastable, Sets};
use super::solution::{Degeneracy, Solution};
use super::trial::Trial;
use crate::space::Domain;
use crate::spec::{OperatorSettings, PerVariable};
use crate::stages::spectrum::Spectrum;
use crate::stepper::{Scheme, scheme_taken};

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = OperatorReport)]
pub struct Report {
    pub settings: OperatorSettings,
    /// The part of the invariant mass that one flow takes out of the window, and no `boundary` stops.
    pub escaped_fraction: f64,
    pub invariant: Invariant,
    /// From λ₁ on, by falling modulus.
    pub spectrum: Vec<OperatorMode>,
    /// Whether the leading modes are extrapolated from the last two flow times in `evidence`, as for an ODE.
    pub extrapolated: bool,
    /// Every operator that was computed on the way, in order.
    pub evidence: Vec<Trial>,
    /// The point where orbits without noise end, if they do.
    #[serde(default)]
    pub attractor: Option<Attractor>,
    /// `null` if there are no metastable sets.
    #[serde(default)]
    pub metastable: Option<Metastable>,
    /// What the answer covers, as `[low, high]` for each variable, if it was found by exploring.
    #[serde(default)]
    #[schema(value_type = Option<std::collections::HashMap<String, Vec<f64>>>)]
    pub region: Option<PerVariable<[f64; 2]>>,
    /// `null` on a grid.
    #[serde(default)]
    pub learning: Option<Learning>,
    /// `null` for equations.
    #[serde(default)]
    pub series: Option<SeriesReport>,
}

/// A stable equilibrium. The system's rates are the sums of its rates.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
pub struct Attractor {
    #[schema(value_type = std::collections::HashMap<String, f64>)]
    pub state: PerVariable<f64>,
    /// Of the linearised equations, rising.
    pub rates: Vec<f64>,
    pub frequencies: Vec<f64>,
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
    /// Whether two standard errors and the bias are within the tolerance, and no side of the window shifts the rate.
    pub resolved: bool,
}

impl Report {
    pub(super) fn new(assessment: &Assessment, sets: Option<&Sets>) -> Self {
        let Assessment { job, solution, .. } = assessment;
        let grid = &solution.support.grid;
        // The generator has no flow time, so its eigenvalues can be given for any.
        let flow_time = match (solution.sampling, job.operator.flow_time) {
            (None, Some(given)) => given,
            _ => solution.spectrum.flow_time,
        };

        let settings = OperatorSettings {
            method: Some(solution.method),
            grid: Some(grid.counts.clone()),
            window: Some(intervals(&grid.window)),
            samples: solution.sampling.map(|sampling| sampling.samples_per_box),
            flow_time: Some(flow_time),
            eigenpairs: Some(modes_to_report(job)),
            dt: Some(solution.stepping.dt),
            scheme: name_of(scheme_taken(&job.system, solution.stepping.scheme)),
        };
        let distributions = || solution.distributions.iter();
        let invariant = Invariant {
            mean: PerVariable::of(&grid.window, distributions().map(|variable| variable.mean)),
            std: PerVariable::of(
                &grid.window,
                distributions().map(|variable| variable.deviation),
            ),
        };
        let modes = 0..assessment.reported_modes();
        Self {
            settings,
            escaped_fraction: solution.escaped_fraction,
            invariant,
            spectrum: modes
                .map(|mode| OperatorMode::new(assessment, mode, flow_time))
                .collect(),
            extrapolated: solution.extrapolated,
            evidence: solution.trials.clone(),
            attractor: match &solution.degeneracy {
                Some(Degeneracy::PointAttractor(point)) => {
                    Some(Attractor::new(&grid.window, point))
                }
                _ => None,
            },
            metastable: sets.map(|sets| {
                let mass = solution.spectrum.positive_mass();
                Metastable::new(
                    sets,
                    &grid.window,
                    &solution.support.nodes(),
                    &mass,
                    &sets.partition.owners,
                )
            }),
            region: (!job.unbounded.is_empty()).then(|| intervals(&job.system.domain)),
            learning: None,
            series: None,
        }
    }
}

impl Attractor {
    fn new(domain: &Domain, point: &Equilibrium) -> Self {
        Self {
            state: PerVariable::of(domain, point.state.iter().copied()),
            rates: point
                .exponents
                .iter()
                .map(|exponent| -exponent.re)
                .collect(),
            frequencies: point.exponents.iter().map(|exponent| exponent.im).collect(),
        }
    }
}

impl OperatorMode {
    fn new(assessment: &Assessment, mode: usize, flow_time: f64) -> Self {
        let Solution {
            spectrum,
            biases,
            sampling,
            ..
        } = &assessment.solution;
        let value = match sampling {
            Some(_) => spectrum.modes[mode].value,
            None => (spectrum.exponents[mode] * flow_time).exp(),
        };
        Self {
            re: value.re,
            im: value.im,
            ..Self::of(spectrum, mode, biases[mode], assessment.is_resolved(mode))
        }
    }

    pub(super) fn of(spectrum: &Spectrum, mode: usize, rate_bias: f64, resolved: bool) -> Self {
        Self {
            re: spectrum.modes[mode].value.re,
            im: spectrum.modes[mode].value.im,
            rate: spectrum.rate(mode),
            rate_error: spectrum.errors[mode],
            rate_bias,
            frequency: spectrum.frequency(mode),
            residual: spectrum.modes[mode].residual,
            resolved,
        }
    }
}

/// A map has no scheme to choose.
pub(super) fn name_of(scheme: Scheme) -> Option<String> {
    (scheme != Scheme::Iteration).then(|| scheme.name().to_owned())
}

pub(super) fn intervals(domain: &Domain) -> PerVariable<[f64; 2]> {
    PerVariable::of(domain, domain.axes.iter().map(|axis| [axis.low, axis.high]))
}
