//! The paper's figures, for whatever stages a job has finished.

use serde_json::Value;

use super::plot::{BLUE, Chart, Colour, Drawing, GREEN, GREY, ORANGE, Scale, Series};
use super::{Archive, items, maps};
use crate::table::{Column, Table};
use crate::wording::number;

const FIBER_COLOURS: [Colour; 3] = [ORANGE, GREEN, [204, 121, 167, 255]];
const MODELS: [(&str, Colour); 2] = [("full", BLUE), ("reduced", ORANGE)];

pub struct Figure {
    pub name: String,
    pub title: String,
    pub caption: String,
    drawing: Drawing,
}

impl Figure {
    pub(super) fn new(name: &str, title: &str, caption: &str, drawing: Drawing) -> Self {
        Self {
            name: name.to_owned(),
            title: title.to_owned(),
            caption: caption.to_owned(),
            drawing,
        }
    }

    pub fn svg(&self) -> String {
        self.drawing.svg(&self.title)
    }

    pub fn png(&self) -> Vec<u8> {
        self.drawing.png()
    }
}

pub fn figures(archive: &Archive) -> Vec<Figure> {
    let mut figures = maps::figures(archive).unwrap_or_default();
    let (mut outer, mut test, mut reduction) = (
        &archive.result["operator"],
        &archive.result["fiber_test"],
        &archive.result["reduction"],
    );
    for depth in 0.. {
        let table = |name: &str| {
            archive
                .tables
                .get(&format!("{}{name}", "inner_".repeat(depth)))
        };
        let mut level = vec![rates(
            outer,
            test,
            if depth == 0 {
                "full system"
            } else {
                "outer fiber"
            },
        )];
        level.extend(table("normality").and_then(|table| normality(table, reduction)));
        level.extend(
            table("drift_diffusion")
                .map(coefficients)
                .unwrap_or_default(),
        );
        for figure in level {
            let title = if depth == 0 {
                figure.title
            } else {
                format!("{}, at level {}", figure.title, depth + 1)
            };
            figures.push(Figure {
                name: "inner_".repeat(depth) + &figure.name,
                title,
                ..figure
            });
        }
        if test["inner"].is_null() {
            break;
        }
        (outer, test, reduction) = (
            &test["fibers"][items(&test["fibers"]).len() / 2],
            &test["inner"],
            &reduction["inner"],
        );
    }
    figures.extend(archive.tables.get("orbit").and_then(orbits));
    figures.extend(
        archive
            .tables
            .get("switching_times")
            .and_then(|table| switching(table, &archive.result["validation"])),
    );
    figures
}

fn rates(full: &Value, test: &Value, name: &str) -> Figure {
    let series = |owner: &Value, offset: f64, colour: Colour| {
        let modes = items(&owner["spectrum"]).iter().zip(1..).skip(1);
        let value = |mode: &Value, key: &str| mode[key].as_f64().unwrap_or(0.0);
        Series {
            points: modes
                .map(|(mode, index)| {
                    (
                        f64::from(index) + offset,
                        value(mode, "rate"),
                        2.0 * value(mode, "rate_error") + value(mode, "rate_bias"),
                    )
                })
                .collect(),
            colour,
        }
    };
    let fibers = items(&test["fibers"]);
    let mut all = vec![(name.to_owned(), series(full, 0.0, BLUE))];
    for (index, fiber) in fibers.iter().enumerate() {
        let offset = 0.45 * ((index as f64 + 0.5) / fibers.len() as f64 - 0.5);
        let label = if fibers.len() > FIBER_COLOURS.len() {
            "fibers".to_owned()
        } else {
            format!("fiber {:.2}", fiber["level"].as_f64().unwrap_or(f64::NAN)).replace('-', "−")
        };
        all.push((
            label,
            series(
                fiber,
                offset,
                if fibers.len() > FIBER_COLOURS.len() {
                    ORANGE
                } else {
                    FIBER_COLOURS[index]
                },
            ),
        ));
    }
    let x = Scale::linear(
        "mode i",
        all.iter()
            .flat_map(|(_, series)| series.xs())
            .chain([2.0, 6.0]),
    );
    let y = Scale::logarithmic("rate χᵢ", all.iter().flat_map(|(_, series)| series.ys()))
        .with_headroom(0.08);
    let mut drawing = Drawing::default();
    let mut chart = Chart::new(&mut drawing, x, y);
    for (index, (label, series)) in all.iter().enumerate() {
        chart.dots(series, 3.2);
        if index == 0 || *label != all[index - 1].0 || series.colour != all[index - 1].1.colour {
            chart.legend(label, series.colour);
        }
    }
    Figure::new(
        "spectrum",
        "Decay rates",
        "A wide gap between the system and its fibers means separated time scales. Bars are two standard errors plus the estimated bias.",
        drawing,
    )
}

