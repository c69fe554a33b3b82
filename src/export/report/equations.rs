//! A job's equations or its series as lines of text, with the formulas as their author wrote them.

use serde_json::Value;

use crate::stages::operator::SeriesReport;
use crate::wording::number;

type Member<'a> = (&'a str, &'a Value);

pub fn lines(spec: &Value) -> Vec<String> {
    let system = &spec["system"];
    let variables = system["variables"].as_array().into_iter().flatten();
    let mut lines: Vec<String> = variables
        .map(|name| equation(system, &as_written(name)))
        .collect();
    if !system["potential"].is_null() {
        lines.push(format!("V = {}", as_written(&system["potential"])));
    }

    let named = members(&system["definitions"]).chain(members(&system["parameters"]));
    lines.extend(listing("where", "=", named));
    let options = members(system).filter(|(key, _)| ["calculus", "dt", "increments"].contains(key));
    lines.extend(listing("with", "=", options));
    lines.extend(listing(
        "observed as",
        "=",
        members(&system["coordinates"]["forward"]),
    ));
    lines.extend(sides(spec));
    lines
}

pub fn of_series(spec: &Value, series: &SeriesReport) -> Vec<String> {
    let mut lines = vec![format!(
        "{} samples in {} run(s), over a time of {}",
        series.samples,
        series.runs,
        number(series.duration)
    )];
    let variables = series.variables.0.iter();
    let variables = variables.map(|(name, origin)| {
        if name == origin {
            name.clone()
        } else {
            format!("{name} = {origin}")
        }
    });
    lines.push(format!("of {}", variables.collect::<Vec<_>>().join(",  ")));
    let others = members(&spec["data"]).filter(|(key, _)| *key != "variables");
    lines.extend(listing("with", "=", others));
    lines.extend(sides(spec));
    lines
}

fn sides(spec: &Value) -> Vec<String> {
    let mut lines = Vec::from_iter(listing("on", "∈", members(&spec["domain"])));
    lines.extend(match &spec["boundary"] {
        Value::String(all) => Some(format!("where the boundary is {all}")),
        each => listing("where the boundary of", "is", members(each)),
    });
    lines
}

/// Without JSON's quotes.
pub fn as_written(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => {
            let items: Vec<String> = items.iter().map(as_written).collect();
            format!("[{}]", items.join(", "))
        }
        other => other.to_string(),
    }
}

fn equation(system: &Value, name: &str) -> String {
    let noise = &system["noise"][name];
    match (&system["next"][name], &system["drift"][name]) {
        (Value::Null, Value::Null) => {
            format!("d{name} = −∂V/∂{name} dt{}", noise_terms(noise, "dW", name))
        }
        (Value::Null, drift) => format!(
            "d{name} = ({}) dt{}",
            as_written(drift),
            noise_terms(noise, "dW", name)
        ),
        (next, _) => format!(
            "{name} ← {}{}",
            as_written(next),
            noise_terms(noise, "ξ", name)
        ),
    }
}

fn noise_terms(noise: &Value, increment: &str, variable: &str) -> String {
    let term = |factor: &Value, process: &str| {
        format!(" + ({}) {increment}_{process}", as_written(factor))
    };
    match noise {
        Value::Null => String::new(),
        Value::Array(row) => {
            let numbered = row.iter().zip(1..);
            numbered
                .map(|(factor, process)| term(factor, &process.to_string()))
                .collect()
        }
        factor => term(factor, variable),
    }
}

/// Those that are given.
fn members(object: &Value) -> impl Iterator<Item = Member<'_>> {
    let all = object.as_object().into_iter().flatten();
    all.filter(|(_, value)| !value.is_null())
        .map(|(key, value)| (key.as_str(), value))
}

/// Such as `where a = 1,  b = 2`. `None` if there is nothing to list.
fn listing<'a>(
    lead: &str,
    relation: &str,
    members: impl Iterator<Item = Member<'a>>,
) -> Option<String> {
    let entries: Vec<String> = members
        .map(|(name, value)| format!("{name} {relation} {}", as_written(value)))
        .collect();
    (!entries.is_empty()).then(|| format!("{lead} {}", entries.join(",  ")))
}
