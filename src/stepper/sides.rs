//! What the equations themselves do at each side of the domain, after Feller's classes.

use std::cell::LazyCell;

use super::evaluator::{Evaluator, along_a_line};
use super::marginals::{Marginal, Marginals};
use super::sums::add_terms;
use super::system::FEW_VARIABLES;
use super::{CoefficientFormulas, Kind, System};
use crate::formula::{Formulas, Graph, Node, Op};
use crate::space::{Axis, Boundary, Domain, States, irrational_strides};
use crate::wording::number;

/// Points on a side that must all be of one class.
const POINTS: usize = 12;
/// The distance from a side at which coefficients show their leading power, in widths. The second
/// probe is `STRETCH` times as far.
const PROBE: f64 = 1e-8;
const STRETCH: f64 = 4.0;
/// Powers of the distance that differ by less count as the same.
const SAME_POWER: f64 = 0.05;
/// People keep a domain off the zero of a square root, as in [0.001, 0.999]. An open side that is
/// this close to it, in widths, stands for it.
const WIDEST_GAP: f64 = 0.002;
/// How far beyond a side an orbit easily strays, in widths.
const SOON: f64 = 0.05;

#[derive(Clone, Copy, Debug)]
pub struct Side {
    pub axis: usize,
    pub is_low: bool,
    pub boundary: Boundary,
    pub class: Class,
    pub beyond: Beyond,
}

/// Whether the formulas have values outside a side.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Beyond {
    Defined,
    SoonUndefined,
    Undefined,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Class {
    /// Only a `boundary` keeps orbits from crossing.
    Ordinary,
    /// The noise vanishes and the drift points inwards, so no orbit crosses. The density goes as
    /// the distance to the power `feller` − 1, and orbits touch the side if `feller` is below 1.
    Sealed { feller: f64 },
    /// The same, but the noise vanishes more slowly than a square root.
    Rough,
    /// Drift and noise both vanish, and orbits that arrive stay for ever.
    Trap,
    /// Both vanish so fast that no orbit arrives: in the logarithm of the distance, it is infinity.
    Remote,
}

impl Side {
    /// +1 or −1.
    pub fn inwards(&self) -> f64 {
        if self.is_low { 1.0 } else { -1.0 }
    }

    pub fn position(&self, domain: &Domain) -> f64 {
        let axis = &domain.axes[self.axis];
        if self.is_low { axis.low } else { axis.high }
    }

    /// `point`, moved along the axis to this depth inside.
    fn probe(&self, domain: &Domain, point: &[f64], depth: f64) -> Vec<f64> {
        let mut probe = point.to_vec();
        probe[self.axis] = self.position(domain) + self.inwards() * depth;
        probe
    }

    /// Whether orbits end there, though the job does not say so.
    pub fn is_undeclared_trap(&self) -> bool {
        self.class == Class::Trap && self.boundary != Boundary::Absorbing
    }

    /// Whether only a step's overshoot crosses it, into where the formulas are undefined. The next
    /// step is then taken with the coefficients on the side. That is the full truncation of Lord,
    /// Koekkoek and van Dijk (2010), which keeps Euler's first order.
    pub fn is_truncated(&self) -> bool {
        self.boundary == Boundary::Open
            && matches!(self.class, Class::Sealed { .. } | Class::Rough)
            && self.beyond == Beyond::Undefined
    }

    /// Such as `x = 0`.
    pub fn describe(&self, domain: &Domain) -> String {
        let name = &domain.axes[self.axis].name;
        format!("{name} = {}", number(self.position(domain)))
    }
}

impl System {
    /// Those of the axes that are not periodic.
    pub fn sides(&self) -> Vec<Side> {
        let axes = self.domain.axes.iter().enumerate();
        let mut sides = Vec::new();
        for (axis, &Axis { boundary, .. }) in axes.filter(|(_, axis)| !axis.is_periodic()) {
            sides.extend([true, false].map(|is_low| Side {
                axis,
                is_low,
                boundary,
                class: Class::Ordinary,
                beyond: Beyond::Defined,
            }));
        }
        match self.kind {
            Kind::Map => {}
            _ if self.dimension() <= FEW_VARIABLES => examine_few(&mut sides, self),
            _ => examine_many(&mut sides, self),
        }
        sides
    }

