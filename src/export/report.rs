//! One self-contained HTML page about a job.

use serde_json::Value;

use super::{Archive, escape, figures, items};
use crate::spec::Stage;
use crate::wording::{digits, number};

pub fn report(archive: &Archive) -> String {
    let (result, title) = (
        &archive.result,
        escape(archive.spec["name"].as_str().unwrap_or("Fiberscope report")),
    );
    let warnings: String = items(&result["warnings"])
        .iter()
        .map(|warning| {
            format!(
                r#"<p class="warning"><b>{}.</b> {}</p>"#,
                text(&warning["code"]),
                text(&warning["message"])
            )
        })
        .collect();
    let figures: String = figures(archive)
        .iter()
        .map(|figure| {
            format!(
                "<figure>{}<figcaption><b>{}.</b> {}</figcaption></figure>\n",
                figure.svg(),
                figure.title,
                figure.caption
            )
        })
        .collect();
    format!(
        r#"<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title><style>{style}</style></head>
<body><h1>{title}</h1>
{verdict}{warnings}
<h2>Figures</h2><div class="figures">{figures}</div>
<h2>Rates</h2>{rates}{validation}
<h2>Equations</h2><pre>{equations}</pre>
<h2>Settings</h2><div class="columns">{settings}</div>
<footer>Fiberscope, seed {seed}: {steps} integrator steps in {seconds} s. The method is that of Froyland, Gottwald and
Hammerlindl, <i>A computational method to extract macroscopic variables and their dynamics in multiscale systems</i>.</footer>
</body></html>
"#,
        style = include_str!("report.css"),
        verdict = verdict(result),
        rates = rates(result),
        validation = validation(&result["validation"]),
        equations = equations(&archive.spec)
            .iter()
            .map(|line| escape(line))
            .collect::<Vec<_>>()
            .join("\n"),
        settings = settings(result),
        seed = escape(&plain(archive.spec.get("seed").unwrap_or(&0.into()))),
        steps = number(result["cost"]["steps"].as_f64().unwrap_or(0.0)),
        seconds = number(result["cost"]["seconds"].as_f64().unwrap_or(0.0)),
    )
}

/// A value as its author wrote it, without JSON's quotes.
fn plain(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(list) => format!(
            "[{}]",
            list.iter().map(plain).collect::<Vec<_>>().join(", ")
        ),
        other => other.to_string(),
    }
}

/// A value of the result, rounded and escaped.
fn text(value: &Value) -> String {
    match value {
        Value::Null => "–".to_owned(),
        Value::Number(real) if real.is_f64() => digits(real.as_f64().unwrap_or(f64::NAN), 4),
        Value::Array(list) => format!("[{}]", list.iter().map(text).collect::<Vec<_>>().join(", ")),
        Value::Object(members) => members
            .iter()
            .map(|(key, member)| format!("{}: {}", escape(key), text(member)))
            .collect::<Vec<_>>()
            .join(", "),
        other => escape(&plain(other)),
    }
}

fn with_error(owner: &Value, key: &str) -> String {
    match owner[format!("{key}_error")]
        .as_f64()
        .filter(|error| *error > 0.0)
    {
        Some(error) => format!("{} ± {}", text(&owner[key]), digits(error, 2)),
        None => text(&owner[key]),
    }
}

fn members(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object
        .as_object()
        .into_iter()
        .flatten()
        .filter(|(_, value)| !value.is_null())
}

fn table(header: &[&str], rows: impl Iterator<Item = Vec<String>>) -> String {
    let header: String = header
        .iter()
        .map(|cell| format!("<th>{cell}</th>"))
        .collect();
    format!(
        "<table><tr>{header}</tr>{}</table>",
        rows.map(|row| format!("<tr><td>{}</td></tr>", row.join("</td><td>")))
            .collect::<String>()
    )
}

fn verdict(result: &Value) -> String {
    let tests = std::iter::successors(Some(&result["fiber_test"]), |test| Some(&test["inner"]))
        .take_while(|test| !test.is_null());
    let verdicts: String = tests
        .enumerate()
        .map(|(depth, test)| {
            let headline = match test["verdict"].as_str() {
                Some("multiscale") => "Multiscale",
                Some("not_multiscale") => "Not multiscale",
                _ => "Inconclusive",
            };
            let place = if depth > 0 { " within a fiber" } else { "" };
            format!(
                r#"<p class="verdict {}"><b>{headline}{place}.</b> {}</p>"#,
                text(&test["verdict"]),
                text(&test["reason"])
            )
        })
        .collect();
    if !verdicts.is_empty() {
        return verdicts;
    }
    let skipped = items(&result["skipped"])
        .iter()
        .find(|skipped| skipped["stage"] == Stage::FiberTest.name());
    let reason = skipped.map_or("the fiber test has not finished".to_owned(), |skipped| {
        text(&skipped["reason"])
    });
    format!(
        r#"<p class="verdict"><b>No verdict:</b> {reason}. The slowest rate is {}.</p>"#,
        with_error(&result["operator"]["spectrum"][1], "rate")
    )
}

