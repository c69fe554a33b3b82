//! Figures of functions on the state space: curves for one variable, maps for two, marginals for more.

use std::f64::consts::PI;

use super::figures::Figure;
use super::plot::{BLUE, Chart, Colour, Drawing, Raster, Scale, Series, WHITE};
use super::{Archive, items};
use crate::stats::quantile;
use crate::table::{Column, Table};

const CONTOUR: Colour = [170, 170, 170, 200];
const OUTLINE: Colour = [20, 20, 20, 255];

struct Fields<'a> {
    table: &'a Table,
    names: Vec<&'a str>,
    variables: Vec<&'a [f64]>,
    mass: Vec<f64>,
}

/// The first `count` columns.
fn leading(table: &Table, count: usize) -> Vec<&[f64]> {
    table
        .columns
        .iter()
        .take(count)
        .filter_map(|(_, column)| {
            if let Column::Reals(values) = column {
                Some(&values[..])
            } else {
                None
            }
        })
        .collect()
}

pub fn figures(archive: &Archive) -> Option<Vec<Figure>> {
    let table = archive.tables.get("fields")?;
    let (grid, density) = (&table.support.as_ref()?.grid, table.reals("density")?);
    let names = grid
        .window
        .axes
        .iter()
        .map(|axis| axis.name.as_str())
        .collect();
    let fields = Fields {
        table,
        names,
        variables: leading(table, grid.dimension()),
        mass: density
            .iter()
            .map(|density| density * grid.cell_volume())
            .collect(),
    };
    let phi = table.reals("phi_2");
    if grid.dimension() == 1 {
        let density = Figure::new(
            "density",
            "Invariant density",
            "Where the system spends its time.",
            fields.curve("density", density),
        );
        let phi = phi.map(|phi| {
            Figure::new(
                "phi",
                "Slowest eigenfunction",
                "The Koopman eigenfunction φ₂.",
                fields.curve("φ₂", phi),
            )
        });
        return Some([density].into_iter().chain(phi).collect());
    }

    let planes: Vec<[usize; 2]> = (0..grid.dimension())
        .flat_map(|k| (k + 1..grid.dimension()).map(move |l| [k, l]))
        .collect();
    // The plane that shows most of φ.
    let shown = |plane: &[usize; 2]| {
        phi.map_or(0.0, |phi| {
            let (means, masses) = (
                fields.raster(*plane, phi),
                Raster::density(&fields.points(*plane, phi)),
            );
            let squares = means
                .values
                .iter()
                .zip(&masses.values)
                .filter(|(mean, _)| mean.is_finite())
                .map(|(mean, mass)| mean * mean * mass);
            squares.sum::<f64>() / masses.values.iter().sum::<f64>()
        })
    };
    let main = *planes
        .iter()
        .rev()
        .max_by(|a, b| shown(a).total_cmp(&shown(b)))?;
    let marginal = if planes.len() > 1 {
        ", summed over the other variables"
    } else {
        ""
    };
    let density_figure = |name: &str, plane| {
        Figure::new(
            name,
            "Invariant density",
            &format!("Where the system spends its time{marginal}."),
            fields.density(plane),
        )
    };
    let mut figures = vec![density_figure("density", main)];
    if let Some(phi) = phi {
        let caption = match (planes.len(), archive.tables.contains_key("fibers")) {
            (1, true) => {
                "The Koopman eigenfunction φ₂. Thin lines are level sets of θ; the tested fibers are bold."
            }
            (1, false) => "The Koopman eigenfunction φ₂, with level sets of θ.",
            _ => {
                "The Koopman eigenfunction φ₂ and level sets of θ, both averaged over the other variables."
            }
        };
        figures.push(Figure::new(
            "phi",
            "Slowest eigenfunction and its fibers",
            caption,
            fields.phi(main, phi, archive),
        ));
    }
    figures.extend(
        planes
            .iter()
            .filter(|plane| **plane != main)
            .map(|&[k, l]| density_figure(&format!("density_{}_{}", k + 1, l + 1), [k, l])),
    );
    Some(figures)
}

impl Fields<'_> {
    fn curve(&self, label: &str, values: &[f64]) -> Drawing {
        let (series, mut drawing) = (
            Series::new(self.variables[0].iter().copied(), values, None, BLUE),
            Drawing::default(),
        );
        Chart::new(
            &mut drawing,
            Scale::tight(self.names[0], series.xs()),
            Scale::linear(label, series.ys().chain([0.0])),
        )
        .curve(&series, 2.0);
        drawing
    }

    fn points(&self, [k, l]: [usize; 2], values: &[f64]) -> Vec<[f64; 4]> {
        // The least weight keeps a value where there is no mass.
        (0..values.len())
            .map(|row| {
                [
                    self.variables[k][row],
                    self.variables[l][row],
                    values[row],
                    self.mass[row] + 1e-30,
                ]
            })
            .collect()
    }

    fn raster(&self, plane: [usize; 2], values: &[f64]) -> Raster {
        Raster::mean(&self.points(plane, values))
    }

    fn density(&self, plane: [usize; 2]) -> Drawing {
        let (raster, mut drawing) = (
            Raster::density(&self.points(plane, &self.mass)),
            Drawing::default(),
        );
        let scale = Scale::tight("density", raster.values.iter().copied().chain([0.0]));
        Chart::heat_map(
            &mut drawing,
            plane.map(|k| self.names[k]),
            &raster,
            colorous::INFERNO,
            &scale,
        );
        drawing
    }

    fn phi(&self, plane: [usize; 2], phi: &[f64], archive: &Archive) -> Drawing {
        // φ may grow without bound where there is no mass.
        let mut weighted: Vec<(f64, f64)> =
            phi.iter().copied().zip(self.mass.iter().copied()).collect();
        let (scale, mut drawing) = (
            Scale::tight(
                "φ₂",
                [1e-4, 1.0 - 1e-4].map(|part| quantile(&mut weighted, part)),
            ),
            Drawing::default(),
        );
        let mut chart = Chart::heat_map(
            &mut drawing,
            plane.map(|k| self.names[k]),
            &self.raster(plane, phi),
            colorous::VIRIDIS,
            &scale,
        );
        if let Some(theta) = self.table.reals("theta").or(self.table.reals("theta_1")) {
            let theta = self.raster(plane, theta);
            (-6..=6).for_each(|step| {
                _ = chart.path(theta.contour(0.5 * f64::from(step), PI), CONTOUR, 0.8)
            });
            for fiber in items(&archive.result["fiber_test"]["fibers"])
                .iter()
                .filter(|_| self.names.len() == 2)
            {
                let line = theta.contour(fiber["theta"][0].as_f64().unwrap_or(f64::NAN), PI);
                chart
                    .path(line.clone(), OUTLINE, 3.4)
                    .path(line, WHITE, 1.8);
            }
        }
        drawing
    }
}

/// A coefficient of an SDE in several slow variables, over the first two.
pub fn coefficient(table: &Table, column: &str, label: &str) -> Option<Drawing> {
    let (first, second, values) = (
        table.reals("theta_1")?,
        table.reals("theta_2")?,
        table.reals(column)?,
    );
    let raster = Raster::mean(
        &(0..values.len())
            .map(|row| [first[row], second[row], values[row], 1.0])
            .collect::<Vec<_>>(),
    );
    let mut drawing = Drawing::default();
    Chart::heat_map(
        &mut drawing,
        ["θ₁", "θ₂"],
        &raster,
        colorous::VIRIDIS,
        &Scale::tight(label, raster.values.iter().copied()),
    );
    Some(drawing)
}
