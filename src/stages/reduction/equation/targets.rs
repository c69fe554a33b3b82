//! What the formulas of the drift and the noise are fitted to.
//!
//! A formula's misfit has two parts: how far it is from the measured values, and what that does to
//! the leading rates and to the invariant density, to first order. The second keeps a small tilt
//! that decides the masses of two wells. Each is measured against the errors, so that a misfit of 1
//! is as much as they allow.

use nalgebra::{DMatrix, DVector};

use super::Evidence;
use crate::estimator::Coefficient;
use crate::space::States;
use crate::stages::eigenfunction::Eigenfunction;
use crate::stages::reduction::Fitted;
use crate::stats::Measured;

/// Standard errors that noise may have in a value, and in a rate or a mean. There are many of
/// those, and chance in one of them must not buy a term.
const ALLOWED_ERRORS: f64 = 2.5;
const ALLOWED_ERRORS_OF_AN_EFFECT: f64 = 3.2;
/// The errors of a series are large, and shared by many nodes. So fewer are allowed, and never more
/// than this part of the value, or the shortest formula would be 0.
const ALLOWED_ERRORS_OF_A_SERIES: f64 = 1.7;
const MOST_ALLOWED: f64 = 0.5;
/// Rates and means are held to this part of the coefficients' own error.
const STRICTNESS: f64 = 0.7;
/// Beside a rotation, a rate below this part of the frequency is as good as 0.
const LEAST_RATE: f64 = 1e-3;

/// The part of the misfit that is shared evenly among the nodes. Without it a polynomial may turn
/// outwards where no mass is, and make a well there.
const EVEN_SHARE: f64 = 0.03;

/// A formula of the equation. The noise matrix is lower triangular.
#[derive(Clone, Copy, PartialEq)]
pub enum Entry {
    Drift(usize),
    Noise(usize, usize),
}

pub struct Targets {
    /// Those of the SDE that paths have told of.
    pub nodes: States,
    pub entries: Vec<Target>,
    /// For each effect, how far the formulas should move it to meet the operator's rates.
    pub corrections: DVector<f64>,
}

/// With a value for each node.
pub struct Target {
    pub entry: Entry,
    pub values: DVector<f64>,
    pub errors: DVector<f64>,
    /// Its product with a formula's offsets from the values has the square that counts.
    pub weights: DVector<f64>,
    /// The same by the errors alone, however large they are.
    lenient_weights: DVector<f64>,
    /// From those offsets to each effect.
    pub effects: DMatrix<f64>,
}

/// The change of a rate, a frequency or a mean, in units of what is allowed.
struct Effect {
    sensitivity: DMatrix<f64>,
    correction: f64,
}

/// The coefficients at one node.
struct Local {
    node: usize,
    values: Vec<f64>,
    errors: Vec<f64>,
    /// The Cholesky factor of β, and the least that its diagonal is known to.
    noise: DMatrix<f64>,
    pivots: Vec<f64>,
}

impl Entry {
    pub fn all(dimension: usize) -> impl Iterator<Item = Self> {
        let noise = (0..dimension).flat_map(|k| (0..=k).map(move |l| Self::Noise(k, l)));
        (0..dimension).map(Self::Drift).chain(noise)
    }
}

impl Targets {
    /// `own_error` is relative, and no number of paths makes it smaller.
    pub fn new(evidence: &Evidence, own_error: f64, tolerance: f64) -> Self {
        let sde = evidence.sde;
        let estimate = &sde.estimate;
        let at_nodes = estimate.at_nodes();
        let locals: Vec<Local> = (estimate.known.cells.iter())
            .map(|&node| Local::new(sde, &at_nodes, node as usize))
            .collect();
        let shares = shares(sde, &locals);
        let effects = effects(evidence, own_error, tolerance);

        let (allowed_errors, most_allowed) = if evidence.scene.is_measured() {
            (ALLOWED_ERRORS_OF_A_SERIES, MOST_ALLOWED)
        } else {
            (ALLOWED_ERRORS, f64::INFINITY)
        };

        let target = |entry: Entry| {
            let of_nodes = |of: &dyn Fn(&Local) -> f64| {
                DVector::from_iterator(locals.len(), locals.iter().map(of))
            };
            let values = of_nodes(&|local| local.value(entry));
            let errors = of_nodes(&|local| local.error(entry));
            let mean_square = values.component_mul(&values).dot(&shares);
            let sizes = of_nodes(&|local| local.size(entry, mean_square, sde.rate(1).value));
            let weights = |most: f64| {
                let allowed = sizes.zip_map(&errors, |size, error| {
                    (own_error * size).hypot((allowed_errors * error).min(most * size))
                });
                shares.map(f64::sqrt).component_div(&allowed)
            };
            Target {
                entry,
                weights: weights(most_allowed),
                lenient_weights: weights(f64::INFINITY),
                effects: DMatrix::from_fn(effects.len(), locals.len(), |effect, node| {
                    locals[node].derivative(entry, &effects[effect].sensitivity)
                }),
                values,
                errors,
            }
        };
        Self {
            nodes: estimate.known.nodes(),
            entries: Entry::all(sde.model.dimension()).map(target).collect(),
            corrections: DVector::from_iterator(
                effects.len(),
                effects.iter().map(|effect| effect.correction),
            ),
        }
    }

    /// The first entry that is further from what was measured than the errors allow, if
    /// `formulas` gives its value at a node.
    pub fn missed_by(&self, formulas: impl Fn(Entry, &[f64]) -> f64) -> Option<Entry> {
        let is_missed = |target: &&Target| {
            let values = self.nodes.iter().map(|node| formulas(target.entry, node));
            let offsets = DVector::from_iterator(self.nodes.len(), values) - &target.values;
            offsets.component_mul(&target.lenient_weights).norm() > 1.0
        };
        self.entries
            .iter()
            .find(is_missed)
            .map(|target| target.entry)
    }
}

