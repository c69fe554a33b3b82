//! Figures of functions on the state space: curves for one variable, maps for two, marginals for
//! more.

use super::Figure;
use crate::export::Archive;
use crate::export::plot::{BLUE, Chart, Colour, Drawing, Raster, Scale, Series, WHITE};
use crate::stages::fiber_test::FiberReport;
use crate::stats::quantile;
use crate::table::{Column, Table};

const CONTOUR: Colour = [170, 170, 170, 200];
const OUTLINE: Colour = [20, 20, 20, 255];
/// Thin lines cut the range of θ into so many parts.
const CONTOUR_PARTS: i32 = 16;
/// A step of θ from one box to the next by more than this part of its range is the jump of an
/// angle, and has no level set in it.
const WIDEST_STEP: f64 = 0.45;
/// The mass at either end that the colours of φ leave out, since φ may grow without bound there.
const UNCOLOURED_TAIL: f64 = 1e-4;
/// Added to every weight, to keep a value where there is no mass.
const LEAST_WEIGHT: f64 = 1e-30;

/// Two of the variables.
type Plane = [usize; 2];

/// The table `fields`.
struct Fields<'a> {
    names: Vec<&'a str>,
    variables: Vec<&'a [f64]>,
    density: &'a [f64],
    mass: Vec<f64>,
    phi: Option<&'a [f64]>,
    /// The first slow variable.
    theta: Option<&'a [f64]>,
}

pub fn figures(archive: &Archive) -> Option<Vec<Figure>> {
    let fields = Fields::of(archive.tables.get("fields")?)?;
    if fields.names.len() == 1 {
        return Some(fields.curves());
    }
    // The tested fibers are not level sets of a job's own coordinate.
    let is_found = archive.spec["reduction"]["coordinate"].is_null();
    let test = archive.result.fiber_test.as_ref().filter(|_| is_found);
    fields.maps(test.map(|test| &test.fibers[..]))
}

impl<'a> Fields<'a> {
    fn of(table: &'a Table) -> Option<Self> {
        let grid = &table.support.as_ref()?.grid;
        let density = table.reals(Table::DENSITY)?;
        // By position, because a variable's column may have been renamed.
        let leading = table.columns.iter().take(grid.dimension());
        let variables = leading.map(|(_, column)| match column {
            Column::Reals(values) => Some(&values[..]),
            _ => None,
        });
        Some(Self {
            names: grid
                .window
                .axes
                .iter()
                .map(|axis| axis.name.as_str())
                .collect(),
            variables: variables.collect::<Option<_>>()?,
            density,
            mass: density
                .iter()
                .map(|density| density * grid.cell_volume())
                .collect(),
            phi: table.reals("phi_2"),
            theta: table.reals("theta").or(table.reals("theta_1")),
        })
    }

    fn curves(&self) -> Vec<Figure> {
        let density = self.curve("density", self.density);
        let caption = "Where the system spends its time.";
        let mut figures = vec![Figure::new(
            "density",
            "Invariant density",
            caption,
            density,
        )];
        if let Some(phi) = self.phi {
            let caption = "The Koopman eigenfunction φ₂.";
            figures.push(Figure::new(
                "phi",
                "Slowest eigenfunction",
                caption,
                self.curve("φ₂", phi),
            ));
        }
        figures
    }

    fn curve(&self, label: &str, values: &[f64]) -> Drawing {
        let series = Series::new(self.variables[0].iter().copied(), values, None, BLUE);
        let x = Scale::tight(self.names[0], series.xs());
        let y = Scale::linear(label, series.ys().chain([0.0]));
        let mut drawing = Drawing::default();
        Chart::new(&mut drawing, x, y).curve(&series, 2.0);
        drawing
    }

