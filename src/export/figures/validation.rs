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

fn colour_of(model: Model) -> Colour {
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

/// Those to show of rows in rising order of time, the longest first.
fn thinned(rows: &[usize]) -> impl Iterator<Item = usize> {
    let stride = rows.len().div_ceil(MOST_DOTS);
    let ranked = rows.iter().rev().enumerate();
    ranked
        .filter(move |(rank, _)| *rank < LONGEST_WAITS || rank % stride == 0)
        .map(|(_, &row)| row)
}
