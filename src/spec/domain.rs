//! The `domain` and `boundary` of a job.

use super::data::Data;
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

impl GivenAxis {
    /// A variable has the `period` that its file gives, unless the job says otherwise.
    fn new(
        name: &str,
        interval: Option<[f64; 2]>,
        boundary: Option<Boundary>,
        period: Option<[f64; 2]>,
    ) -> Self {
        let usual = period.map_or(Boundary::Open, |_| Boundary::Periodic);
        let boundary = boundary.unwrap_or(usual);
        Self {
            name: name.to_owned(),
            interval: match boundary {
                Boundary::Periodic => interval.or(period),
                _ => interval,
            },
            boundary,
        }
    }
}

/// Without the names of the variables, this can only look for faults.
pub fn read(
    reader: &mut Reader,
    root: &Entry,
    names: Option<&[String]>,
    data: Option<&Data>,
) -> Option<Vec<GivenAxis>> {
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
    let sides = intervals?.into_iter().zip(boundaries?).enumerate();
    let axes: Vec<GivenAxis> = sides
        .map(|(k, (interval, boundary))| {
            let period = data.and_then(|data| data.variables[k].period);
            GivenAxis::new(&names[k], interval, boundary, period)
        })
        .collect();
    if data.is_some() && axes.iter().any(|axis| axis.boundary == Boundary::Absorbing) {
        let detail = "nothing is absorbed in a series, since its runs end where its files say";
        reader.fault("/boundary", detail);
    }
    let lacking = axes
        .iter()
        .filter(|axis| axis.interval.is_none() && axis.boundary != Boundary::Open);
    let reason = "; a `boundary` other than `open` needs [low, high] to say where it lies";
    variables::report_missing(reader, "/domain", lacking.map(|axis| &axis.name), reason);
    Some(axes)
}

/// One boundary for all variables, or an object with one for each.
fn read_boundaries(
    reader: &mut Reader,
    root: &Entry,
    names: &[String],
) -> Option<Vec<Option<Boundary>>> {
    let Some(entry) = root.get("boundary") else {
        return Some(vec![None; names.len()]);
    };
    if entry.value.is_string() {
        let boundary = reader.choice(&entry, &BOUNDARIES)?;
        return Some(vec![Some(boundary); names.len()]);
    }
    let members = variables::members(reader, &entry, names);
    reader.each_variable(&members, |reader, _, member| match member {
        Some(member) => reader.choice(member, &BOUNDARIES).map(Some),
        None => Some(None),
    })
}
