//! The `coordinates` through which a system is observed.

use super::reader::{Entry, Reader};
use super::scope::{Scope, read_variables};
use crate::formula::Formulas;
use crate::space::Domain;
use crate::stepper::Chart;

/// Points, spread evenly over the domain, at which the two directions must undo each other.
const TRIAL_POINTS: usize = 200;
/// In widths of the domain. Coefficients typed to eight digits pass.
const CLOSE: f64 = 1e-6;

pub struct Coordinates {
    pub observed: Vec<String>,
    /// `None` if one of its formulas has a fault.
    pub chart: Option<Chart>,
}

pub fn read(
    reader: &mut Reader,
    entry: &Entry,
    own: &[String],
    scope: &mut Scope,
) -> Option<Coordinates> {
    reader.object(entry, &["variables", "forward", "inverse"])?;
    let observed = read_variables(reader, entry)?;
    if observed.len() != own.len() {
        reader.fault(
            "/system/coordinates/variables",
            format!("expected {} names, as many as the system has", own.len()),
        );
        return None;
    }
    let forward = read_direction(reader, entry, "forward", &observed, scope);
    let mut observed_scope = scope.with_variables(&observed);
    let inverse = read_direction(reader, entry, "inverse", own, &mut observed_scope);
    let chart = forward
        .zip(inverse)
        .map(|(forward, inverse)| Chart { forward, inverse });
    Some(Coordinates { observed, chart })
}

fn read_direction(
    reader: &mut Reader,
    coordinates: &Entry,
    field: &str,
    keys: &[String],
    scope: &mut Scope,
) -> Option<Formulas> {
    let entry = reader.required(coordinates, field)?;
    let outputs = scope.vector(reader, &entry, keys)?;
    Some(scope.graph.extract(&outputs))
}

/// Reports the first place in the domain where the two directions do not undo each other.
pub fn check_inverse(reader: &mut Reader, chart: &Chart, domain: &Domain) {
    for point in domain.spread_points(TRIAL_POINTS) {
        let back = chart.forward.evaluate(&chart.inverse.evaluate(&point));
        if !are_close(domain, &point, &back) {
            let from = domain.describe(&point);
            let to = domain.describe(&back);
            let detail = format!(
                "`forward` and `inverse` are not mutually inverse on the domain: one after the \
                 other takes ({from}) to ({to})"
            );
            reader.fault("/system/coordinates", detail);
            return;
        }
    }
}

fn are_close(domain: &Domain, a: &[f64], b: &[f64]) -> bool {
    let mut axes = domain.axes.iter().enumerate();
    axes.all(|(k, axis)| axis.difference(a[k], b[k]).abs() <= CLOSE * axis.width())
}
