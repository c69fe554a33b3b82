//! The paper's figures, for whatever stages a job has finished.

mod figure;
mod maps;
mod rates;
mod reduction;
mod validation;

pub use figure::Figure;

use super::Archive;
use crate::table::at_depth;

pub fn figures(archive: &Archive) -> Vec<Figure> {
    let mut figures = maps::figures(archive).unwrap_or_default();
    figures.extend(of_level(archive, 0));
    for depth in 1..archive.result.fiber_tests().count() {
        for mut figure in of_level(archive, depth) {
            figure.name = at_depth(&figure.name, depth);
            figure.title = format!("{}, at level {}", figure.title, depth + 1);
            figures.push(figure);
        }
    }
    if let Some(report) = &archive.result.validation {
        let table = |name: &str| archive.tables.get(name);
        figures.extend(table("orbit").and_then(validation::orbits));
        figures.extend(
            table("switching_times").and_then(|table| validation::switching(table, report)),
        );
    }
    figures
}

/// The figures of the fiber test and the reduction, for the full system or a level inside it.
fn of_level(archive: &Archive, depth: usize) -> Vec<Figure> {
    let result = &archive.result;
    let mut figures = vec![rates::figure(result, depth)];
    if let Some(report) = result.reductions().nth(depth) {
        figures.extend(reduction::normality(report));
        let test = result.fiber_tests().nth(depth);
        let slow_dimension = test.map_or(1, |test| test.slow_dimension);
        if let Some(table) = archive.tables.get(&at_depth("drift_diffusion", depth)) {
            figures.extend(reduction::coefficients(table, slow_dimension));
        }
    }
    figures
}