    /// The sides beyond which the formulas end, at once or soon.
    pub(super) fn sides_with_an_end(&self) -> Vec<Side> {
        let charts = self
            .chart
            .iter()
            .flat_map(|chart| [&chart.forward, &chart.inverse]);
        let mut formulas = charts.chain([&self.motion, &self.noise]);
        if self.dimension() > FEW_VARIABLES && formulas.all(is_defined_everywhere) {
            return Vec::new();
        }
        let mut sides = self.sides();
        sides.retain(|side| side.beyond != Beyond::Defined);
        sides
    }
}

/// Poles aside.
fn is_defined_everywhere(formulas: &Formulas) -> bool {
    formulas.nodes.iter().all(|node| match *node {
        Node::Apply(Op::Sqrt | Op::Ln | Op::Asin | Op::Acos, _) => false,
        Node::Apply(Op::Pow, [_, exponent, _]) => {
            let is_whole = |bits| f64::from_bits(bits).fract() == 0.0;
            matches!(formulas.nodes[exponent], Node::Constant(bits) if is_whole(bits))
        }
        _ => true,
    })
}

fn examine_few(sides: &mut [Side], system: &System) {
    let domain = &system.domain;
    let formulas = CoefficientFormulas::of(system);
    let points: Vec<Vec<f64>> = domain.spread_points(POINTS).collect();
    for side in sides {
        side.beyond = find_end(
            |depth| {
                let mut probes = points.iter().map(|point| side.probe(domain, point, depth));
                probes.all(|probe| formulas.at(&probe).are_finite())
            },
            domain.axes[side.axis].width(),
        );
        side.class = common_class(side, domain, &points, |probe| {
            Marginal::of(&formulas.at(probe), side.axis)
        });
    }
}

/// The coefficients are costly here, so they are taken only at sides where a glance at the noise
/// suggests that it vanishes.
fn examine_many(sides: &mut [Side], system: &System) {
    /// The noise is level if, on a straight line, its zero would be this many widths away.
    const DISTANT_ZERO: f64 = 20.0 * WIDEST_GAP;
    let domain = &system.domain;
    let dimension = system.dimension();
    let glance = Evaluator::new(&noise_and_drift(system), dimension);
    let marginals = LazyCell::new(|| Marginals::of(system));
    let points: Vec<Vec<f64>> = domain.spread_points(POINTS).collect();
    for side in sides {
        let width = domain.axes[side.axis].width();
        let depths = [-SOON, -PROBE, PROBE, STRETCH * PROBE].map(|depth| depth * width);
        let mut probes = States::new(dimension);
        for depth in depths {
            probes.extend(points.iter().map(|point| side.probe(domain, point, depth)));
        }
        let values = glance.at(probes);
        let at_depth = |depth: f64| {
            let layer = depths.partition_point(|&other| other < depth);
            values.iter().skip(layer * POINTS).take(POINTS)
        };
        side.beyond = find_end(
            |depth| at_depth(depth).flatten().all(|x| x.is_finite()),
            width,
        );
        let is_level = |(near, far): (&[f64], &[f64])| {
            let change = (far[side.axis] - near[side.axis]).abs();
            change * DISTANT_ZERO <= near[side.axis].abs() * (STRETCH - 1.0) * PROBE
        };
        if !at_depth(depths[2]).zip(at_depth(depths[3])).any(is_level) {
            side.class = common_class(side, domain, &points, |probe| {
                marginals.at(probe)[side.axis]
            });
        }
    }
}

