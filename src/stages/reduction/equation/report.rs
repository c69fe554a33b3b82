//! The equation in a result, in a table, and as a job.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::Variables;
use super::printed::Printed;
use super::targets::Entry;
use crate::estimator::{Coefficient, Estimate};
use crate::spec::{OneOrMore, PerVariable};
use crate::stages::reduction::Modes;
use crate::table::Table;

/// An Itô equation in the formula language of jobs.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
pub struct Equation {
    /// `s`, or `s_1`, `s_2` and `s_3`.
    pub variables: Vec<String>,
    /// In the job's variables. Where no short formula fits it is `null`, and the variable is θ.
    #[schema(value_type = std::collections::HashMap<String, Option<String>>)]
    pub definitions: PerVariable<Option<String>>,
    #[schema(value_type = std::collections::HashMap<String, String>)]
    pub drift: PerVariable<String>,
    /// The factor of dW, or with several variables a row of the noise matrix.
    #[schema(value_type = std::collections::HashMap<String, OneOrMore>)]
    pub noise: PerVariable<OneOrMore>,
    /// The range that the formulas were fitted on.
    #[schema(value_type = std::collections::HashMap<String, Vec<f64>>)]
    pub domain: PerVariable<[f64; 2]>,
    /// `periodic` or `reflecting`.
    #[schema(value_type = std::collections::HashMap<String, String>)]
    pub boundary: PerVariable<String>,
    /// The part of θ's variance that a function of these variables explains.
    pub explained: f64,
    /// Of the formulas as they are printed, from the invariant mode on.
    pub spectrum: Vec<EquationMode>,
    /// Whether they describe the same variable as θ and keep its leading rates, within the tolerance and the errors.
    pub faithful: bool,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
pub struct EquationMode {
    pub rate: f64,
    pub frequency: f64,
}

impl Equation {
    pub(super) fn new(
        names: Vec<String>,
        variables: &Variables,
        printed: &Printed,
        modes: Option<&Modes>,
        faithful: bool,
    ) -> Self {
        let axes = &printed.window.axes;
        let row = |k| {
            (0..axes.len())
                .map(|l| printed.text(Entry::Noise(k, l)))
                .collect()
        };
        let boundary = |k: usize| {
            if axes[k].is_periodic() {
                "periodic"
            } else {
                "reflecting"
            }
        };
        let spectrum = modes.into_iter().flat_map(|Modes { spectrum, .. }| {
            (0..spectrum.modes.len()).map(|mode| EquationMode {
                rate: spectrum.rate(mode),
                frequency: spectrum.frequency(mode),
            })
        });
        Self {
            definitions: each(&names, |k| variables.definitions[k].clone()),
            drift: each(&names, |k| printed.text(Entry::Drift(k))),
            noise: each(&names, |k| OneOrMore::of(row(k))),
            domain: each(&names, |k| [axes[k].low, axes[k].high]),
            boundary: each(&names, |k| boundary(k).to_owned()),
            explained: variables.explained,
            spectrum: spectrum.collect(),
            faithful,
            variables: names,
        }
    }

    /// A job whose operator has this spectrum.
    pub fn job(&self) -> Value {
        json!({
            "name": "Reduced equation",
            "system": {"variables": self.variables, "drift": self.drift, "noise": self.noise},
            "domain": self.domain,
            "boundary": self.boundary,
            "stages": ["operator"],
        })
    }
}

fn each<T>(names: &[String], value: impl Fn(usize) -> T) -> PerVariable<T> {
    let named = names
        .iter()
        .enumerate()
        .map(|(k, name)| (name.clone(), value(k)));
    PerVariable(named.collect())
}

/// A row for each node that paths have told of: what was measured, and what the formulas give.
pub fn table(names: &[String], printed: &Printed, estimate: &Estimate) -> Table {
    let nodes = estimate.known.nodes();
    let rows = || estimate.known.cells.iter().map(|&node| node as usize);
    let measured = estimate.at_nodes();
    let mut table = Table::default();
    for (k, name) in names.iter().enumerate() {
        table.add(name, nodes.variable(k));
    }
    for (position, coefficient) in Coefficient::all(names.len()).enumerate() {
        let by_formula = nodes
            .iter()
            .map(|node| coefficient.value_in(&printed.at(node)));
        table
            .add(
                coefficient.column(names.len()),
                rows().map(|row| measured[(row, position)]),
            )
            .add(
                coefficient.error_column(names.len()),
                rows().map(|row| estimate.errors[(row, position)]),
            )
            .add(coefficient.formula_column(names.len()), by_formula);
    }
    table
}