    /// `fibers` are those of the fiber test, if it has run.
    fn maps(&self, fibers: Option<&[FiberReport]>) -> Option<Vec<Figure>> {
        let dimension = self.names.len();
        let planes: Vec<Plane> = (0..dimension)
            .flat_map(|k| (k + 1..dimension).map(move |l| [k, l]))
            .collect();
        // Reversed, so that the first of equals is taken.
        let by_phi = |a: &&Plane, b: &&Plane| self.phi_shown(**a).total_cmp(&self.phi_shown(**b));
        let main = *planes.iter().rev().max_by(by_phi)?;
        let mut figures = vec![self.density_map("density", main)];
        figures.extend(self.phi_map(main, fibers));
        for [k, l] in planes.into_iter().filter(|plane| *plane != main) {
            figures.push(self.density_map(&format!("density_{}_{}", k + 1, l + 1), [k, l]));
        }
        Some(figures)
    }

    fn is_marginal(&self) -> bool {
        self.names.len() > 2
    }

    /// The variance of φ that is left when it is averaged over the other variables.
    fn phi_shown(&self, plane: Plane) -> f64 {
        let Some(phi) = self.phi else { return 0.0 };
        let points = self.points(plane, phi);
        let means = Raster::mean(&points).values;
        let masses = Raster::density(&points).values;
        let known = means
            .iter()
            .zip(&masses)
            .filter(|(mean, _)| mean.is_finite());
        known.map(|(mean, mass)| mean * mean * mass).sum::<f64>() / masses.iter().sum::<f64>()
    }

    fn points(&self, [k, l]: Plane, values: &[f64]) -> Vec<[f64; 4]> {
        let point = |row: usize| {
            [
                self.variables[k][row],
                self.variables[l][row],
                values[row],
                self.mass[row] + LEAST_WEIGHT,
            ]
        };
        (0..values.len()).map(point).collect()
    }

    fn density_map(&self, name: &str, plane: Plane) -> Figure {
        let raster = Raster::density(&self.points(plane, &self.mass));
        let scale = Scale::tight("density", raster.values.iter().copied().chain([0.0]));
        let labels = plane.map(|k| self.names[k]);
        let mut drawing = Drawing::default();
        Chart::heat_map(&mut drawing, labels, &raster, colorous::INFERNO, &scale);
        let caption = if self.is_marginal() {
            "Where the system spends its time, summed over the other variables."
        } else {
            "Where the system spends its time."
        };
        Figure::new(name, "Invariant density", caption, drawing)
    }

    fn phi_map(&self, plane: Plane, fibers: Option<&[FiberReport]>) -> Option<Figure> {
        let phi = self.phi?;
        let mut weighted: Vec<(f64, f64)> =
            phi.iter().copied().zip(self.mass.iter().copied()).collect();
        let range =
            [UNCOLOURED_TAIL, 1.0 - UNCOLOURED_TAIL].map(|part| quantile(&mut weighted, part));
        let scale = Scale::tight("φ₂", range);
        let raster = Raster::mean(&self.points(plane, phi));
        let labels = plane.map(|k| self.names[k]);
        let mut drawing = Drawing::default();
        let mut chart = Chart::heat_map(&mut drawing, labels, &raster, colorous::VIRIDIS, &scale);

        let bold = if self.is_marginal() { None } else { fibers };
        if let Some(theta) = self.theta {
            let theta = Raster::mean(&self.points(plane, theta));
            let low = theta.values.iter().copied().fold(f64::INFINITY, f64::min);
            let width = theta.values.iter().copied().fold(low, f64::max) - low;
            let contour = |level: f64| theta.contour(level, WIDEST_STEP * width);
            for part in 1..CONTOUR_PARTS {
                let level = low + width * f64::from(part) / f64::from(CONTOUR_PARTS);
                chart.path(contour(level), CONTOUR, 0.8);
            }
            for fiber in bold.unwrap_or_default() {
                let line = contour(fiber.theta[0]);
                chart
                    .path(line.clone(), OUTLINE, 3.4)
                    .path(line, WHITE, 1.8);
            }
        }
        let caption = if self.is_marginal() {
            "The Koopman eigenfunction φ₂ and level sets of θ, both averaged over the other \
             variables."
        } else if bold.is_some() {
            "The Koopman eigenfunction φ₂. Thin lines are level sets of θ; the tested fibers \
             are bold."
        } else {
            "The Koopman eigenfunction φ₂, with level sets of θ."
        };
        Some(Figure::new(
            "phi",
            "Slowest eigenfunction and its fibers",
            caption,
            drawing,
        ))
    }
}
