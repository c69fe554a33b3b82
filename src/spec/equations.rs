//! The `system` of a job.

use super::scope::{Scope, read_name};
use super::{Entry, Reader};
use crate::formula::{Formulas, Id};
use crate::grid::MAX_DIMENSION;
use crate::space::{Domain, irrational_strides};
use crate::stepper::{Chart, Kind, System};

const FIELDS: [&str; 12] = [
    "kind",
    "variables",
    "parameters",
    "definitions",
    "drift",
    "potential",
    "next",
    "noise",
    "calculus",
    "dt",
    "increments",
    "coordinates",
];
/// Every method for the operator needs a grid.
const MOST_VARIABLES: usize = MAX_DIMENSION;
const MOST_PROCESSES: usize = 16;

/// A system that still lacks its domain. The names are known even if some formula has a fault.
pub struct Equations {
    pub observed: Vec<String>,
    pub dt: Option<f64>,
    system: Option<System>,
}

pub fn read(reader: &mut Reader, entry: &Entry) -> Option<Equations> {
    reader.object(entry, &FIELDS)?;
    let kinds = [("sde", Kind::Sde), ("ode", Kind::Ode), ("map", Kind::Map)];
    let kind = entry
        .get("kind")
        .map_or(Some(Kind::Sde), |kind| reader.choice(&kind, &kinds));
    let mut switch = |field: &str, off: &str, on: &str| {
        entry
            .get(field)
            .and_then(|entry| reader.choice(&entry, &[(off, false), (on, true)]))
            == Some(true)
    };
    let (stratonovich, gaussian_increments) = (
        switch("calculus", "ito", "stratonovich"),
        switch("increments", "moment_matched", "gaussian"),
    );
    let variables = read_variables(reader, entry)?;
    let mut scope = Scope::default();
    scope.add_variables(&variables);
    scope.add_named_formulas(reader, entry);

    let motion = kind.and_then(|kind| read_motion(reader, entry, kind, &variables, &mut scope));
    let noise = entry.get("noise").map_or(Some(Vec::new()), |noise| {
        read_noise(reader, &noise, &variables, &mut scope)
    });
    let mut dt = entry
        .get("dt")
        .and_then(|dt| read_dt(reader, &dt, &mut scope));
    match kind {
        Some(Kind::Map) if dt.replace(1.0).is_some_and(|dt| dt != 1.0) => {
            reader.fault("/system/dt", "a map has step 1; leave `dt` out")
        }
        Some(Kind::Map) if stratonovich => {
            reader.fault("/system/calculus", "only an SDE has a calculus")
        }
        Some(Kind::Ode) if noise.as_ref().is_some_and(|noise| !noise.is_empty()) => {
            reader.fault("/system/noise", "an ODE has no noise; use the kind `sde`")
        }
        _ => {}
    }
    let (observed, chart) = match entry.get("coordinates") {
        Some(coordinates) => read_chart(reader, &coordinates, &variables, &mut scope)
            .map(|(names, chart)| (names, chart.map(Some)))?,
        None => (variables, Some(None)),
    };
    let system = kind
        .zip(motion)
        .zip(noise)
        .zip(chart)
        .map(|(((kind, motion), noise), chart)| {
            let (motion, noise) = (scope.graph.extract(&motion), scope.graph.extract(&noise));
            let mut system = System {
                kind,
                motion,
                noise,
                gaussian_increments,
                chart,
                domain: Domain { axes: Vec::new() },
            };
            if stratonovich {
                system.convert_from_stratonovich();
            }
            system
        });
    Some(Equations {
        observed,
        dt,
        system,
    })
}

impl Equations {
    pub fn on(self, reader: &mut Reader, domain: Domain) -> Option<System> {
        let system = System {
            domain,
            ..self.system?
        };
        if let Some(detail) = system
            .chart
            .as_ref()
            .and_then(|chart| mismatch(chart, &system.domain))
        {
            reader.fault("/system/coordinates", detail);
        }
        Some(system)
    }
}

fn read_variables(reader: &mut Reader, parent: &Entry) -> Option<Vec<String>> {
    let entry = reader.required(parent, "variables")?;
    let items = reader.list(&entry, 1..=MOST_VARIABLES)?;
    let names = reader.each(&items, |reader, item| {
        let text = item
            .value
            .as_str()
            .or_else(|| reader.expected(item, "a name"))?;
        read_name(reader, text, &item.pointer)
    })?;
    if let Some(index) = (0..names.len()).find(|&index| names[..index].contains(&names[index])) {
        reader.fault(
            &items[index].pointer,
            format!("`{}` is listed twice", names[index]),
        );
        return None;
    }
    Some(names)
}

fn read_vector(
    reader: &mut Reader,
    entry: &Entry,
    keys: &[String],
    scope: &mut Scope,
) -> Option<Vec<Id>> {
    let entries = reader.per_variable(entry, keys, true);
    reader.each(entries, |reader, entry| scope.formula(reader, &entry?))
}