fn rates(result: &Value) -> String {
    let fibers = &result["fiber_test"]["fibers"];
    let rows = items(&result["operator"]["spectrum"])
        .iter()
        .enumerate()
        .skip(1)
        .map(|(index, mode)| {
            let (fiber, reduced) = (
                &fibers[items(fibers).len() / 2]["spectrum"][index],
                &result["reduction"]["spectrum"][index],
            );
            let bias = digits(mode["rate_bias"].as_f64().unwrap_or(f64::NAN), 2);
            vec![
                (index + 1).to_string(),
                with_error(mode, "rate"),
                bias,
                text(&mode["frequency"]),
                with_error(fiber, "rate"),
                text(&fiber["ratio"]),
                with_error(reduced, "rate"),
            ]
        });
    let table = table(
        &[
            "Mode",
            "Full system",
            "Bias",
            "Frequency",
            "Middle fiber",
            "Ratio",
            "Reduced SDE",
        ],
        rows,
    );
    format!(
        r#"{table}<p class="note">± is one standard error. Bias is the estimated size of the discretisation error in the full system's rate. The reduced SDE's errors leave out the bias of its finite lag, which grows with the rate.</p>"#
    )
}

fn validation(validation: &Value) -> String {
    let sentence = match validation["agrees"] {
        _ if validation.is_null() => return String::new(),
        Value::Bool(true) => {
            "The reduced SDE agrees with the full system within the tolerance and their errors."
        }
        Value::Bool(false) => "The reduced SDE does <b>not</b> agree with the full system.",
        _ => "The orbits are too short to compare the two models.",
    };
    let keys = [
        "switches",
        "mean_switching_time",
        "fitted_switching_time",
        "correlation_time",
    ];
    let rows = ["full", "reduced"].into_iter().map(|model| {
        [model.to_owned()]
            .into_iter()
            .chain(keys.map(|key| with_error(&validation[model], key)))
            .collect()
    });
    format!(
        "<h2>Validation</h2><p>{sentence}</p>{}",
        table(
            &[
                "Model",
                "Switches",
                "Mean switching time",
                "Fitted switching time",
                "Correlation time"
            ],
            rows
        )
    )
}

fn equations(spec: &Value) -> Vec<String> {
    let (system, mut lines) = (&spec["system"], Vec::new());
    for name in items(&system["variables"]).iter().map(plain) {
        let step = if system["kind"] == "map" { "ξ" } else { "dW" };
        let noise: String = match &system["noise"][&name] {
            Value::Null => String::new(),
            Value::Array(row) => row
                .iter()
                .zip(1..)
                .map(|(factor, process)| format!(" + ({}) {step}_{process}", plain(factor)))
                .collect(),
            factor => format!(" + ({}) {step}_{name}", plain(factor)),
        };
        lines.push(match (&system["next"][&name], &system["drift"][&name]) {
            (Value::Null, Value::Null) => format!("d{name} = −∂V/∂{name} dt{noise}"),
            (Value::Null, drift) => format!("d{name} = ({}) dt{noise}", plain(drift)),
            (next, _) => format!("{name} ← {}{noise}", plain(next)),
        });
    }
    lines.extend(
        system
            .get("potential")
            .filter(|potential| !potential.is_null())
            .map(|potential| format!("V = {}", plain(potential))),
    );
    let options = members(system)
        .filter(|(key, _)| ["calculus", "dt", "increments"].contains(&key.as_str()))
        .collect();
    let groups: [(&str, &str, Vec<_>); 6] = [
        (
            "where",
            "=",
            members(&system["definitions"])
                .chain(members(&system["parameters"]))
                .collect(),
        ),
        ("with", "=", options),
        (
            "observed as",
            "=",
            members(&system["coordinates"]["forward"]).collect(),
        ),
        ("on", "∈", members(&spec["domain"]).collect()),
        (
            "where the boundary of",
            "is",
            members(&spec["boundary"]).collect(),
        ),
        (
            "where the",
            "is",
            members(spec)
                .filter(|(key, value)| *key == "boundary" && value.is_string())
                .collect(),
        ),
    ];
    for (lead, relation, entries) in groups.iter().filter(|group| !group.2.is_empty()) {
        lines.push(format!(
            "{lead} {}",
            entries
                .iter()
                .map(|(name, value)| format!("{name} {relation} {}", plain(value)))
                .collect::<Vec<_>>()
                .join(",  ")
        ));
    }
    lines
}

fn settings(result: &Value) -> String {
    let sections = Stage::ALL
        .iter()
        .map(|stage| (stage.name(), &result[stage.name()]["settings"]))
        .filter(|(_, settings)| !settings.is_null());
    sections
        .map(|(stage, settings)| {
            format!(
                "<div><h3>{stage}</h3>{}</div>",
                table(
                    &[],
                    members(settings).map(|(key, value)| vec![escape(key), text(value)])
                )
            )
        })
        .collect()
}
