//! The `domain` and `boundary` of a job.

use super::reader::{Entry, Reader};
use crate::space::{Axis, Boundary, Domain};

const BOUNDARIES: [(&str, Boundary); 4] = [
    ("open", Boundary::Open),
    ("periodic", Boundary::Periodic),
    ("reflecting", Boundary::Reflecting),
    ("absorbing", Boundary::Absorbing),
];

/// Without the names of the variables, this can only look for faults.
pub fn read(reader: &mut Reader, root: &Entry, variables: Option<&[String]>) -> Option<Domain> {
    let entry = reader.required(root, "domain");
    let Some(variables) = variables else {
        let members = reader.members(&entry?);
        reader.each(members, |reader, (_, interval)| reader.interval(&interval));
        return None;
    };
    let boundaries = read_boundaries(reader, root, variables);
    let intervals = intervals(reader, &entry?, variables)?;
    let axes = variables
        .iter()
        .zip(intervals)
        .zip(boundaries?)
        .map(|((name, [low, high]), boundary)| Axis {
            name: name.clone(),
            low,
            high,
            boundary,
        })
        .collect();
    Some(Domain { axes })
}

/// One boundary for all variables, or an object with one for each.
fn read_boundaries(
    reader: &mut Reader,
    root: &Entry,
    variables: &[String],
) -> Option<Vec<Boundary>> {
    let Some(entry) = root.get("boundary") else {
        return Some(vec![Boundary::Open; variables.len()]);
    };
    if entry.value.is_string() {
        let boundary = reader.choice(&entry, &BOUNDARIES)?;
        return Some(vec![boundary; variables.len()]);
    }
    let entries = reader.per_variable(&entry, variables, false);
    reader.each(entries, |reader, entry| match entry {
        Some(entry) => reader.choice(&entry, &BOUNDARIES),
        None => Some(Boundary::Open),
    })
}

pub fn intervals(
    reader: &mut Reader,
    entry: &Entry,
    variables: &[String],
) -> Option<Vec<[f64; 2]>> {
    let entries = reader.per_variable(entry, variables, true);
    reader.each(entries, |reader, entry| reader.interval(&entry?))
}
