//! How far each mode reaches to the open sides of the domain. One that does has the rate of the window, and not that
//! of the system. Higher modes reach farther out than the density, so this shows before any mass is seen to escape.

use std::collections::HashMap;

use super::Solution;
use crate::grid::Support;
use crate::linalg::Mode;
use crate::space::Boundary;
use crate::stages::Failure;
use crate::stages::Study;
use crate::stepper::{CoefficientFormulas, Coefficients, Kind};

/// In widths of the domain: the deepest rim, and the rim where no drift holds the density back.
const DEEPEST: f64 = 0.25;
const PLAIN: f64 = 0.05;
/// The rim in decay lengths of the density. A mode's rate is then off by about half of its weight in the rim, for
/// Gaussian and for exponential tails alike.
const DECAY_LENGTHS: f64 = 2.8;

/// For each mode, the part of its weight that lies in the rim. A variable counts as far as the mode depends on it,
/// since the tails of a fast one are nothing to a slow mode.
pub fn rim_weights(study: &Study, solution: &Solution) -> Result<Vec<f64>, Failure> {
    let (support, modes) = (&solution.support, &solution.spectrum.modes);
    if solution.escaped_fraction <= 0.0 || solution.escaped_fraction.is_nan() {
        return Ok(vec![0.0; modes.len()]);
    }
    let (at, mut rims) = (CoefficientFormulas::of(&study.job.system), Vec::new());
    for (k, axis) in study.domain().axes.iter().enumerate() {
        if axis.boundary == Boundary::Open {
            rims.push((k, rim(study, support, k, &at)?));
        }
    }
    let weight_in_rims = |mode: &Mode| {
        study.sampler.resources.stop.check()?;
        let weights: Vec<f64> = mode
            .left
            .iter()
            .zip(&mode.right)
            .map(|(left, right)| (left * right).norm())
            .collect();
        let dependence = |k: usize| {
            let change = |state: usize| {
                Some((mode.right[support.neighbour(state, k, 1)?] - mode.right[state]).norm())
            };
            let changes =
                (0..support.len()).filter_map(|state| Some(weights[state] * change(state)?));
            changes.sum::<f64>() * support.grid.counts[k] as f64
        };
        let dependences: Vec<f64> = (0..support.grid.dimension()).map(dependence).collect();
        let in_rims = rims.iter().map(|(k, rim)| {
            dependences[*k]
                * weights
                    .iter()
                    .zip(rim)
                    .map(|(weight, part)| weight * part)
                    .sum::<f64>()
        });
        Ok(in_rims.sum::<f64>()
            / (weights.iter().sum::<f64>() * dependences.iter().copied().fold(0.0, f64::max)))
    };
    // The first mode is constant, and its rate 0 on any domain.
    std::iter::once(Ok(0.0))
        .chain(modes[1..].iter().map(weight_in_rims))
        .collect()
}

/// For each box, the part of it that lies in the rim of an axis.
fn rim(
    study: &Study,
    support: &Support,
    k: usize,
    at: &CoefficientFormulas,
) -> Result<Vec<f64>, Failure> {
    let (system, axis) = (&study.job.system, &study.domain().axes[k]);
    let mut depths = HashMap::new();
    let parts = (0..support.len()).map(|state| {
        study.sampler.resources.stop.check()?;
        let mut point = support.node(state);
        let (side, outward) = if point[k] - axis.low < axis.high - point[k] {
            (axis.low, -1.0)
        } else {
            (axis.high, 1.0)
        };
        let distance = (std::mem::replace(&mut point[k], side) - side).abs();
        let depth = *depths
            .entry(point.iter().map(|x| x.to_bits()).collect::<Vec<_>>())
            .or_insert_with(|| match system.kind {
                Kind::Map => PLAIN * axis.width(),
                _ => depth(&at.at(&point), k, outward, axis.width()),
            });
        Ok(((depth - distance) / support.grid.spacing(k) + 0.5).clamp(0.0, 1.0))
    });
    parts.collect()
}

/// The depth of the rim at a point on a side. It has none where nothing can cross, as for a concentration at 0.
fn depth(local: &Coefficients, axis: usize, outward: f64, width: f64) -> f64 {
    match (
        0.5 * local.diffusion[(axis, axis)],
        -outward * local.drift[axis],
    ) {
        (spread, inward) if inward > 0.0 => (DECAY_LENGTHS * spread / inward).min(DEEPEST * width),
        (spread, inward) if spread > 0.0 || inward < 0.0 => PLAIN * width,
        _ => 0.0,
    }
}
