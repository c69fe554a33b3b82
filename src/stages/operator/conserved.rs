//! Weighted sums of the variables that never change. With one, no rate but 0 is right.

use std::fmt;

use nalgebra::DMatrix;

use crate::space::Domain;
use crate::stepper::{CoefficientFormulas, System};
use crate::wording::digits;

/// States at which drift and noise must leave a sum alone.
const POINTS: usize = 500;
/// What may be left of terms that cancel.
const ROUNDING: f64 = 1e-12;
const MOST_SVD_ITERATIONS: usize = 1000;

/// The last term has the weight 1, and its variable is the one to eliminate.
#[derive(Clone, Debug, PartialEq)]
pub struct Total(Vec<(String, f64)>);

/// Independent ones, each of as few variables as can be.
pub fn totals(system: &System) -> Vec<Total> {
    let domain = &system.domain;
    let motions = motions(system);
    let members = |set: usize| (0..domain.dimension()).filter(move |k| set >> k & 1 == 1);
    let mut sets: Vec<Vec<usize>> = (1..1 << domain.dimension())
        .map(|set| members(set).collect())
        .collect();
    sets.sort_by_key(Vec::len);
    let mut eliminated = Vec::new();
    let mut totals = Vec::new();
    for set in sets {
        // Wrapping around changes a sum.
        let wraps = set.len() > 1 && set.iter().any(|&k| domain.axes[k].is_periodic());
        if !wraps
            && !set.iter().any(|k| eliminated.contains(k))
            && let Some(weights) = cancelling_weights(&motions.select_columns(&set))
        {
            eliminated.extend(set.last().copied());
            totals.push(Total::new(domain, &set, &weights));
        }
    }
    totals
}

/// A row for the drift and for each column of the diffusion, at each state where they are defined.
fn motions(system: &System) -> DMatrix<f64> {
    let formulas = CoefficientFormulas::of(system);
    let points = system.domain.spread_points(POINTS);
    let values: Vec<f64> = points
        .map(|point| formulas.at(&point))
        .filter(|local| local.are_finite())
        .flat_map(|local| local.values())
        .collect();
    DMatrix::from_row_slice(
        values.len() / system.dimension(),
        system.dimension(),
        &values,
    )
}

/// Weights with which each row sums to 0, if there are any.
fn cancelling_weights(motions: &DMatrix<f64>) -> Option<Vec<f64>> {
    if motions.nrows() < motions.ncols() {
        return None;
    }
    // Neither the variables' units nor the rows' sizes may count.
    let units: Vec<f64> = motions
        .column_iter()
        .map(|column| column.amax().max(f64::MIN_POSITIVE))
        .collect();
    let mut scaled = DMatrix::from_fn(motions.nrows(), units.len(), |i, k| {
        motions[(i, k)] / units[k]
    });
    for mut row in scaled.row_iter_mut() {
        row /= row.amax().max(f64::MIN_POSITIVE);
    }
    let svd = scaled
        .clone()
        .try_svd(false, true, f64::EPSILON, MOST_SVD_ITERATIONS)?;
    let weights = svd.v_t?.row(units.len() - 1).transpose();
    let sizes = scaled.abs() * weights.abs();
    let sums = scaled * &weights;
    let cancels = sums
        .iter()
        .zip(&sizes)
        .all(|(sum, size)| sum.abs() <= ROUNDING * size);
    cancels.then(|| {
        weights
            .iter()
            .zip(units)
            .map(|(weight, unit)| weight / unit)
            .collect()
    })
}

impl Total {
    fn new(domain: &Domain, set: &[usize], weights: &[f64]) -> Self {
        let last = weights[weights.len() - 1];
        let term = |(&k, weight): (&usize, &f64)| (domain.axes[k].name.clone(), weight / last);
        Self(set.iter().zip(weights).map(term).collect())
    }

    fn formula(&self) -> String {
        sum(String::new(), &self.0, 1.0)
    }
}

fn sum(mut text: String, terms: &[(String, f64)], factor: f64) -> String {
    const DIGITS: usize = 8;
    for (name, weight) in terms {
        text += match (text.is_empty(), factor * weight < 0.0) {
            (true, false) => "",
            (true, true) => "-",
            (false, false) => " + ",
            (false, true) => " - ",
        };
        let size = digits(weight.abs(), DIGITS);
        if size != "1" {
            text += &format!("{size}*");
        }
        text += name;
    }
    text
}

/// What never changes, and what to do about it.
impl fmt::Display for Total {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let ((last, _), others) = self.0.split_last().expect("a total has a term");
        if others.is_empty() {
            return write!(f, "`{last}` never changes: make it a parameter.");
        }
        write!(
            f,
            "`{}` never changes: eliminate `{last}`, with a parameter `total` and the definition \
             `{last}` = `{}`.",
            self.formula(),
            sum("total".to_owned(), others, -1.0)
        )
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::stages::testing::job;

    fn formulas(drift: Value, noise: Value) -> Vec<String> {
        let job = job(json!({
            "system": {"variables": ["e", "s", "c", "p"], "drift": drift, "noise": noise},
            "domain": {"e": [0, 1], "s": [0, 1e6], "c": [0, 1], "p": [0, 1e-3]}
        }));
        totals(&job.system).iter().map(Total::formula).collect()
    }

    #[test]
    fn both_totals_of_an_enzyme_are_found_unless_something_breaks_them() {
        let drift = |leak: &str| {
            json!({
                "e": "3*c - e*s", "s": "2*c - e*s", "c": "e*s - 3*c", "p": format!("c/2 - {leak}")
            })
        };
        assert_eq!(
            formulas(drift("0"), json!({})),
            ["e + c", "-0.5*e + 0.5*s + p"]
        );
        assert_eq!(formulas(drift("1e3*p"), json!({})), ["e + c"]);
        assert_eq!(
            formulas(drift("0"), json!({"e": 1e-3})),
            ["0.5*s + 0.5*c + p"]
        );
    }

    #[test]
    fn a_very_slow_variable_is_not_a_constant_one() {
        let drift = json!({"e": "-1e-20*e", "s": "-s", "c": 0, "p": "-1e9*p"});
        assert_eq!(formulas(drift, json!({})), ["c"]);
    }
}
