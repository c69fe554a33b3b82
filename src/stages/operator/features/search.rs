//! The strongest feature in one box that the nodes around it do not show, or do not resolve.

use crate::formula::Interval;
use crate::grid::Support;
use crate::stepper::{CoefficientFormulas, Coefficients};

/// A feature of less strength moves no rate by more than about this part.
const WEAKEST: f64 = 0.003;
/// One point tells a feature's strength only to within this factor.
const SAFETY: f64 = 3.0;
/// Of each axis of a box, down to where rounding begins.
const MOST_HALVINGS: usize = 40;
/// The sixth difference, which is blind to all that the generator resolves.
const ALTERNATING: [f64; 7] = [1.0, -6.0, 15.0, -20.0, 15.0, -6.0, 1.0];

pub struct Feature {
    pub state: usize,
    pub place: Vec<f64>,
    /// The one that it is thin along.
    pub axis: usize,
    /// In boxes.
    pub width: f64,
    pub strength: Strength,
}

#[derive(Clone, Copy, Default)]
pub struct Strength {
    /// The work of the unexpected drift, in kT.
    pub work: f64,
    /// The time that the feature adds to crossing its box, or staying in it, as a part.
    pub delay: f64,
}

impl Strength {
    fn total(self) -> f64 {
        // The delay of a high barrier overflows.
        self.work + self.delay.min(f64::MAX).ln_1p()
    }
}

/// What a method needs of the coefficients at the nodes.
#[derive(Clone, Copy, PartialEq)]
pub enum Need {
    /// Differences go wrong wherever the coefficients are not smooth on the grid.
    Smoothness,
    /// Orbits take a jump in their stride, and step over only what is thin.
    NoSurprise,
}

/// `pace` is that of the fastest mode, and sets a scale where nothing else does.
pub fn in_box(
    state: usize,
    support: &Support,
    formulas: &CoefficientFormulas,
    at_nodes: &[Coefficients],
    pace: f64,
    need: Need,
) -> Option<Feature> {
    let expected = Expected::around(state, support, at_nodes, pace);
    let glimpsed = (0..support.grid.dimension())
        .map(|axis| Feature {
            state,
            place: support.node(state).to_vec(),
            axis,
            width: 1.0,
            strength: match need {
                Need::Smoothness => expected.roughness(state, axis, support, at_nodes),
                Need::NoSurprise => Strength::default(),
            },
        })
        .max_by(|a, b| a.strength.total().total_cmp(&b.strength.total()))
        .expect("a grid has an axis");
    let strongest = expected.strongest_feature(glimpsed, support, formulas);
    (strongest.strength.total() > WEAKEST).then_some(strongest)
}

/// The size of the part of a function that changes its sign from box to box along an axis; 0 beside
/// a side.
pub fn alternating(
    support: &Support,
    state: usize,
    axis: usize,
    value: impl Fn(usize) -> f64,
) -> f64 {
    let terms = (-3..=3).zip(ALTERNATING);
    let sum: Option<f64> = terms
        .map(|(offset, weight)| Some(weight * value(support.neighbour(state, axis, offset)?)))
        .sum();
    sum.unwrap_or(0.0).abs() / ALTERNATING.map(f64::abs).iter().sum::<f64>()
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
    fn roughness(
        &self,
        state: usize,
        axis: usize,
        support: &Support,
        at_nodes: &[Coefficients],
    ) -> Strength {
        let mut strength = Strength::default();
        for (k, expected) in self.0.iter().enumerate() {
            let drift = alternating(support, state, axis, |state| at_nodes[state].drift[k]);
            let diffusion = alternating(support, state, axis, |state| {
                at_nodes[state].diffusion[(k, k)]
            });
            strength.work = strength.work.max(drift / expected.unit);
            strength.delay = strength
                .delay
                .max(0.5 * diffusion / (expected.unit * support.grid.spacing(k)));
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
            let strength = self.strength_at(&place, size, formulas);
            if strength.total() > found {
                strongest.axis = self.thin_axis(&place, &support.node(strongest.state), formulas);
                strongest.place = place;
                strongest.width = size;
                strongest.strength = strength;
            }
        }
        strongest
    }

    /// The axis along which moving to the node leaves least of the feature.
    fn thin_axis(&self, place: &[f64], node: &[f64], formulas: &CoefficientFormulas) -> usize {
        let left = |axis: &usize| {
            let mut moved = place.to_vec();
            moved[*axis] = node[*axis];
            self.strength_at(&moved, 1.0, formulas).total()
        };
        let axes = 0..place.len();
        axes.min_by(|a, b| left(a).total_cmp(&left(b))).unwrap_or(0)
    }

    /// None where the formulas are undefined.
    fn strength_at(&self, place: &[f64], size: f64, formulas: &CoefficientFormulas) -> Strength {
        let local = formulas.at(place);
        if !local.are_finite() {
            return Strength::default();
        }
        let values = local
            .values()
            .into_iter()
            .map(|value| Interval::around([value]));
        self.strength(&values.collect::<Vec<_>>(), size)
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
