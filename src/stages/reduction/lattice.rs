//! The lattice of fibers that the coefficients are measured on.

use super::ensemble::Ensemble;
use crate::grid::{Grid, Support};
use crate::observable::MOST_SLOW_VARIABLES;
use crate::space::Axis;
use crate::spec::ReductionSettings;
use crate::stages::Failure;
use crate::stages::foliation::Foliation;
use crate::stepper::Coefficients;

/// By the number of slow variables: fibers an axis, and the mass that may lie beyond either end.
const FIBERS: [usize; MOST_SLOW_VARIABLES] = [50, 16, 8];
const TAIL: [f64; MOST_SLOW_VARIABLES] = [5e-6, 2e-4, 1e-3];
/// Keeps the fibers apart where all mass has one θ.
const NARROWEST: f64 = 1e-6;

/// A grid whose nodes are the fibers.
pub fn of_fibers(foliation: &Foliation, settings: &ReductionSettings) -> Grid {
    let dimension = foliation.slow.dimension();
    let count = match settings.fibers {
        Some(in_all) => ((in_all as f64).powf(1.0 / dimension as f64).round() as usize).max(2),
        None => FIBERS[dimension - 1],
    };
    let lows = foliation.quantile(TAIL[dimension - 1]);
    let highs = foliation.quantile(1.0 - TAIL[dimension - 1]);
    let mut window = foliation.space.clone();
    for (k, axis) in window.axes.iter_mut().enumerate() {
        if !axis.is_periodic() {
            let of_the_mass = [lows[k], highs[k].max(lows[k] + NARROWEST)];
            let [first, last] = settings.range.unwrap_or(of_the_mass);
            let margin = 0.5 * (last - first) / (count - 1) as f64;
            *axis = Axis {
                low: first - margin,
                high: last + margin,
                ..axis.clone()
            };
        }
    }
    Grid::even(window, count)
}

/// For each fiber. One with no data takes those of the nearest that has some.
pub fn coefficients(lattice: &Grid, ensemble: &Ensemble) -> Result<Vec<Coefficients>, Failure> {
    let mut cells = Vec::new();
    let mut measured = Vec::new();
    for (cell, fiber) in (0..).zip(&ensemble.fibers) {
        if let Some(coefficients) = fiber.coefficients() {
            cells.push(cell);
            measured.push(coefficients.values);
        }
    }
    if cells.is_empty() {
        return Err(Failure::NoPopulatedFiber {
            fibers: lattice.cells(),
            first: lattice.node(0)[0],
            last: lattice.node(lattice.cells() - 1)[0],
        });
    }
    let known = Support::of_cells(lattice.clone(), cells);
    Ok((0..lattice.cells())
        .map(|cell| measured[known.nearest(cell)].clone())
        .collect())
}
