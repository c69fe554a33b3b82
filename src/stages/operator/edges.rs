//! How far each mode reaches to the open sides of the domain. One that does has the rate of the window, and not that
//! of the system. Higher modes reach farther out than the density, so this shows before any mass is seen to escape.

use std::collections::HashMap;

use super::Solution;
use crate::grid::Boundary;
use crate::sampling::Failure;
use crate::stages::Study;
use crate::stepper::{Coefficients, Kind};

/// In widths of the domain: the deepest rim, and the rim where no drift holds the density back.
const DEEPEST: f64 = 0.25;
const PLAIN: f64 = 0.05;
/// The rim in decay lengths of the density. A mode's rate is then off by about half of its weight in the rim, for
/// Gaussian and for exponential tails alike.
const DECAY_LENGTHS: f64 = 2.8;

/// For each mode, the part of its weight that lies in the rim.
pub fn rim_weights(study: &Study, solution: &Solution) -> Result<Vec<f64>, Failure> {
    let (system, support) = (&study.job.system, &solution.support);
    let (at, mut depths, mut in_rim) = (system.coefficients(), HashMap::new(), vec![0.0f64; support.len()]);
    let open = system.domain.axes.iter().enumerate().filter(|(_, axis)| axis.boundary == Boundary::Open);
    for (k, axis) in open.filter(|_| solution.escaped_fraction > 0.0) {
        for (state, in_rim) in in_rim.iter_mut().enumerate() {
            let mut point = support.node(state);
            let (side, outward) =
                if point[k] - axis.low < axis.high - point[k] { (axis.low, -1.0) } else { (axis.high, 1.0) };
            let distance = (std::mem::replace(&mut point[k], side) - side).abs();
            study.sampler.resources.stop.check()?;
            let depth = *depths.entry((k, point.map(f64::to_bits))).or_insert_with(|| match system.kind {
                Kind::Map => PLAIN * axis.width(),
                _ => depth(&at(&point), k, outward, axis.width()),
            });
            let spacing = support.grid.spacing(k);
            *in_rim = in_rim.max(((depth - distance) / spacing + 0.5).min(1.0));
        }
    }
    let weights = solution.spectrum.modes.iter().map(|mode| {
        let weights = mode.left.iter().zip(&mode.right).map(|(left, right)| (left * right).norm());
        weights.clone().zip(&in_rim).map(|(weight, part)| weight * part).sum::<f64>() / weights.sum::<f64>()
    });
    Ok(weights.collect())
}

/// The depth of the rim at a point on a side. It has none where nothing can cross, as for a concentration at 0.
fn depth(local: &Coefficients, axis: usize, outward: f64, width: f64) -> f64 {
    match (0.5 * local.diffusion[axis][axis], -outward * local.drift[axis]) {
        (spread, inward) if inward > 0.0 => (DECAY_LENGTHS * spread / inward).min(DEEPEST * width),
        (spread, inward) if spread > 0.0 || inward < 0.0 => PLAIN * width,
        _ => 0.0,
    }
}
