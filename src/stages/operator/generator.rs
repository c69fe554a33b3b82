//! The operator with no trajectories: the generator on finer and finer grids, until its rates stop changing.

use std::sync::Arc;

use super::report::Purpose;
use super::report::Trial;
use super::{Solution, modes_to_compute, region};
use crate::grid::{Grid, Support};
use crate::linalg::Matrix;
use crate::sampling::SamplingError;
use crate::space::Boundary;
use crate::spec::Method;
use crate::stages::Failure;
use crate::stages::spectrum::{LEADING_MODES, Spectrum};
use crate::stages::{Study, diffusion};
use crate::stepper::{CoefficientFormulas, Coefficients};

/// By dimension: boxes an axis at first, and at least in the result.
const FIRST_COUNTS: [usize; 4] = [128, 32, 10, 5];
const LEAST_COUNTS: [usize; 4] = [256, 64, 12, 6];
/// One refinement cuts a fifth-order error to a sixth, so the change that it makes bounds the error left.
const REFINEMENT: f64 = 1.45;
/// Operations in the largest factorisation, which takes seconds, and in one that is too quick to save on.
const MOST_WORK: f64 = 2.5e10;
const CHEAP_WORK: f64 = 5e8;
const MOST_BOXES: usize = 30_000;
/// The weight of a mode that may lie outside the window.
const TAIL: f64 = 1e-6;

struct Level {
    support: Arc<Support>,
    coefficients: Vec<Coefficients>,
    matrix: Matrix,
    spectrum: Spectrum,
}

/// For `auto`, which samples instead if the generator cannot show that it has converged.
pub fn solve_if_it_converges(study: &mut Study) -> Result<Option<Solution>, Failure> {
    match solve(study) {
        Err(
            Failure::UndefinedFormulas { .. }
            | Failure::NoEigenvalues { .. }
            | Failure::Sampling(SamplingError::OutOfMemory { .. }),
        ) => Ok(None),
        solved => solved.map(|solution| solution.shortfall.is_none().then_some(solution)),
    }
}

pub fn solve(study: &mut Study) -> Result<Solution, Failure> {
    let (job, dimension) = (study.job, study.domain().dimension());
    let scaled = |counts: &[usize], factor: f64| {
        counts
            .iter()
            .map(|&count| ((count as f64 * factor).round() as usize).max(1))
            .collect::<Vec<_>>()
    };
    let counts = job
        .operator
        .grid
        .as_ref()
        .map_or(vec![FIRST_COUNTS[dimension - 1]; dimension], |given| {
            scaled(given, 1.0 / REFINEMENT)
        });
    let first_look = Level::solve(
        study,
        Grid {
            window: region::first_window(study),
            counts,
        },
        None,
    )?;
    let mut coarse = Level::solve(study, first_look.support.grid.clone(), Some(&first_look))?;
    let (mut trials, mut moves) = (Vec::new(), 0);
    let (level, biases, converged) = loop {
        let Grid { window, counts } = coarse.support.grid.clone();
        let may_move = job.operator.grid.is_none() && job.operator.window.is_none() && moves < 12;
        if let Some(window) = may_move
            .then(|| region::better_window(study, &coarse.support, &coarse.spectrum.occupied(TAIL)))
            .flatten()
        {
            (coarse, moves) = (
                Level::solve(study, Grid { window, counts }, Some(&coarse))?,
                moves + 1,
            );
            continue;
        }
        trials.push(Trial::new(
            Purpose::Grid,
            Method::Generator,
            &coarse.support,
            &coarse.spectrum,
        ));
        let fine = Level::solve(
            study,
            Grid {
                window,
                counts: job
                    .operator
                    .grid
                    .clone()
                    .unwrap_or_else(|| scaled(&counts, REFINEMENT)),
            },
            Some(&coarse),
        )?;
        let (grid, spectrum) = (&fine.support.grid, &fine.spectrum);
        let biases: Vec<f64> = (0..spectrum.modes.len())
            .map(|mode| {
                coarse
                    .spectrum
                    .exponents
                    .get(mode)
                    .map_or(0.0, |before| (before.re + spectrum.rate(mode)).abs())
            })
            .collect();
        let change = |last: usize| {
            spectrum
                .decaying()
                .filter(|&mode| mode <= last)
                .map(|mode| biases[mode] / spectrum.rate(mode))
                .fold(0.0, f64::max)
                / job.tolerance
        };
        let converged = fine.is_plausible() && change(LEADING_MODES) < 0.7;
        let next = Grid {
            window: grid.window.clone(),
            counts: scaled(&grid.counts, REFINEMENT),
        };
        let (work, memory) = diffusion::cost(&next);
        let limits = &study.sampler.resources.limits;
        let may_refine = job.operator.grid.is_none()
            && work <= MOST_WORK
            && next.cells() <= MOST_BOXES.min(limits.max_boxes)
            && memory <= limits.max_memory_bytes as f64;
        let good_enough = converged
            && grid.counts[0] >= LEAST_COUNTS[dimension - 1]
            && change(usize::MAX) < if work < CHEAP_WORK { 0.05 } else { 0.7 };
        // The last and dearest refinement cannot mend a change of this size.
        let hopeless =
            job.operator.method.is_none() && work > MOST_WORK / 4.0 && change(LEADING_MODES) > 12.0;
        if good_enough || hopeless || job.system.is_deterministic() || !may_refine {
            break (fine, biases, converged);
        }
        coarse = fine;
    };
    trials.push(Trial::new(
        Purpose::Result,
        Method::Generator,
        &level.support,
        &level.spectrum,
    ));
    let shortfall = match (job.system.is_deterministic(), converged) {
        (true, _) => Some(
            "without noise the generator's eigenfunctions are not smooth, and its rates are the grid's; use the method `ulam`",
        ),
        (_, false) => Some(
            "the generator did not converge on the finest grid tried, as happens when the drift is stiff across the grid; use the method `cubic`, or a narrower `window`",
        ),
        _ => None,
    };
    let (moments, escaped_fraction) = (level.moments(), level.escaped_fraction(study));
    let Level {
        support,
        matrix,
        spectrum,
        ..
    } = level;
    let dt = region::step_for(study, &support, Some((&support, &spectrum.mass)));
    Ok(Solution {
        method: Method::Generator,
        extrapolated: false,
        support,
        matrix,
        spectrum,
        biases,
        dt,
        sampling: None,
        moments,
        escaped_fraction,
        rim_weights: Vec::new(),
        trials,
        shortfall,
    })
}

