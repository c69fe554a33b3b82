//! The `domain` and `boundary` of a job.

use super::{Entry, Reader};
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
    let boundaries = match root.get("boundary") {
        None => Some(vec![Boundary::Open; variables.len()]),
        Some(all) if all.value.is_string() => reader
            .choice(&all, &BOUNDARIES)
            .map(|boundary| vec![boundary; variables.len()]),
        Some(each) => {
            let entries = reader.per_variable(&each, variables, false);
            reader.each(entries, |reader, entry| {
                entry.map_or(Some(Boundary::Open), |entry| {
                    reader.choice(&entry, &BOUNDARIES)
                })
            })
        }
    };
    let axes = intervals(reader, &entry?, variables)?
        .into_iter()
        .zip(variables)
        .zip(boundaries?);
    Some(Domain {
        axes: axes
            .map(|(([low, high], name), boundary)| Axis {
                name: name.clone(),
                low,
                high,
                boundary,
            })
            .collect(),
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
