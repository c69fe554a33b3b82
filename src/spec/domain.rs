//! The `domain` and `boundary` of a job.

use super::reader::{Entry, Reader};
use super::variables;
use crate::space::Boundary;

const BOUNDARIES: [(&str, Boundary); 4] = [
    ("open", Boundary::Open),
    ("periodic", Boundary::Periodic),
    ("reflecting", Boundary::Reflecting),
    ("absorbing", Boundary::Absorbing),
];

/// What a job says of one variable.
pub struct GivenAxis {
    pub name: String,
    pub interval: Option<[f64; 2]>,
    pub boundary: Boundary,
}

/// Without the names of the variables, this can only look for faults.
pub fn read(reader: &mut Reader, root: &Entry, names: Option<&[String]>) -> Option<Vec<GivenAxis>> {
    let entry = root.get("domain");
    let Some(names) = names else {
        let mut members = reader.members(&entry?);
        // An index would have no value.
        members.retain(|(key, member)| !key.contains('[') && !member.value.is_null());
        reader.each(members, |reader, (_, interval)| reader.interval(&interval));
        return None;
    };
    let boundaries = read_boundaries(reader, root, names);
    let members = match &entry {
        Some(entry) => variables::members(reader, entry, names),
        None => vec![None; names.len()],
    };
    let intervals = reader.each_variable(&members, |reader, _, member| match member {
        Some(member) => reader.interval(member).map(Some),
        None => Some(None),
    });
    let sides = names.iter().zip(intervals?).zip(boundaries?);
    let axes: Vec<GivenAxis> = sides
        .map(|((name, interval), boundary)| GivenAxis {
            name: name.clone(),
            interval,
            boundary,
        })
        .collect();
    let lacking = axes
        .iter()
        .filter(|axis| axis.interval.is_none() && axis.boundary != Boundary::Open);
    let reason = "; a `boundary` other than `open` needs [low, high] to say where it lies";
    variables::report_missing(reader, "/domain", lacking.map(|axis| &axis.name), reason);
    Some(axes)
}

/// One boundary for all variables, or an object with one for each.
fn read_boundaries(reader: &mut Reader, root: &Entry, names: &[String]) -> Option<Vec<Boundary>> {
    let Some(entry) = root.get("boundary") else {
        return Some(vec![Boundary::Open; names.len()]);
    };
    if entry.value.is_string() {
        let boundary = reader.choice(&entry, &BOUNDARIES)?;
        return Some(vec![boundary; names.len()]);
    }
    let members = variables::members(reader, &entry, names);
    reader.each_variable(&members, |reader, _, member| match member {
        Some(member) => reader.choice(member, &BOUNDARIES),
        None => Some(Boundary::Open),
    })
}
