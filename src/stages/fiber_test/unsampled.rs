//! The spectrum of a fiber that is a curve, from the generator along it.

use super::curve::Curve;
use crate::grid::Grid;
use crate::observable::LevelSet;
use crate::space::States;
use crate::spec::FiberSettings;
use crate::stages::spectrum::{LEADING_MODES, Spectrum, USUAL_MODES};
use crate::stages::{Failure, Study, diffusion};
use crate::stepper::{CoefficientFormulas, Coefficients};

const USUAL_BOXES: usize = 200;
/// The grid that a result is held against has this part of its boxes.
const COARSER: f64 = 0.7;
/// Boxes outside the region are shown only if they hold this much.
const SHOWN_MASS: f64 = 1e-6;

pub struct Solved {
    /// Its mass is that of the boxes at the `centres`.
    pub spectrum: Spectrum,
    pub biases: Vec<f64>,
    pub centres: States,
    pub boxes: usize,
    pub mass_elsewhere: f64,
}

/// `None` if the curve cannot be followed, or its leading rates have not converged.
pub fn solve(
    study: &mut Study,
    fiber: &LevelSet,
    population: &States,
    settings: &FiberSettings,
) -> Result<Option<Solved>, Failure> {
    let formulas = CoefficientFormulas::of(&study.job.system);
    let Some(curve) = Curve::trace(fiber, &formulas, population) else {
        return Ok(None);
    };
    let boxes = settings.boxes.unwrap_or(USUAL_BOXES);
    let grid = curve.grid(boxes);
    let coarser_grid = curve.grid((COARSER * boxes as f64) as usize);
    if coarser_grid.cells() < 2 * USUAL_MODES {
        return Ok(None);
    }
    let Some((coarser, mut spectrum)) = on_both(study, &curve, [&coarser_grid, &grid])? else {
        return Ok(None);
    };

    let change =
        |mode: usize| (spectrum.rate(mode) - coarser.rate(mode.min(coarser.last_mode()))).abs();
    let biases: Vec<f64> = (0..spectrum.modes.len()).map(change).collect();
    let has_converged = |mode: usize| biases[mode] < study.job.tolerance * spectrum.rate(mode);
    if spectrum.last_mode() < LEADING_MODES
        || !spectrum.is_plausible()
        || !(1..=LEADING_MODES).all(has_converged)
    {
        return Ok(None);
    }

    if let Some(flow_time) = settings.flow_time {
        spectrum.flow_time = flow_time;
        for (mode, exponent) in spectrum.modes.iter_mut().zip(&spectrum.exponents) {
            mode.value = (exponent * flow_time).exp();
        }
    }
    let states = grid.nodes().map(|node| curve.state_at(node[0]));
    let (centres, mass): (Vec<_>, _) = states
        .zip(spectrum.positive_mass())
        .filter(|(state, mass)| fiber.region.contains(state) || *mass > SHOWN_MASS)
        .unzip();
    Ok(Some(Solved {
        spectrum: Spectrum { mass, ..spectrum },
        centres: States::collect(population.dimension(), centres),
        mass_elsewhere: curve.mass_elsewhere,
        biases,
        boxes,
    }))
}

/// A first look at the coarser grid tells where the modes are.
fn on_both(
    study: &mut Study,
    curve: &Curve,
    grids: [&Grid; 2],
) -> Result<Option<(Spectrum, Spectrum)>, Failure> {
    let mut spectra = Vec::new();
    let mut next_shift = None;
    for grid in [grids[0], grids[0], grids[1]] {
        let local = |node: &[f64]| curve.coefficients_at(node[0], grid.spacing(0));
        let coefficients: Vec<_> = grid.nodes().map(|node| local(&node)).collect();
        if !coefficients.iter().all(Coefficients::are_finite) {
            return Ok(None);
        }
        let matrix = diffusion::generator(grid, &coefficients, &[]);
        let shift = next_shift.unwrap_or_else(|| diffusion::first_shift(&matrix));
        let spectrum =
            match diffusion::spectrum(&mut study.sampler, grid, &matrix, shift, USUAL_MODES) {
                Err(Failure::NoEigenvalues { .. }) => return Ok(None),
                other => other?,
            };
        next_shift = Some(diffusion::next_shift(grid, &coefficients, &spectrum));
        spectra.push(spectrum);
    }
    let finer = spectra.pop();
    Ok(spectra.pop().zip(finer))
}