/// A node counts by the root of its mass, so that barriers and flanks do too. They sum to 1.
fn shares(sde: &Fitted, locals: &[Local]) -> DVector<f64> {
    let mut masses = vec![0.0; sde.model.lattice.cells()];
    for (theta, mass) in sde
        .modes
        .grid
        .nodes()
        .zip(sde.modes.spectrum.positive_mass())
    {
        sde.model
            .around(&theta, |node, weight| masses[node] += weight * mass);
    }
    let roots = DVector::from_fn(locals.len(), |index, _| masses[locals[index].node].sqrt());
    ((1.0 - EVEN_SHARE) / roots.sum() * roots).add_scalar(EVEN_SHARE / locals.len() as f64)
}

fn effects(evidence: &Evidence, own_error: f64, tolerance: f64) -> Vec<Effect> {
    let sde = evidence.sde;
    let effect = |sensitivity: DMatrix<f64>, size: f64, correction: f64| {
        let allowed = (STRICTNESS * own_error * size)
            .hypot(ALLOWED_ERRORS_OF_AN_EFFECT * sde.estimate.error(&sensitivity));
        Effect {
            sensitivity: sensitivity / allowed,
            correction: correction / allowed,
        }
    };
    let mut effects = Vec::new();
    for mode in sde.modes.leading() {
        let exponent = sde.modes.spectrum.exponents[mode];
        let of_exponent = sde.modes.sensitivity(&sde.model, mode);
        let of_mean = sde.modes.sensitivity_of_mean(&sde.model, mode);
        let rate = sde.rate(mode);
        let size = rate.value.max(LEAST_RATE * exponent.im.abs());
        let full = evidence.counterparts.get(mode - 1);
        let correction = full.map_or(0.0, |full| towards(full, rate, own_error, tolerance));
        effects.extend([
            effect(of_exponent.map(|slope| -slope.re), size, correction),
            effect(of_exponent.map(|slope| slope.im), exponent.norm(), 0.0),
            effect(of_mean.map(|slope| slope.re), 1.0, 0.0),
            effect(of_mean.map(|slope| slope.im), 1.0, 0.0),
        ]);
    }
    effects.retain(|effect| (effect.sensitivity.sum() + effect.correction).is_finite());
    effects
}

/// The operator often knows a rate better than the paths do. Where the two agree, the formulas are
/// moved towards it by this much.
fn towards(full: &Eigenfunction, measured: Measured, own_error: f64, tolerance: f64) -> f64 {
    let gap = full.rate - measured.value;
    if gap.abs() > tolerance * full.rate + 2.0 * measured.error {
        return 0.0;
    }
    let variance = measured.error.powi(2) + (own_error * measured.value).powi(2);
    gap * variance / (variance + full.error.powi(2) + full.bias.powi(2))
}

impl Local {
    fn new(sde: &Fitted, at_nodes: &DMatrix<f64>, node: usize) -> Self {
        let dimension = sde.model.dimension();
        let mut local = Self {
            node,
            values: at_nodes.row(node).iter().copied().collect(),
            errors: sde.estimate.errors.row(node).iter().copied().collect(),
            noise: DMatrix::zeros(dimension, dimension),
            pivots: vec![0.0; dimension],
        };
        for k in 0..dimension {
            for l in 0..=k {
                let position = local.position(k, l);
                let left = local.values[position] - local.noise.row(k).dot(&local.noise.row(l));
                if k == l {
                    local.noise[(k, k)] = left.max(0.0).sqrt();
                    local.pivots[k] = left.max(local.errors[position]).sqrt();
                } else {
                    local.noise[(k, l)] = left / local.pivots[l];
                }
            }
        }
        local
    }

    /// Of βₖₗ.
    fn position(&self, k: usize, l: usize) -> usize {
        Coefficient::Diffusion(k, l).position(self.pivots.len())
    }

    fn value(&self, entry: Entry) -> f64 {
        match entry {
            Entry::Drift(k) => self.values[k],
            Entry::Noise(k, l) => self.noise[(k, l)],
        }
    }

    fn error(&self, entry: Entry) -> f64 {
        match entry {
            Entry::Drift(k) => self.errors[k],
            Entry::Noise(k, l) => {
                self.errors[self.position(k, l)] / (twice_if(k == l) * self.pivots[l])
            }
        }
    }

    /// What a relative error is a part of. A drift that is 0 everywhere is held against the one
    /// that would give the slowest rate.
    fn size(&self, entry: Entry, mean_square: f64, slowest_rate: f64) -> f64 {
        let diffusion = |k: usize| self.values[self.position(k, k)].abs();
        match entry {
            Entry::Drift(k) => {
                (self.values[k].powi(2) + mean_square.max(diffusion(k) * slowest_rate)).sqrt()
            }
            Entry::Noise(k, _) => diffusion(k).sqrt(),
        }
    }

    /// By an entry, of something with this `sensitivity` to the coefficients.
    fn derivative(&self, entry: Entry, sensitivity: &DMatrix<f64>) -> f64 {
        match entry {
            Entry::Drift(k) => sensitivity[(self.node, k)],
            Entry::Noise(k, l) => (l..self.pivots.len())
                .map(|row| {
                    twice_if(row == k)
                        * self.noise[(row, l)]
                        * sensitivity[(self.node, self.position(k, row))]
                })
                .sum(),
        }
    }
}

/// An entry of the noise matrix stands twice in a variance, and once in a covariance.
fn twice_if(is_variance: bool) -> f64 {
    if is_variance { 2.0 } else { 1.0 }
}