/// At an observed state: how an arbitrary mixture of the processes moves each observed variable,
/// and then the equations' drift.
fn noise_and_drift(system: &System) -> Formulas {
    let dimension = system.dimension();
    let mut graph = Graph::default();
    let mut own = graph.variables(dimension);
    if let Some(chart) = &system.chart {
        own = graph.substitute(&chart.inverse, &own);
    }
    let noise = system.noise_entries();
    let mixture = irrational_strides(system.processes());
    let mut kicks = vec![graph.constant(0.0); dimension];
    for (place, factor) in noise
        .places
        .iter()
        .zip(graph.substitute(&noise.formulas, &own))
    {
        let term = (mixture[place.process], factor);
        kicks[place.variable] = add_terms(&mut graph, kicks[place.variable], [term]);
    }
    if let Some(chart) = &system.chart {
        let slopes = along_a_line(&chart.forward, dimension, 1);
        kicks = graph.substitute(&slopes, &[&own[..], &kicks].concat());
    }
    let drift = graph.substitute(&system.motion, &own);
    graph.extract(&[kicks, drift].concat())
}

/// From whether the formulas have values at a depth, which is negative outside.
fn find_end(is_defined: impl Fn(f64) -> bool, width: f64) -> Beyond {
    if !is_defined(-PROBE * width) {
        Beyond::Undefined
    } else if !is_defined(-SOON * width) {
        Beyond::SoonUndefined
    } else {
        Beyond::Defined
    }
}

fn common_class(
    side: &Side,
    domain: &Domain,
    points: &[Vec<f64>],
    across: impl Fn(&[f64]) -> Marginal,
) -> Class {
    let classes = points.iter().map(|point| {
        classify(&domain.axes[side.axis], |depth| {
            let local = across(&side.probe(domain, point, depth));
            Probe {
                push: side.inwards() * local.drift,
                spread: local.diffusion,
            }
        })
    });
    classes.reduce(common).unwrap_or(Class::Ordinary)
}

fn common(a: Class, b: Class) -> Class {
    match (a, b) {
        (Class::Sealed { feller: a }, Class::Sealed { feller: b }) => {
            Class::Sealed { feller: a.min(b) }
        }
        _ if a == b => a,
        _ => Class::Ordinary,
    }
}

/// The inward drift and the diffusion across a side, at some depth.
struct Probe {
    push: f64,
    spread: f64,
}

fn classify(axis: &Axis, mut probe: impl FnMut(f64) -> Probe) -> Class {
    let depth = PROBE * axis.width();
    let near = probe(depth);
    let far = probe(STRETCH * depth);
    let spread_power = (far.spread / near.spread).log(STRETCH);
    if !spread_power.is_finite() {
        return Class::Ordinary;
    }
    if spread_power < 1.0 - SAME_POWER
        && axis.boundary == Boundary::Open
        && let Some(class) = beside_a_zero(axis, &near, &far, &mut probe)
    {
        return class;
    }
    if spread_power < SAME_POWER {
        return Class::Ordinary;
    }

    let push_power = (far.push / near.push).abs().log(STRETCH);
    let push_vanishes = near.push == 0.0 || push_power > SAME_POWER;
    if push_vanishes && spread_power > 2.0 - SAME_POWER {
        Class::Remote
    } else if push_vanishes {
        Class::Trap
    } else if near.push < 0.0 {
        Class::Ordinary
    } else if spread_power < 1.0 - SAME_POWER || push_power < -SAME_POWER {
        Class::Rough
    } else {
        Class::Sealed {
            feller: 2.0 * near.push * depth / near.spread,
        }
    }
}

/// `Sealed`, if the diffusion runs straight to a zero just beyond the side, where the drift points
/// inwards.
fn beside_a_zero(
    axis: &Axis,
    near: &Probe,
    far: &Probe,
    probe: &mut impl FnMut(f64) -> Probe,
) -> Option<Class> {
    /// Over so many probe depths, no other power passes for a line.
    const SPAN: f64 = 1000.0;
    let depth = PROBE * axis.width();
    let slope = (far.spread - near.spread) / ((STRETCH - 1.0) * depth);
    let gap = near.spread / slope;
    if !(0.0..WIDEST_GAP * axis.width()).contains(&gap) {
        return None;
    }
    let span = (STRETCH * gap).max(SPAN * depth);
    let inside = probe(depth + span);
    let is_straight = (inside.spread / (slope * (gap + span)) - 1.0).abs() < SAME_POWER;
    let push = near.push - (inside.push - near.push) * gap / span;
    (is_straight && push > SAME_POWER * near.push.abs()).then_some(Class::Sealed {
        feller: 2.0 * push / slope,
    })
}
