//! How far each mode reaches to the open sides of the domain. One that does has the rate of the
//! window, and not that of the system. Higher modes reach farther out than the density, so this
//! shows before any mass is seen to escape.

use std::collections::HashMap;

use super::solution::Solution;
use crate::grid::Support;
use crate::linalg::Mode;
use crate::space::Boundary;
use crate::stages::Study;
use crate::stages::spectrum::weights_of;
use crate::stepper::{CoefficientFormulas, Coefficients, Kind};
use crate::stop::Stopped;

/// In widths of the domain: the deepest rim, and the rim where no drift holds the density back.
const DEEPEST: f64 = 0.25;
const PLAIN: f64 = 0.05;
/// The rim in decay lengths of the density. A mode's rate is then off by about half of its weight
/// in the rim, for Gaussian and for exponential tails alike.
const DECAY_LENGTHS: f64 = 2.8;

/// The rim along the two sides of one axis.
struct Rim {
    axis: usize,
    /// For each box, the part of it that lies in the rim.
    parts: Vec<f64>,
}

/// For each mode, the part of its weight that lies in a rim.
pub fn rim_weights(study: &Study, solution: &Solution) -> Result<Vec<f64>, Stopped> {
    let modes = &solution.spectrum.modes;
    let mut weights = vec![0.0; modes.len()];
    if solution.escaped_fraction <= 0.0 || solution.escaped_fraction.is_nan() {
        return Ok(weights);
    }
    let coefficients = CoefficientFormulas::of(&study.job.system);
    let mut rims = Vec::new();
    for (k, axis) in study.domain().axes.iter().enumerate() {
        if axis.boundary == Boundary::Open {
            rims.push(rim(study, &solution.support, k, &coefficients)?);
        }
    }
    // The first mode is constant, and its rate 0 on any domain.
    for (weight, mode) in weights.iter_mut().zip(modes).skip(1) {
        study.sampler.resources.stop.check()?;
        *weight = weight_in(&rims, &solution.support, mode);
    }
    Ok(weights)
}

/// A variable counts as far as the mode depends on it, since the tails of a fast one are nothing to
/// a slow mode.
fn weight_in(rims: &[Rim], support: &Support, mode: &Mode) -> f64 {
    let weights = weights_of(mode);
    let dependence_on = |k: usize| {
        let weighted_change = |state: usize| {
            let next = support.neighbour(state, k, 1)?;
            Some(weights[state] * (mode.right[next] - mode.right[state]).norm())
        };
        let changes: f64 = (0..support.len()).filter_map(weighted_change).sum();
        changes * support.grid.counts[k] as f64
    };
    let dependences: Vec<f64> = (0..support.grid.dimension()).map(dependence_on).collect();
    let strongest = dependences.iter().copied().fold(0.0, f64::max);
    let in_rims = rims.iter().map(|rim| {
        let inside: f64 = weights
            .iter()
            .zip(&rim.parts)
            .map(|(weight, part)| weight * part)
            .sum();
        dependences[rim.axis] * inside
    });
    in_rims.sum::<f64>() / (weights.iter().sum::<f64>() * strongest)
}

fn rim(
    study: &Study,
    support: &Support,
    k: usize,
    coefficients: &CoefficientFormulas,
) -> Result<Rim, Stopped> {
    let axis = &study.domain().axes[k];
    // A whole line of boxes has the same nearest point on a side.
    let mut depths: HashMap<Vec<u64>, f64> = HashMap::new();
    let mut parts = Vec::with_capacity(support.len());
    for state in 0..support.len() {
        study.sampler.resources.stop.check()?;
        let node = support.node(state);
        let is_low = node[k] - axis.low < axis.high - node[k];
        let mut on_side = node;
        on_side[k] = if is_low { axis.low } else { axis.high };
        let key = on_side.iter().map(|x| x.to_bits()).collect();
        let depth = *depths
            .entry(key)
            .or_insert_with(|| match study.job.system.kind {
                Kind::Map => PLAIN * axis.width(),
                Kind::Sde | Kind::Ode => depth(&coefficients.at(&on_side), k, is_low, axis.width()),
            });
        let distance = (node[k] - on_side[k]).abs();
        parts.push(((depth - distance) / support.grid.spacing(k) + 0.5).clamp(0.0, 1.0));
    }
    Ok(Rim { axis: k, parts })
}

/// The depth of the rim at a point on a side. It has none where nothing can cross, as for a
/// concentration at 0.
fn depth(local: &Coefficients, k: usize, is_low: bool, width: f64) -> f64 {
    let spread = 0.5 * local.diffusion[(k, k)];
    let inward = if is_low {
        local.drift[k]
    } else {
        -local.drift[k]
    };
    if inward > 0.0 {
        (DECAY_LENGTHS * spread / inward).min(DEEPEST * width)
    } else if spread > 0.0 || inward < 0.0 {
        PLAIN * width
    } else {
        0.0
    }
}
