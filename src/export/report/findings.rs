//! The sections on the equation, the metastable sets and the region.

use serde_json::json;

use super::cells::{MISSING, rough, rounded, setting, table, with_error};
use crate::export::equation;
use crate::export::summary::measurement_error;
use crate::pipeline::JobResult;
use crate::spec::PerVariable;
use crate::stages::operator::{Metastable, Report};
use crate::stages::reduction::Equation;
use crate::stats::{Measured, Moments};
use crate::wording::digits;

/// That of the slowest level, and then those inside its fibers.
pub fn equations(result: &JobResult) -> String {
    let error = measurement_error(result).map_or(String::new(), |errors| {
        format!(" The error of measurement, {errors}, has been taken off.")
    });
    let levels = result.reductions().enumerate();
    let blocks = levels.filter_map(|(depth, reduction)| {
        let equation = reduction.equation.as_ref()?;
        let place = if depth > 0 { "Within a fiber. " } else { "" };
        let lines: String = equation::typeset(equation)
            .iter()
            .map(|line| format!("<div>{line}</div>"))
            .collect();
        Some(format!(
            r#"<section class="equation">{lines}<p class="note">{place}{}{error}</p></section>"#,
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

/// What the answer covers, where it was found by exploring.
pub fn region(operator: &Report) -> String {
    let Some(region) = &operator.region else {
        return String::new();
    };
    let how = if operator.series.is_some() {
        "around the series"
    } else {
        "found by exploring"
    };
    format!(
        "<details><summary>The region that the answer covers, {how}. A well beyond it \
         was not seen.</summary><p class=\"note\">{}</p></details>",
        setting(&json!(region))
    )
}

/// The positions of the variables that tell the sets apart best, rising.
fn telling_variables(metastable: &Metastable, deviations: &PerVariable<f64>) -> Vec<usize> {
    const SHOWN: usize = 4;
    let spread = |k: &usize| {
        let centres = metastable.sets.iter().map(|set| (set.centre.0[*k].1, 1.0));
        centres.collect::<Moments>().deviation() / deviations.0[*k].1
    };
    let mut variables: Vec<usize> = (0..deviations.0.len()).collect();
    variables.sort_by(|a, b| spread(b).total_cmp(&spread(a)));
    variables.truncate(SHOWN);
    variables.sort_unstable();
    variables
}

fn centre(centre: &PerVariable<f64>, shown: &[usize]) -> String {
    let part = PerVariable(shown.iter().map(|&k| centre.0[k].clone()).collect());
    let more = if shown.len() < centre.0.len() {
        ", …"
    } else {
        ""
    };
    setting(&json!(part)) + more
}

pub fn metastable_sets(operator: &Report) -> String {
    let Some(metastable) = &operator.metastable else {
        return String::new();
    };
    let invariant = &operator.invariant.std;
    let count = metastable.sets.len();
    let hops: Vec<String> = (1..=count).map(|to| format!("Rate to {to}")).collect();
    let mut header = vec!["Set", "Centre", "Mass", "Lifetime", "Bias"];
    header.extend(hops.iter().map(String::as_str));
    let telling = telling_variables(metastable, invariant);
    let rows = metastable.sets.iter().enumerate().map(|(from, set)| {
        let measured = |value, error| with_error(Some(Measured { value, error }));
        let mut cells = vec![
            (from + 1).to_string(),
            centre(&set.centre, &telling),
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
