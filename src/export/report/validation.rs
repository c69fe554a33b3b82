//! The section on the validation.

use super::cells::{MISSING, rounded, table, with_error};
use crate::stages::validation::{Method, Model, Report};
use crate::wording::percent;

pub fn comparison(validation: &Report) -> String {
    const HEADER: [&str; 5] = [
        "Model",
        "Switches",
        "Mean switching time",
        "Fitted switching time",
        "Correlation time",
    ];
    let is_series = validation.method == Method::Series;
    let full = if is_series {
        "the series"
    } else {
        "the full system"
    };
    let sentence = match validation.agrees {
        Some(true) => {
            format!("The reduced SDE agrees with {full} within the tolerance and their errors.")
        }
        Some(false) => format!("The reduced SDE does <b>not</b> agree with {full}."),
        None if is_series => "The series is too short to be compared with the SDE.".to_owned(),
        None => "The orbits are too short to compare the two models.".to_owned(),
    };
    let method = match validation.method {
        Method::Orbits => "",
        Method::ShortPaths => {
            " Switches are too rare for orbits. The models were compared on short paths, and the \
             switching times are those that their rates give."
        }
        Method::Series => {
            " They were compared by density, correlation and switching time. The full model is the \
             series, which the SDE may replicate several times."
        }
    };
    let precision = validation.precision.map_or(String::new(), |part| {
        format!(
            " A difference of up to {} would have passed.",
            percent(part)
        )
    });
    let rows = Model::BOTH.map(|model| {
        let orbits = validation.of(model);
        vec![
            model.name().to_owned(),
            orbits
                .switches
                .map_or(MISSING.to_owned(), |count| count.to_string()),
            with_error(orbits.switching()),
            rounded(orbits.fitted_switching_time),
            with_error(orbits.correlation()),
        ]
    });
    format!(
        "<h2>Validation</h2><p>{sentence}{method}{precision}</p>{}",
        table(&HEADER, rows)
    )
}