impl Level {
    fn solve(study: &mut Study, grid: Grid, earlier: Option<&Self>) -> Result<Self, Failure> {
        let (at, stop) = (
            CoefficientFormulas::of(&study.job.system),
            &study.sampler.resources.stop,
        );
        let coefficients = (0..grid.cells())
            .map(|cell| stop.check().map(|()| at.at(&grid.node(cell))))
            .collect::<Result<Vec<_>, _>>()?;
        let matrix = diffusion::generator(&grid, &coefficients);
        if let Some((_, (cell, _))) = matrix.iter().find(|(entry, _)| !entry.is_finite()) {
            return Err(Failure::UndefinedFormulas {
                place: grid.window.describe(&grid.node(cell as usize)),
            });
        }
        let shift = earlier.map_or_else(
            || diffusion::first_shift(&matrix),
            |earlier| {
                diffusion::next_shift(
                    &earlier.support.grid,
                    &earlier.coefficients,
                    &earlier.spectrum,
                )
            },
        );
        let spectrum = diffusion::spectrum(
            &mut study.sampler,
            &grid,
            &matrix,
            shift,
            modes_to_compute(study.job),
        )?;
        study.sampler.advance(0.1);
        Ok(Self {
            support: Arc::new(Support::full(grid)),
            coefficients,
            matrix,
            spectrum,
        })
    }

    /// High-order differences do not keep a density positive until they resolve it.
    fn is_plausible(&self) -> bool {
        let spectrum = &self.spectrum;
        let solved = spectrum
            .modes
            .iter()
            .take(LEADING_MODES + 1)
            .all(|mode| mode.residual < 1e-6);
        solved
            && !spectrum.is_unstable()
            && spectrum.mass.iter().map(|mass| mass.abs()).sum::<f64>() < 1.02
    }

    fn moments(&self) -> Vec<[f64; 2]> {
        let mean = |value: &dyn Fn(usize) -> f64| {
            self.spectrum
                .mass
                .iter()
                .enumerate()
                .map(|(cell, mass)| mass * value(cell))
                .sum::<f64>()
        };
        let moments = (0..self.support.grid.dimension()).map(|k| {
            let centre = mean(&|cell| self.support.node(cell)[k]);
            [
                centre,
                mean(&|cell| (self.support.node(cell)[k] - centre).powi(2))
                    .max(0.0)
                    .sqrt(),
            ]
        });
        moments.collect()
    }

    /// The generator reflects at an open side. This is the mass that one flow would have carried across it.
    fn escaped_fraction(&self, study: &Study) -> f64 {
        let (grid, time) = (&self.support.grid, self.spectrum.flow_time);
        let (at, mut escaped) = (CoefficientFormulas::of(&study.job.system), 0.0);
        for (k, (axis, whole)) in grid
            .window
            .axes
            .iter()
            .zip(&study.domain().axes)
            .enumerate()
            .filter(|(_, (axis, _))| axis.boundary == Boundary::Open)
        {
            for (cell, mass) in self.spectrum.mass.iter().enumerate() {
                let (side, outward) = match grid.indices(cell)[k] {
                    0 if axis.low == whole.low => (axis.low, -1.0),
                    index if index + 1 == grid.counts[k] && axis.high == whole.high => {
                        (axis.high, 1.0)
                    }
                    _ => continue,
                };
                // On the side itself, where noise such as √x vanishes.
                let mut point = grid.node(cell);
                point[k] = side;
                let local = Some(at.at(&point))
                    .filter(|local| {
                        local.drift[k].is_finite() && local.diffusion[(k, k)].is_finite()
                    })
                    .unwrap_or(self.coefficients[cell].clone());
                let reach = 0.4 * (local.diffusion[(k, k)] * time).sqrt()
                    + (outward * local.drift[k] * time).max(0.0);
                escaped += mass * reach.min(0.1 * axis.width()) / grid.spacing(k);
            }
        }
        escaped.clamp(0.0, 1.0)
    }
}
