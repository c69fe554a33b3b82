//! What the equations themselves do at each side of the domain, after Feller's classes.

use super::{CoefficientFormulas, Kind, System};
use crate::space::{Axis, Boundary, Domain};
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
        let formulas = CoefficientFormulas::of(self);
        let axes = self.domain.axes.iter().enumerate();
        let mut sides = Vec::new();
        for (axis, &Axis { boundary, .. }) in axes.filter(|(_, axis)| !axis.is_periodic()) {
            for is_low in [true, false] {
                let mut side = Side {
                    axis,
                    is_low,
                    boundary,
                    class: Class::Ordinary,
                    beyond: Beyond::Defined,
                };
                if self.kind != Kind::Map {
                    examine(&mut side, &self.domain, &formulas);
                }
                sides.push(side);
            }
        }
        sides
    }
}

fn examine(side: &mut Side, domain: &Domain, formulas: &CoefficientFormulas) {
    let axis = &domain.axes[side.axis];
    let mut classes = Vec::new();
    let mut beyond = Beyond::Defined;
    for mut point in domain.spread_points(POINTS) {
        let mut at_depth = |depth: f64| {
            point[side.axis] = side.position(domain) + side.inwards() * depth;
            formulas.at(&point)
        };
        for (distance, finding) in [(SOON, Beyond::SoonUndefined), (PROBE, Beyond::Undefined)] {
            if finding > beyond && !at_depth(-distance * axis.width()).are_finite() {
                beyond = finding;
            }
        }
        classes.push(classify(axis, |depth| {
            let local = at_depth(depth);
            Probe {
                push: side.inwards() * local.drift[side.axis],
                spread: local.diffusion[(side.axis, side.axis)],
            }
        }));
    }
    side.beyond = beyond;
    side.class = classes
        .into_iter()
        .reduce(common)
        .unwrap_or(Class::Ordinary);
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
