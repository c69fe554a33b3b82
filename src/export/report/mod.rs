//! One self-contained HTML page about a job.

mod cells;
mod equations;
mod findings;
mod validation;

use serde_json::{Value, json};

use super::summary::cost;
use super::{Archive, escape, figures};
use crate::pipeline::JobResult;
use crate::spec::Stage;
use crate::stages::fiber_test::Verdict;
use crate::stats::Measured;
use cells::{rounded, setting, table, with_error};

pub fn report(archive: &Archive) -> String {
    let Archive { spec, result, .. } = archive;
    let title = escape(spec["name"].as_str().unwrap_or("Fiberscope report"));
    let (heading, lines) = match result.series() {
        Some(series) => ("The series", equations::of_series(spec, series)),
        None => ("The system", equations::lines(spec)),
    };
    let equations: Vec<String> = lines.iter().map(|line| escape(line)).collect();
    format!(
        r#"<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title><style>{style}</style></head>
<body><h1>{title}</h1>
{reduced}{verdict}{warnings}
<h2>Figures</h2><div class="figures">{figures}</div>
<h2>Rates</h2>{rates}{region}{sets}{validation}
<h2>{heading}</h2><pre>{equations}</pre>
<h2>Settings</h2><div class="columns">{settings}</div>
<footer>Fiberscope, seed {seed}: {cost}. The method is that of Froyland, Gottwald and
Hammerlindl, <i>A computational method to extract macroscopic variables and their dynamics in multiscale systems</i>.</footer>
</body></html>
"#,
        style = include_str!("report.css"),
        reduced = findings::equations(result),
        region = result
            .operator
            .as_ref()
            .map(findings::region)
            .unwrap_or_default(),
        sets = result
            .operator
            .as_ref()
            .map(findings::metastable_sets)
            .unwrap_or_default(),
        verdict = verdicts(result),
        warnings = warnings(result),
        figures = captioned_figures(archive),
        rates = rates(result),
        validation = result
            .validation
            .as_ref()
            .map(validation::comparison)
            .unwrap_or_default(),
        equations = equations.join("\n"),
        settings = settings(result),
        seed = escape(&equations::as_written(
            spec.get("seed").unwrap_or(&0.into())
        )),
        cost = cost(result),
    )
}

fn verdicts(result: &JobResult) -> String {
    if result.fiber_test.is_none() {
        return no_verdict(result);
    }
    let paragraphs = result.fiber_tests().enumerate().map(|(depth, test)| {
        let class = test.verdict;
        let headline = match test.verdict {
            Verdict::Multiscale => "Multiscale",
            Verdict::NotMultiscale => "Not multiscale",
            Verdict::Inconclusive => "Inconclusive",
        };
        let place = if depth > 0 { " within a fiber" } else { "" };
        let reason = escape(&test.reason);
        format!(r#"<p class="verdict {class}"><b>{headline}{place}.</b> {reason}</p>"#)
    });
    paragraphs.collect()
}

fn no_verdict(result: &JobResult) -> String {
    let skipped = result
        .skipped
        .iter()
        .find(|skipped| skipped.stage == Stage::FiberTest);
    let reason =
        escape(skipped.map_or("the fiber test has not finished", |skipped| &skipped.reason));
    let slowest = result.modes().get(1);
    let rate = with_error(slowest.map(|mode| Measured {
        value: mode.rate,
        error: mode.rate_error,
    }));
    format!(r#"<p class="verdict"><b>No verdict:</b> {reason}. The slowest rate is {rate}.</p>"#)
}

fn warnings(result: &JobResult) -> String {
    let paragraphs = result.warnings.iter().map(|warning| {
        let message = escape(&warning.message);
        format!(
            r#"<p class="warning"><b>{}.</b> {message}</p>"#,
            warning.code
        )
    });
    paragraphs.collect()
}

fn captioned_figures(archive: &Archive) -> String {
    let figures = figures(archive).into_iter().map(|figure| {
        let caption = format!(
            "<figcaption><b>{}.</b> {}</figcaption>",
            figure.title, figure.caption
        );
        format!("<figure>{}{caption}</figure>\n", figure.svg())
    });
    figures.collect()
}

fn rates(result: &JobResult) -> String {
    const HEADER: [&str; 10] = [
        "Mode",
        "Full system",
        "Bias",
        "Resolved",
        "Frequency",
        "Middle fiber",
        "Ratio",
        "Reduced SDE",
        "Bias",
        "Equation",
    ];
    const NOTE: &str = "± is one standard error. Bias is the estimated size of the other errors in \
                        the rate before it.";
    let fiber = result
        .fiber_test
        .as_ref()
        .and_then(|test| test.middle_fiber());
    let measured = |value, error| Measured { value, error };
    let rows = result
        .modes()
        .iter()
        .enumerate()
        // The first is shown if it is an escape rate.
        .filter(|(index, mode)| *index > 0 || mode.rate > 0.0)
        .map(|(index, mode)| {
            let on_fiber = fiber.and_then(|fiber| fiber.spectrum.get(index));
            let reduced = result
                .reduction
                .as_ref()
                .and_then(|reduction| reduction.spectrum.get(index));
            vec![
                (index + 1).to_string(),
                with_error(Some(measured(mode.rate, mode.rate_error))),
                cells::rough(mode.rate_bias),
                if mode.resolved { "yes" } else { "no" }.to_owned(),
                rounded(Some(mode.frequency)),
                with_error(on_fiber.map(|mode| measured(mode.rate, mode.rate_error))),
                rounded(on_fiber.map(|mode| mode.ratio)),
                with_error(reduced.map(|mode| measured(mode.rate, mode.rate_error))),
                cells::rough(reduced.and_then(|mode| mode.rate_bias).unwrap_or(f64::NAN)),
                rounded(
                    result
                        .equation()
                        .and_then(|equation| Some(equation.spectrum.get(index)?.rate)),
                ),
            ]
        });
    format!(
        r#"<div class="wide">{}</div><p class="note">{NOTE}</p>"#,
        table(&HEADER, rows)
    )
}

/// Every setting, under the name that a job gives it.
fn settings(result: &JobResult) -> String {
    let stages = [
        (
            Stage::Operator,
            result
                .operator
                .as_ref()
                .map(|report| json!(report.settings)),
        ),
        (
            Stage::FiberTest,
            result
                .fiber_test
                .as_ref()
                .map(|report| json!(report.settings)),
        ),
        (
            Stage::Reduction,
            result
                .reduction
                .as_ref()
                .map(|report| json!(report.settings)),
        ),
        (
            Stage::Validation,
            result
                .validation
                .as_ref()
                .map(|report| json!(report.settings)),
        ),
    ];
    let mut sections = String::new();
    for (stage, settings) in stages {
        if let Some(Value::Object(settings)) = settings {
            let given = settings.iter().filter(|(_, value)| !value.is_null());
            let rows = given.map(|(name, value)| vec![escape(name), setting(value)]);
            sections += &format!("<div><h3>{}</h3>{}</div>", stage.name(), table(&[], rows));
        }
    }
    sections
}
