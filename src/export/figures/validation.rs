//! Orbits and switching times of the full and of the reduced system.

use super::figure::{Figure, LEGEND_ROOM};
use crate::export::plot::{BLUE, Chart, Colour, Drawing, ORANGE, Scale, Series};
use crate::stages::validation::{Model, Report};
use crate::table::{Column, Table};
use crate::wording::number;

/// More dots would only hide each other.
const MOST_DOTS: usize = 400;
/// The longest waits stand apart, so they are all shown.
const LONGEST_WAITS: usize = 50;

pub fn colour_of(model: Model) -> Colour {
    match model {
        Model::Full => BLUE,
        Model::Reduced => ORANGE,
    }
}

/// Of the first slow variable.
pub fn orbits(table: &Table) -> Option<Figure> {
    let time = table.reals("time")?;
    let is_single = table.column(Model::Full.name()).is_some();
    let symbol = if is_single { "θ" } else { "θ₁" };
    let suffix = if is_single { "" } else { "_1" };
    let theta_of = |model: Model| table.reals(&format!("{}{suffix}", model.name()));
    let both = [theta_of(Model::Full)?, theta_of(Model::Reduced)?].concat();
    let mut drawing = Drawing::default();
    for (panel, model) in Model::BOTH.into_iter().enumerate() {
        let x = Scale::tight("time", time.iter().copied());
        let y = Scale::linear(&format!("{symbol}, {}", model.name()), both.iter().copied());
        let series = Series::new(
            time.iter().copied(),
            theta_of(model)?,
            None,
            colour_of(model),
        );
        Chart::panel(&mut drawing, x, y, panel, Model::BOTH.len()).curve(&series, 0.7);
    }
    let caption =
        "One orbit of each, with independent noise: they should look alike, not coincide.";
    Some(Figure::new(
        "orbit",
        "Full and reduced orbits",
        caption,
        drawing,
    ))
}

/// `None` if no wait was seen to its end.
pub fn switching(table: &Table, validation: &Report) -> Option<Figure> {
    let Column::Text(models) = table.column("model")? else {
        return None;
    };
    let time = table.reals("time")?;
    let hazard = table.reals("cumulative_hazard")?;
    let longest = time.iter().copied().reduce(f64::max)?;
    let highest = hazard.iter().copied().fold(0.0, f64::max);
    let x = Scale::linear("time between switches", [0.0, longest]);
    let y =
        Scale::linear("−ln(1 − P)", hazard.iter().copied().chain([0.0])).with_headroom(LEGEND_ROOM);
    let mut drawing = Drawing::default();
    let mut chart = Chart::new(&mut drawing, x, y);
    for model in Model::BOTH {
        let colour = colour_of(model);
        let rows: Vec<usize> = (0..models.len())
            .filter(|&row| models[row] == model.name())
            .collect();
        let points = thinned(&rows).map(|row| (time[row], hazard[row], 0.0));
        chart.dots(
            &Series {
                points: points.collect(),
                colour,
            },
            1.9,
        );
        if let Some(fitted) = validation.of(model).fitted_switching_time {
            let end = longest.min(highest * fitted);
            chart
                .path([(0.0, 0.0), (end, end / fitted)], colour, 1.0)
                .legend(
                    &format!("{}: τ₀ = {}", model.name(), number(fitted)),
                    colour,
                );
        }
    }
    let caption =
        "P is the chance of a shorter wait. A Poisson process gives a straight line of slope 1/τ₀.";
    Some(Figure::new(
        "switching_times",
        "Switching times",
        caption,
        drawing,
    ))
}

/// The mean of the first slow variable against time, from each start.
pub fn short_paths(table: &Table) -> Option<Figure> {
    let Column::Counts(variables) = table.column("variable")? else {
        return None;
    };
    let starts = table.reals("start").or(table.reals("start_1"))?;
    let time = table.reals("time")?;
    let rows: Vec<usize> = (0..time.len()).filter(|&row| variables[row] == 1).collect();
    let mut curves = Vec::new();
    for model in Model::BOTH {
        let mean = table.reals(&format!("{}_mean", model.name()))?;
        let deviation = table.reals(&format!("{}_std", model.name()))?;
        for from_one_start in rows.chunk_by(|&a, &b| time[a] < time[b]) {
            let later = from_one_start
                .iter()
                .map(|&row| (time[row], mean[row], deviation[row]));
            let points = [(0.0, starts[from_one_start[0]], 0.0)]
                .into_iter()
                .chain(later);
            curves.push((
                model,
                Series {
                    points: points.collect(),
                    colour: colour_of(model),
                },
            ));
        }
    }
    let x = Scale::linear("time", curves.iter().flat_map(|(_, series)| series.xs()));
    let y = Scale::linear("θ", curves.iter().flat_map(|(_, series)| series.ys()))
        .with_headroom(LEGEND_ROOM);
    let mut drawing = Drawing::default();
    let mut chart = Chart::new(&mut drawing, x, y);
    for (model, series) in &curves {
        match model {
            Model::Full => chart.dots(series, 2.5),
            Model::Reduced => chart.path(
                series.points.iter().map(|&(x, y, _)| (x, y)),
                series.colour,
                1.3,
            ),
        };
    }
    for model in Model::BOTH {
        chart.legend(model.name(), colour_of(model));
    }
    let caption =
        "The mean of θ over paths from a few fibers. Bars are its deviation in the full system.";
    Some(Figure::new(
        "chapman_kolmogorov",
        "Chapman-Kolmogorov test",
        caption,
        drawing,
    ))
}

/// Those to show of rows in rising order of time, the longest first.
fn thinned(rows: &[usize]) -> impl Iterator<Item = usize> {
    let stride = rows.len().div_ceil(MOST_DOTS);
    let ranked = rows.iter().rev().enumerate();
    ranked
        .filter(move |(rank, _)| *rank < LONGEST_WAITS || rank % stride == 0)
        .map(|(_, &row)| row)
}
