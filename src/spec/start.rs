//! The `start` of a job: the points from which its region is explored.

use super::domain::GivenAxis;
use super::reader::{Entry, Reader};
use super::scope::Scope;
use super::variables;
use crate::space::{Boundary, States};

/// More than the wells that anyone lists by hand.
const MOST_POINTS: usize = 64;
/// An interval around a start must still have a square far from overflow.
const LARGEST: f64 = 1e99;

/// At least one point, also where the job gives none.
pub fn read(
    reader: &mut Reader,
    root: &Entry,
    axes: &[GivenAxis],
    scope: &mut Scope,
) -> Option<States> {
    let points = match root.get("start") {
        None => vec![axes.iter().map(by_default).collect()],
        Some(list) if list.value.is_array() => {
            let items = reader.list(&list, 1..=MOST_POINTS)?;
            if !items.iter().any(|item| item.value.is_object()) {
                let what = "an object keyed by variables, or a list of such objects";
                return reader.expected(&list, what);
            }
            reader.each(&items, |reader, item| read_point(reader, item, axes, scope))?
        }
        Some(point) => vec![read_point(reader, &point, axes, scope)?],
    };
    Some(States::collect(axes.len(), points))
}

fn read_point(
    reader: &mut Reader,
    entry: &Entry,
    axes: &[GivenAxis],
    scope: &mut Scope,
) -> Option<Vec<f64>> {
    let names: Vec<String> = axes.iter().map(|axis| axis.name.clone()).collect();
    let members = variables::members(reader, entry, &names);
    reader.each_variable(&members, |reader, k, member| match member {
        Some(member) => read_value(reader, member, &axes[k], scope),
        None => Some(by_default(&axes[k])),
    })
}

fn read_value(
    reader: &mut Reader,
    entry: &Entry,
    axis: &GivenAxis,
    scope: &mut Scope,
) -> Option<f64> {
    let id = scope.formula(reader, entry)?;
    let Some(value) = scope.graph.value(id) else {
        return reader.expected(entry, "a constant");
    };
    match axis.interval {
        Some([low, high]) if !(low..=high).contains(&value) => {
            let mut detail = format!(
                "{value:?} is outside the domain of `{}`, [{low:?}, {high:?}]",
                axis.name
            );
            if axis.boundary == Boundary::Periodic {
                detail += "; add or subtract whole periods";
            }
            reader.refuse(&entry.pointer, detail)
        }
        None if value.abs() > LARGEST => {
            reader.refuse(&entry.pointer, "this is too large; rescale the variable")
        }
        _ => Some(value),
    }
}

fn by_default(axis: &GivenAxis) -> f64 {
    match axis.interval {
        Some([low, high]) if !(low..=high).contains(&0.0) => 0.5 * (low + high),
        _ => 0.0,
    }
}
