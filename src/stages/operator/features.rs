//! Looks between the nodes for what a grid misses, such as a thin barrier. No refinement shows a
//! feature that every grid steps over, but bounds on the formulas do.

use crate::formula::Interval;
use crate::grid::Support;
use crate::linalg::Mode;
use crate::stages::Study;
use crate::stages::spectrum::{Spectrum, weights_of};
use crate::stepper::{CoefficientFormulas, Coefficients};
use crate::stop::Stopped;

/// A feature of less strength moves no rate by more than about this part.
const WEAKEST: f64 = 0.003;
/// One point tells a feature's strength only to within this factor.
const SAFETY: f64 = 3.0;
/// Of each axis of a box, down to where rounding begins.
const MOST_HALVINGS: usize = 40;
/// The sixth difference, which is blind to all that the generator resolves.
const ALTERNATING: [f64; 7] = [1.0, -6.0, 15.0, -20.0, 15.0, -6.0, 1.0];

/// What a grid misses.
pub struct Missed {
    /// Of the feature that matters most.
    pub place: Vec<f64>,
    /// For each mode, how far its rate may be off, as a part of it. At most 1.
    pub parts: Vec<f64>,
}

struct Feature {
    state: usize,
    place: Vec<f64>,
    strength: Strength,
}

#[derive(Clone, Copy, Default)]
struct Strength {
    /// The work of the unexpected drift, in kT.
    work: f64,
    /// The time that the feature adds to crossing its box, or staying in it, as a part.
    delay: f64,
}

impl Strength {
    fn total(self) -> f64 {
        // The delay of a high barrier overflows.
        self.work + self.delay.min(f64::MAX).ln_1p()
    }
}

