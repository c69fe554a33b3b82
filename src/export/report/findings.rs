//! The sections on the equation and on the metastable sets.

use serde_json::json;

use super::cells::{MISSING, rough, rounded, setting, table, with_error};
use crate::export::equation;
use crate::pipeline::JobResult;
use crate::stages::operator::Metastable;
use crate::stages::reduction::Equation;
use crate::stats::Measured;
use crate::wording::digits;

/// That of the slowest level, and then those inside its fibers.
pub fn equations(result: &JobResult) -> String {
    let levels = result.reductions().enumerate();
    let blocks = levels.filter_map(|(depth, reduction)| {
        let equation = reduction.equation.as_ref()?;
        let place = if depth > 0 { "Within a fiber. " } else { "" };
        let lines: String = equation::typeset(equation)
            .iter()
            .map(|line| format!("<div>{line}</div>"))
            .collect();
        Some(format!(
            r#"<section class="equation">{lines}<p class="note">{place}{}</p></section>"#,
            note(equation)
        ))
    });
    blocks.collect()
}

fn note(equation: &Equation) -> String {
    let variable = if equation
        .definitions
        .0
        .iter()
        .any(|(_, definition)| definition.is_none())
    {
        "No short formula fits the slow variable.".to_owned()
    } else {
        format!(
            "The variable explains {}% of the variance of θ.",
            digits(100.0 * equation.explained, 4)
        )
    };
    let judgement = if equation.faithful {
        "As printed, this Itô equation keeps the leading rates within the tolerance and the errors."
    } else {
        "This Itô equation is <b>not faithful</b>; see the warning."
    };
    format!("{judgement} {variable}")
}

pub fn metastable_sets(metastable: &Metastable) -> String {
    let count = metastable.sets.len();
    let hops: Vec<String> = (1..=count).map(|to| format!("Rate to {to}")).collect();
    let mut header = vec!["Set", "Centre", "Mass", "Lifetime", "Bias"];
    header.extend(hops.iter().map(String::as_str));
    let rows = metastable.sets.iter().enumerate().map(|(from, set)| {
        let measured = |value, error| with_error(Some(Measured { value, error }));
        let mut cells = vec![
            (from + 1).to_string(),
            setting(&json!(set.centre)),
            rounded(Some(set.mass)),
            measured(set.lifetime, set.lifetime_error),
            rough(set.lifetime_bias),
        ];
        cells.extend((0..count).map(|to| match to == from {
            true => MISSING.to_owned(),
            false => measured(metastable.rates[from][to], metastable.rate_errors[from][to]),
        }));
        cells
    });
    format!(
        r#"<h2>Metastable sets</h2><div class="wide">{}</div>"#,
        table(&header, rows)
    )
}
