//! Looks between the nodes for what a grid misses, such as a thin barrier. No refinement shows a
//! feature that every grid steps over, but bounds on the formulas do.

mod search;

pub use search::{Need, alternating};

use crate::grid::{Grid, Support};
use crate::linalg::Mode;
use crate::stages::Study;
use crate::stages::spectrum::{Spectrum, weights_of};
use crate::stepper::{CoefficientFormulas, Coefficients};
use crate::stop::Stopped;
use search::Feature;

/// The fewest that resolve a feature.
const BOXES_ACROSS: f64 = 4.0;
/// What a grid misses.
pub struct Missed {
    /// Of the feature that matters most: where it is, the axis that it is thin along, and the boxes
    /// that this axis needs at least.
    pub place: Vec<f64>,
    pub axis: usize,
    pub boxes_needed: f64,
    /// Otherwise the nodes touch it, as they do a kink or a jump.
    pub is_thinner_than_a_box: bool,
    /// For each mode and axis, how far the rate may be off, as a part of it. At most 1.
    pub parts: Vec<Vec<f64>>,
}

impl Missed {
    pub fn part(&self, mode: usize) -> f64 {
        self.parts[mode].iter().sum()
    }
}

impl Feature {
    /// On a rate in which its box has this `share`, as a part and at most 1.
    ///
    /// Work that is not given back is a step in the potential. It shifts mass from all boxes on one
    /// side, and a rate by up to its own size, if the `features` are enough to cut the whole grid.
    fn effect(&self, share: f64, grid: &Grid, features: usize) -> f64 {
        let across = (grid.cells() / grid.counts[self.axis]) as f64;
        let cut = (features as f64 / across).min(1.0);
        let reach = (share * grid.cells() as f64).min(1.0) * cut / across;
        (share * self.strength.delay + reach * self.strength.work).min(1.0)
    }
}

pub fn missed(
    study: &Study,
    support: &Support,
    at_nodes: &[Coefficients],
    spectrum: &Spectrum,
    need: Need,
) -> Result<Option<Missed>, Stopped> {
    let formulas = CoefficientFormulas::of(&study.job.system);

    let pace = spectrum.exponents[spectrum.last_mode()].norm();
    let mut features = Vec::new();
    for state in 0..support.len() {
        study.sampler.resources.stop.check()?;
        features.extend(search::in_box(
            state, support, &formulas, at_nodes, pace, need,
        ));
    }
    if features.is_empty() {
        return Ok(None);
    }

    let grid = &support.grid;
    let mut harm = vec![0.0; features.len()];
    let mut parts = Vec::new();
    for mode in &spectrum.modes {
        let shares = shares(mode, spectrum, support, at_nodes);
        let mut part = vec![0.0; grid.dimension()];
        for (feature, harm) in features.iter().zip(&mut harm) {
            let change = feature.effect(shares[feature.state], grid, features.len());
            part[feature.axis] = f64::min(part[feature.axis] + change, 1.0);
            *harm += change;
        }
        parts.push(part);
    }
    let worst = features
        .into_iter()
        .zip(harm)
        .max_by(|a, b| a.1.total_cmp(&b.1));
    Ok(worst.map(|(feature, _)| Missed {
        boxes_needed: BOXES_ACROSS * grid.counts[feature.axis] as f64 / feature.width,
        place: feature.place,
        axis: feature.axis,
        is_thinner_than_a_box: feature.width < 1.0,
        parts,
    }))
}

/// How much each box counts in a rate: by the mode's weight there, or by its slope.
fn shares(
    mode: &Mode,
    spectrum: &Spectrum,
    support: &Support,
    at_nodes: &[Coefficients],
) -> Vec<f64> {
    let dissipation = |state: usize| {
        let along = |k: usize| {
            let [before, after] =
                [-1, 1].map(|offset| support.neighbour(state, k, offset).unwrap_or(state));
            let slope = (mode.right[after] - mode.right[before]) / support.grid.spacing(k);
            at_nodes[state].diffusion[(k, k)] * slope.norm_sqr()
        };
        spectrum.mass[state].abs() * (0..support.grid.dimension()).map(along).sum::<f64>()
    };
    let [weights, slopes] = [
        weights_of(mode),
        (0..support.len()).map(dissipation).collect(),
    ]
    .map(|values| {
        let total = values.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        values.into_iter().map(move |value| value / total)
    });
    weights.zip(slopes).map(|(a, b)| a.max(b)).collect()
}
