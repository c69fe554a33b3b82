//! The choice of the lag, and the coefficients of the fitted SDE.

use super::figure::{Figure, LEGEND_ROOM};
use crate::estimator::Coefficient;
use crate::export::plot::{BLUE, Chart, Drawing, GREY, ORANGE, Raster, Scale, Series};
use crate::observable::MOST_SLOW_VARIABLES;
use crate::stages::reduction::Report;
use crate::table::{Table, indexed};
use crate::wording::number;

pub fn normality(reduction: &Report) -> Option<Figure> {
    let lag = reduction.settings.lag_time?;
    let lags = reduction.normality.iter().map(|point| point.lag_time);
    let statistics: Vec<f64> = reduction
        .normality
        .iter()
        .map(|point| point.statistic)
        .collect();
    let series = Series::new(lags, &statistics, None, BLUE);
    let x = Scale::logarithmic("lag time", series.xs());
    let y =
        Scale::linear("Lilliefors statistic", series.ys().chain([0.0])).with_headroom(LEGEND_ROOM);
    let highest = series.ys().fold(0.0, f64::max);
    let mut drawing = Drawing::default();
    Chart::new(&mut drawing, x, y)
        .path([(lag, -1.0), (lag, highest)], ORANGE, 1.5)
        .curve(&series, 1.5)
        .dots(&series, 3.0)
        .legend(&format!("lag used: {}", number(lag)), ORANGE);
    let caption = "How far the increments of θ are from a normal law.";
    Some(Figure::new(
        "normality",
        "Choice of the lag",
        caption,
        drawing,
    ))
}

/// From the table `drift_diffusion`.
pub fn coefficients(table: &Table) -> Vec<Figure> {
    let is_there = |count: &usize| {
        table
            .column(&indexed("theta", &[count - 1], *count))
            .is_some()
    };
    let slow_dimension = (1..=MOST_SLOW_VARIABLES).rfind(is_there).unwrap_or(1);
    let all = Coefficient::all(slow_dimension);
    all.filter_map(|coefficient| figure(table, coefficient, slow_dimension))
        .collect()
}

/// Such as `Drift` and `α₂`.
pub fn kind_and_symbol(coefficient: Coefficient, slow_dimension: usize) -> (&'static str, String) {
    let (kind, letter) = match coefficient {
        Coefficient::Drift(_) => ("Drift", 'α'),
        Coefficient::Diffusion(..) => ("Diffusion", 'β'),
    };
    let mut symbol = String::from(letter);
    if slow_dimension > 1 {
        symbol.extend(coefficient.indices().into_iter().filter_map(subscript));
    }
    (kind, symbol)
}

fn figure(table: &Table, coefficient: Coefficient, slow_dimension: usize) -> Option<Figure> {
    let (kind, symbol) = kind_and_symbol(coefficient, slow_dimension);
    let name = coefficient.column(slow_dimension);
    let title = format!("{kind} {symbol} of the reduced SDE");
    let label = format!("{} {symbol}", kind.to_lowercase());
    let values = table.reals(&name)?;
    if slow_dimension > 1 {
        let caption = "In dθ = α dt + √β dW, at the fibers that hold mass.";
        return Some(Figure::new(
            &name,
            &title,
            caption,
            map(table, values, &label)?,
        ));
    }
    let errors = table.reals(&coefficient.error_column(slow_dimension))?;
    let drawing = curve(table.reals("theta")?, values, errors, &label);
    let caption = "In dθ = α dt + √β dW. The band is two standard errors.";
    Some(Figure::new(&name, &title, caption, drawing))
}

/// Counted from 1.
fn subscript(index: usize) -> Option<char> {
    ('₁'..='₉').nth(index)
}

fn curve(theta: &[f64], values: &[f64], errors: &[f64], label: &str) -> Drawing {
    let band: Vec<f64> = errors.iter().map(|error| 2.0 * error).collect();
    let series = Series::new(theta.iter().copied(), values, Some(&band), BLUE);
    let x = Scale::linear("θ", series.xs());
    // The band may be far wider than the curve where few paths have been.
    let y = Scale::linear(label, values.iter().copied().chain([0.0]));
    let mut drawing = Drawing::default();
    Chart::new(&mut drawing, x, y)
        .path([(f64::MIN, 0.0), (f64::MAX, 0.0)], GREY, 1.0)
        .curve(&series, 1.5);
    drawing
}

/// Over the first two of several slow variables.
fn map(table: &Table, values: &[f64], label: &str) -> Option<Drawing> {
    let first = table.reals("theta_1")?;
    let second = table.reals("theta_2")?;
    let points: Vec<[f64; 4]> = (0..values.len())
        .map(|row| [first[row], second[row], values[row], 1.0])
        .collect();
    let raster = Raster::mean(&points);
    let scale = Scale::tight(label, raster.values.iter().copied());
    let mut drawing = Drawing::default();
    Chart::heat_map(
        &mut drawing,
        ["θ₁", "θ₂"],
        &raster,
        colorous::VIRIDIS,
        &scale,
    );
    Some(drawing)
}