fn read_motion(
    reader: &mut Reader,
    system: &Entry,
    kind: Kind,
    variables: &[String],
    scope: &mut Scope,
) -> Option<Vec<Id>> {
    let (pointer, detail) = match (
        kind,
        system.get("drift"),
        system.get("potential"),
        system.get("next"),
    ) {
        (Kind::Map, None, None, Some(vector))
        | (Kind::Sde | Kind::Ode, Some(vector), None, None) => {
            return read_vector(reader, &vector, variables, scope);
        }
        (Kind::Sde | Kind::Ode, None, Some(potential), None) => {
            let potential = scope.formula(reader, &potential)?;
            let downhill = scope.graph.scale(-1.0, potential);
            return Some(
                (0..variables.len())
                    .flat_map(|k| scope.graph.derivatives(&[downhill], k))
                    .collect(),
            );
        }
        (Kind::Map, ..) => (
            "/system/next",
            "a map needs `next`, and has no `drift` or `potential`",
        ),
        (_, _, _, Some(_)) => (
            "/system/next",
            "`next` belongs to a map; add \"kind\": \"map\", or give `drift`",
        ),
        (_, Some(_), ..) => ("/system/potential", "give `drift` or `potential`, not both"),
        _ => ("/system/drift", "`drift` or `potential` is required"),
    };
    reader.fault(pointer, detail);
    None
}

/// The noise matrix by rows: first the shared processes, then one for each variable that has its own.
fn read_noise(
    reader: &mut Reader,
    entry: &Entry,
    variables: &[String],
    scope: &mut Scope,
) -> Option<Vec<Id>> {
    let entries = reader.per_variable(entry, variables, false);
    let shared = entries
        .iter()
        .flatten()
        .find_map(|entry| entry.value.as_array())
        .map_or(0, Vec::len)
        .clamp(1, MOST_PROCESSES);
    let zero = scope.graph.constant(0.0);
    let rows = reader.each(entries.into_iter().enumerate(), |reader, (index, entry)| {
        let mut row = vec![zero; shared + variables.len()];
        match entry {
            Some(list) if list.value.is_array() => {
                let items = reader.list(&list, shared..=shared)?;
                row[..shared].copy_from_slice(
                    &reader.each(&items, |reader, item| scope.formula(reader, item))?,
                );
            }
            Some(own) => row[shared + index] = scope.formula(reader, &own)?,
            None => {}
        }
        Some(row)
    })?;
    let used: Vec<usize> = (0..rows[0].len())
        .filter(|&j| {
            rows.iter()
                .any(|row| scope.graph.value(row[j]) != Some(0.0))
        })
        .collect();
    Some(
        rows.iter()
            .flat_map(|row| used.iter().map(|&j| row[j]))
            .collect(),
    )
}

/// The step may use parameters, as in `0.02*eps^2`.
fn read_dt(reader: &mut Reader, entry: &Entry, scope: &mut Scope) -> Option<f64> {
    let id = scope.formula(reader, entry)?;
    scope
        .graph
        .value(id)
        .filter(|dt| *dt > 0.0 && dt.is_normal())
        .or_else(|| reader.expected(entry, "a positive constant"))
}

fn read_chart(
    reader: &mut Reader,
    entry: &Entry,
    own: &[String],
    scope: &mut Scope,
) -> Option<(Vec<String>, Option<Chart>)> {
    reader.object(entry, &["variables", "forward", "inverse"])?;
    let observed = read_variables(reader, entry)?;
    if observed.len() != own.len() {
        reader.fault(
            "/system/coordinates/variables",
            format!("expected {} names, as many as the system has", own.len()),
        );
        return None;
    }
    let mut direction = |field: &str, keys: &[String], scope: &mut Scope| -> Option<Formulas> {
        let formulas = reader.required(entry, field)?;
        read_vector(reader, &formulas, keys, scope).map(|outputs| scope.graph.extract(&outputs))
    };
    let (forward, inverse) = (
        direction("forward", &observed, scope),
        direction("inverse", own, &mut scope.with_variables(&observed)),
    );
    Some((
        observed,
        forward
            .zip(inverse)
            .map(|(forward, inverse)| Chart { forward, inverse }),
    ))
}

/// A place in the domain where the two directions of a chart do not undo each other.
fn mismatch(chart: &Chart, domain: &Domain) -> Option<String> {
    /// In widths of the domain. Coefficients typed to eight digits pass.
    const CLOSE: f64 = 1e-6;

    let strides = irrational_strides(domain.dimension());
    (1..=200).find_map(|n| {
        let point: Vec<f64> = domain.point(|k, axis| axis.low + axis.width() * (f64::from(n) * strides[k]).fract());
        let back = chart.forward.evaluate(&chart.inverse.evaluate(&point));
        let returns = domain.axes.iter().enumerate().all(|(k, axis)| axis.difference(point[k], back[k]).abs() <= CLOSE * axis.width());
        (!returns).then(|| {
            let (from, to) = (domain.describe(&point), domain.describe(&back));
            format!("`forward` and `inverse` are not mutually inverse on the domain: one after the other takes ({from}) to ({to})")
        })
    })
}
