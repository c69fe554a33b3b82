//! The `coordinates` through which a system is observed.

use super::reader::{Entry, Reader};
use super::region::Region;
use super::scope::Scope;
use super::variables;
use crate::formula::Formulas;
use crate::space::Domain;
use crate::stepper::Chart;
use crate::wording::digits;

/// Points, spread evenly over the domain, at which the two directions must undo each other.
const TRIAL_POINTS: usize = 200;
/// A large chart is tried at fewer, to stay within about so many operations: a tenth of a second.
const MOST_EVALUATIONS: usize = 20_000_000;
const LEAST_TRIAL_POINTS: usize = 16;
/// In widths of the domain. Coefficients typed to eight digits pass.
const CLOSE: f64 = 1e-6;
/// Enough to show a difference of that size.
const TELLING_DIGITS: usize = 8;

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
    let observed = variables::read_list(reader, entry)?;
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

/// Tries the whole domain if it is given, and otherwise the only places known to be visited.
pub fn check_inverse(reader: &mut Reader, chart: &Chart, region: &Region) {
    let domain = &region.domain;
    let outcome = if region.unbounded.is_empty() {
        let size = chart.forward.nodes.len() + chart.inverse.nodes.len();
        let count = (MOST_EVALUATIONS / size).clamp(LEAST_TRIAL_POINTS, TRIAL_POINTS);
        check_inverse_at(chart, domain, domain.spread_points(count), "on the domain")
    } else {
        let place = "at the `start`, which is 0 where not given";
        check_inverse_at(chart, domain, region.start.iter(), place)
    };
    if let Err(detail) = outcome {
        reader.fault("/system/coordinates", detail);
    }
}

/// Describes the first of the points where the two directions do not undo each other.
pub fn check_inverse_at(
    chart: &Chart,
    domain: &Domain,
    points: impl Iterator<Item = impl AsRef<[f64]>>,
    place: &str,
) -> Result<(), String> {
    for point in points {
        let point = point.as_ref();
        let back = chart.forward.evaluate(&chart.inverse.evaluate(point));
        let is_close = |k: usize| {
            let axis = &domain.axes[k];
            axis.difference(point[k], back[k]).abs() <= CLOSE * axis.width()
        };
        if let Some(k) = (0..point.len()).find(|&k| !is_close(k)) {
            return Err(format!(
                "`forward` and `inverse` are not mutually inverse {place}: at ({}), one after the \
                 other takes `{}` from {} to {}",
                domain.describe(point),
                domain.axes[k].name,
                digits(point[k], TELLING_DIGITS),
                digits(back[k], TELLING_DIGITS),
            ));
        }
    }
    Ok(())
}