pub fn missed(
    study: &Study,
    support: &Support,
    spectrum: &Spectrum,
) -> Result<Option<Missed>, Stopped> {
    let formulas = CoefficientFormulas::of(&study.job.system);
    let at_nodes: Vec<Coefficients> = support
        .nodes()
        .iter()
        .map(|node| formulas.at(node))
        .collect();
    let pace = spectrum.exponents[spectrum.last_mode()].norm();
    let mut features = Vec::new();
    for state in 0..support.len() {
        study.sampler.resources.stop.check()?;
        let expected = Expected::around(state, support, &at_nodes, pace);
        let glimpsed = Feature {
            state,
            place: support.node(state).to_vec(),
            strength: expected.roughness(state, support, &at_nodes),
        };
        let strongest = expected.strongest_feature(glimpsed, support, &formulas);
        if strongest.strength.total() > WEAKEST {
            features.push(strongest);
        }
    }
    if features.is_empty() {
        return Ok(None);
    }

    // A step in the potential shifts mass from all boxes on one side, if it cuts the whole grid.
    let longest_axis = support.grid.counts.iter().copied().max().unwrap_or(1);
    let extent = if support.grid.dimension() == 1 {
        longest_axis
    } else {
        longest_axis.min(features.len())
    };
    let mut harm = vec![0.0; features.len()];
    let mut parts = Vec::new();
    for mode in &spectrum.modes {
        let shares = shares(mode, spectrum, support, &at_nodes);
        let mut part = 0.0;
        for (feature, harm) in features.iter().zip(&mut harm) {
            let Strength { work, delay } = feature.strength;
            let change = (shares[feature.state] * (delay + extent as f64 * work.min(1.0))).min(1.0);
            part += change;
            *harm += change;
        }
        parts.push(f64::min(part, 1.0));
    }
    let worst = features
        .into_iter()
        .zip(harm)
        .max_by(|a, b| a.1.total_cmp(&b.1));
    Ok(worst.map(|(feature, _)| Missed {
        place: feature.place,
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

/// What the nodes around a box lead one to expect in it, for each variable.
struct Expected(Vec<Variable>);

struct Variable {
    drift: Interval,
    /// The drift that does the work of 1 kT across the box.
    unit: f64,
    least_diffusion: f64,
}

impl Expected {
    /// `pace` is that of the fastest mode, and sets a scale where nothing else does.
    fn around(state: usize, support: &Support, at_nodes: &[Coefficients], pace: f64) -> Self {
        let axes = 0..support.grid.dimension();
        let beside = axes
            .clone()
            .flat_map(|k| [-1, 1].map(|offset| support.neighbour(state, k, offset)));
        let near: Vec<&Coefficients> = beside
            .flatten()
            .chain([state])
            .map(|state| &at_nodes[state])
            .collect();
        let variable = |k: usize| {
            let seen = Interval::around(near.iter().map(|local| local.drift[k]));
            let diffusion = Interval::around(near.iter().map(|local| local.diffusion[(k, k)]));
            let mut drift = Interval::around([seen.low - seen.width(), seen.high + seen.width()]);
            // A push away from a side, as by 1/r, only moves that side by less than a box.
            if support.neighbour(state, k, -1).is_none() {
                drift.high = f64::INFINITY;
            }
            if support.neighbour(state, k, 1).is_none() {
                drift.low = f64::NEG_INFINITY;
            }
            let h = support.grid.spacing(k);
            Variable {
                drift,
                unit: 0.5 * diffusion.low.max(0.0) / h + seen.width() + pace * h,
                least_diffusion: diffusion.low - diffusion.width(),
            }
        };
        Self(axes.map(variable).collect())
    }

    /// Of the part of the coefficients that alternates from node to node. A feature that the nodes
    /// touch but do not resolve is no surprise between them, and shows here.
    fn roughness(&self, state: usize, support: &Support, at_nodes: &[Coefficients]) -> Strength {
        let mut strength = Strength::default();
        for axis in 0..support.grid.dimension() {
            let line =
                (-3..=3).map(|offset| Some(&at_nodes[support.neighbour(state, axis, offset)?]));
            let Some(line) = line.collect::<Option<Vec<&Coefficients>>>() else {
                continue;
            };
            let alternating = |value: &dyn Fn(&Coefficients) -> f64| {
                let terms = line
                    .iter()
                    .zip(ALTERNATING)
                    .map(|(local, weight)| weight * value(local));
                terms.sum::<f64>().abs() / ALTERNATING.map(f64::abs).iter().sum::<f64>()
            };
            for (k, expected) in self.0.iter().enumerate() {
                let work = alternating(&|local| local.drift[k]) / expected.unit;
                // Where a variable has next to no noise, its drift sets the pace.
                let spread = (2.0 * expected.unit * support.grid.spacing(k)).max(f64::MIN_POSITIVE);
                strength.work = strength.work.max(work);
                strength.delay = strength
                    .delay
                    .max(alternating(&|local| local.diffusion[(k, k)]) / spread);
            }
        }
        strength
    }

    /// Halves the box again and again, towards where the bounds leave most room for a feature
    /// stronger than the one so far.
    fn strongest_feature(
        &self,
        mut strongest: Feature,
        support: &Support,
        formulas: &CoefficientFormulas,
    ) -> Feature {
        let dimension = support.grid.dimension();
        let cell = support.cells[strongest.state] as usize;
        let [low, high] = [0.0, 1.0].map(|fraction| support.grid.point_in(cell, |_| fraction));
        let mut part: Vec<Interval> = (0..dimension)
            .map(|k| Interval::around([low[k], high[k]]))
            .collect();
        let mut room = self.strength(&formulas.bounds(&part), 1.0).total();

        for split in 0..MOST_HALVINGS * dimension {
            let found = strongest.strength.total().max(WEAKEST);
            if room <= found {
                break;
            }
            let axis = split % dimension;
            let size = 0.5f64.powi((split / dimension + 1) as i32);
            let halves = part[axis].halves().map(|half| {
                part[axis] = half;
                (half, self.strength(&formulas.bounds(&part), size).total())
            });
            (part[axis], room) = halves[usize::from(halves[1].1 > halves[0].1)];

            let place: Vec<f64> = part.iter().map(|side| side.middle()).collect();
            let values = formulas.at(&place).values();
            let exact: Vec<Interval> = values
                .iter()
                .map(|&value| Interval::around([value]))
                .collect();
            let strength = self.strength(&exact, size);
            if strength.total() > found && values.iter().all(|value| value.is_finite()) {
                strongest.place = place;
                strongest.strength = strength;
            }
        }
        strongest
    }

    /// Of coefficients within these bounds, over this part of the box's width.
    fn strength(&self, bounds: &[Interval], size: f64) -> Strength {
        let dimension = self.0.len();
        let mut strength = Strength::default();
        for (k, expected) in self.0.iter().enumerate() {
            let drift = bounds[k];
            let excess = (drift.high - expected.drift.high).max(expected.drift.low - drift.low);
            let work = SAFETY * size * excess.max(0.0) / expected.unit;
            let diffusion = bounds[dimension + k * dimension + k].low.max(0.0);
            let slowing = (expected.least_diffusion / diffusion - 1.0).max(0.0);
            strength.work = strength.work.max(work);
            strength.delay = strength
                .delay
                .max(size * (work.exp_m1() + SAFETY * slowing));
        }
        strength
    }
}