fn normality(table: &Table, reduction: &Value) -> Option<Figure> {
    let series = Series::new(
        table.reals("lag_time")?.iter().copied(),
        table.reals("statistic")?,
        None,
        BLUE,
    );
    let (lag, mut drawing) = (
        reduction["settings"]["lag_time"].as_f64()?,
        Drawing::default(),
    );
    let (x, y) = (
        Scale::logarithmic("lag time", series.xs()),
        Scale::linear("Lilliefors statistic", series.ys().chain([0.0])).with_headroom(0.08),
    );
    let highest = series.ys().fold(0.0, f64::max);
    Chart::new(&mut drawing, x, y)
        .path([(lag, -1.0), (lag, highest)], ORANGE, 1.5)
        .curve(&series, 1.5)
        .dots(&series, 3.0)
        .legend(&format!("lag used: {}", number(lag)), ORANGE);
    Some(Figure::new(
        "normality",
        "Choice of the lag",
        "How far the increments of θ are from a normal law.",
        drawing,
    ))
}

fn coefficients(table: &Table) -> Vec<Figure> {
    let columns = table
        .columns
        .iter()
        .map(|(name, _)| name.as_str())
        .filter(|name| name.starts_with('d') && !name.ends_with("_error"));
    let figures = columns.filter_map(|name| {
        let (kind, symbol) = if name.starts_with("drift") {
            ("Drift", 'α')
        } else {
            ("Diffusion", 'β')
        };
        let indices: String = name
            .chars()
            .filter_map(|digit| char::from_u32(u32::from('₀') + digit.to_digit(10)?))
            .collect();
        let (label, title) = (
            format!("{} {symbol}{indices}", kind.to_lowercase()),
            format!("{kind} {symbol}{indices} of the reduced SDE"),
        );
        let Some(theta) = table.reals("theta") else {
            return Some(Figure::new(
                name,
                &title,
                "In dθ = α dt + √β dW, at the fibers that hold mass.",
                maps::coefficient(table, name, &label)?,
            ));
        };
        let errors: Vec<f64> = table
            .reals(&format!("{name}_error"))?
            .iter()
            .map(|error| 2.0 * error)
            .collect();
        let (series, mut drawing) = (
            Series::new(
                theta.iter().copied(),
                table.reals(name)?,
                Some(&errors),
                BLUE,
            ),
            Drawing::default(),
        );
        let mut chart = Chart::new(
            &mut drawing,
            Scale::linear("θ", series.xs()),
            Scale::linear(&label, series.ys().chain([0.0])),
        );
        chart
            .path([(f64::MIN, 0.0), (f64::MAX, 0.0)], GREY, 1.0)
            .curve(&series, 1.5);
        Some(Figure::new(
            name,
            &title,
            "In dθ = α dt + √β dW. The band is two standard errors.",
            drawing,
        ))
    });
    figures.collect()
}

fn orbits(table: &Table) -> Option<Figure> {
    let (time, mut drawing) = (table.reals("time")?, Drawing::default());
    let thetas = MODELS.map(|(model, _)| {
        table
            .reals(model)
            .or(table.reals(&format!("{model}_1")))
            .unwrap_or_default()
    });
    let symbol = if table.column("full").is_some() {
        "θ"
    } else {
        "θ₁"
    };
    for (panel, ((model, colour), theta)) in MODELS.into_iter().zip(thetas).enumerate() {
        let (x, y) = (
            Scale::tight("time", time.iter().copied()),
            Scale::linear(&format!("{symbol}, {model}"), thetas.concat()),
        );
        Chart::panel(&mut drawing, x, y, panel, MODELS.len())
            .curve(&Series::new(time.iter().copied(), theta, None, colour), 0.7);
    }
    Some(Figure::new(
        "orbit",
        "Full and reduced orbits",
        "One orbit of each, with independent noise: they should look alike, not coincide.",
        drawing,
    ))
}

fn switching(table: &Table, validation: &Value) -> Option<Figure> {
    /// More dots would only hide each other.
    const MOST_DOTS: usize = 400;
    let (Column::Text(models), time, hazard) = (
        table.column("model")?,
        table.reals("time")?,
        table.reals("cumulative_hazard")?,
    ) else {
        return None;
    };
    let (longest, mut drawing) = (time.iter().copied().reduce(f64::max)?, Drawing::default());
    let y = Scale::linear("−ln(1 − P)", hazard.iter().copied().chain([0.0])).with_headroom(0.08);
    let (highest, mut chart) = (
        hazard.iter().copied().fold(0.0, f64::max),
        Chart::new(
            &mut drawing,
            Scale::linear("time between switches", [0.0, longest]),
            y,
        ),
    );
    for (model, colour) in MODELS {
        let rows: Vec<usize> = (0..models.len())
            .filter(|&row| models[row] == model)
            .collect();
        let sparse = rows
            .iter()
            .rev()
            .enumerate()
            .filter(|(rank, _)| *rank < 50 || rank % rows.len().div_ceil(MOST_DOTS) == 0);
        chart.dots(
            &Series {
                points: sparse
                    .map(|(_, &row)| (time[row], hazard[row], 0.0))
                    .collect(),
                colour,
            },
            1.9,
        );
        if let Some(fitted) = validation[model]["fitted_switching_time"].as_f64() {
            let end = longest.min(highest * fitted);
            chart
                .path([(0.0, 0.0), (end, end / fitted)], colour, 1.0)
                .legend(&format!("{model}: τ₀ = {}", number(fitted)), colour);
        }
    }
    Some(Figure::new(
        "switching_times",
        "Switching times",
        "P is the chance of a shorter wait. A Poisson process gives a straight line of slope 1/τ₀.",
        drawing,
    ))
}
