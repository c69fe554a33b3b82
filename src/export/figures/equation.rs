//! The equation's formulas over the drift and the diffusion that were measured.

use super::figure::{Figure, LEGEND_ROOM};
use super::reduction::kind_and_symbol;
use crate::estimator::Coefficient;
use crate::export::plot::{BLUE, Chart, Drawing, GREY, ORANGE, Scale, Series};
use crate::table::Table;

/// From the table `equation`.
pub fn figures(table: &Table, slow_dimension: usize) -> Vec<Figure> {
    let all = Coefficient::all(slow_dimension);
    all.filter_map(|coefficient| figure(table, coefficient, slow_dimension))
        .collect()
}

fn figure(table: &Table, coefficient: Coefficient, slow_dimension: usize) -> Option<Figure> {
    let (kind, symbol) = kind_and_symbol(coefficient, slow_dimension);
    let column = coefficient.column(slow_dimension);
    let measured = table.reals(&column)?;
    let by_formula = table.reals(&coefficient.formula_column(slow_dimension))?;
    let errors = table.reals(&coefficient.error_column(slow_dimension))?;
    let bars: Vec<f64> = errors.iter().map(|error| 2.0 * error).collect();

    // Several variables have no common axis, so the formula's own value stands in for one.
    let (across, places, caption) = if slow_dimension == 1 {
        (
            "s".to_owned(),
            table.reals("s")?,
            "In ds = α dt + √β dW. Bars are two standard errors.",
        )
    } else {
        let caption = "One dot for each place in s. Bars are two standard errors.";
        (format!("{symbol} by the formula"), by_formula, caption)
    };
    let dots = Series::new(places.iter().copied(), measured, Some(&bars), BLUE);
    let mut line: Vec<(f64, f64)> = places
        .iter()
        .copied()
        .zip(by_formula.iter().copied())
        .collect();
    line.sort_by(|a, b| a.0.total_cmp(&b.0));

    let x = Scale::linear(&across, dots.xs());
    let values = measured.iter().chain(by_formula).copied().chain([0.0]);
    let y = Scale::linear(&format!("{} {symbol}", kind.to_lowercase()), values)
        .with_headroom(LEGEND_ROOM);
    let mut drawing = Drawing::default();
    Chart::new(&mut drawing, x, y)
        .path([(f64::MIN, 0.0), (f64::MAX, 0.0)], GREY, 1.0)
        .dots(&dots, 2.2)
        .path(line, ORANGE, 1.8)
        .legend("measured", BLUE)
        .legend("formula", ORANGE);
    let title = format!("{kind} {symbol} of the equation");
    Some(Figure::new(
        &format!("equation_{column}"),
        &title,
        caption,
        drawing,
    ))
}
