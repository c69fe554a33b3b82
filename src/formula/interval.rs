//! Bounds on a formula over a whole box of arguments, by interval arithmetic. They hold but for
//! rounding, and close in on the true range as the box shrinks.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::{Formulas, Node, Op};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    const EVERYTHING: Self = Self {
        low: f64::NEG_INFINITY,
        high: f64::INFINITY,
    };

    /// The narrowest that holds these values. Of a NaN nothing is known.
    pub fn around(values: impl IntoIterator<Item = f64>) -> Self {
        let mut low = f64::INFINITY;
        let mut high = f64::NEG_INFINITY;
        for value in values {
            if value.is_nan() {
                return Self::EVERYTHING;
            }
            low = low.min(value);
            high = high.max(value);
        }
        Self { low, high }
    }

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    pub fn middle(self) -> f64 {
        0.5 * (self.low + self.high)
    }

    pub fn halves(self) -> [Self; 2] {
        [self.low, self.high].map(|end| Self::around([end, self.middle()]))
    }

    fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    /// Whether it holds `phase` plus some multiple of `period`.
    fn meets(self, phase: f64, period: f64) -> bool {
        ((self.high - phase) / period).floor() >= ((self.low - phase) / period).ceil()
    }

    fn within(self, low: f64, high: f64) -> Self {
        Self {
            low: self.low.clamp(low, high),
            high: self.high.clamp(low, high),
        }
    }

    fn and(self, other: Self) -> Self {
        Self::around([self.low, self.high, other.low, other.high])
    }
}

impl Formulas {
    /// For each output, an interval that holds all of its values that are not NaN.
    pub fn bounds(&self, variables: &[Interval]) -> Vec<Interval> {
        self.fold(|node, bounds: &[Interval]| match node {
            Node::Constant(bits) => Interval::around([f64::from_bits(bits)]),
            Node::Variable(index) => variables[index],
            Node::Apply(Op::Mul, [a, b, _]) if a == b => power(bounds[a], Interval::around([2.0])),
            Node::Apply(op, slots) => bounds_of(op, slots.map(|slot| bounds[slot])),
        })
    }
}

fn bounds_of(op: Op, [a, b, c]: [Interval; 3]) -> Interval {
    use Op::*;
    let with_turn_at = |turn: f64, value: f64| {
        let at_ends = at_ends(op, a);
        if a.contains(turn) {
            at_ends.and(Interval::around([value]))
        } else {
            at_ends
        }
    };
    match op {
        Neg | Sign | Floor | Exp | Atan | Sinh | Tanh => at_ends(op, a),
        Sqrt | Ln => at_ends(op, a.within(0.0, f64::INFINITY)),
        Asin | Acos => at_ends(op, a.within(-1.0, 1.0)),
        Abs => with_turn_at(0.0, 0.0),
        Cosh => with_turn_at(0.0, 1.0),
        Sin => wave(op, a, FRAC_PI_2),
        Cos => wave(op, a, 0.0),
        Tan if a.meets(FRAC_PI_2, PI) => Interval::EVERYTHING,
        Tan => at_ends(op, a),
        Div | Mod if b.contains(0.0) => Interval::EVERYTHING,
        Atan2 if a.contains(0.0) && b.low <= 0.0 => Interval::around([-PI, PI]),
        Add | Sub | Mul | Div | Min | Max | Atan2 => at_corners(op, a, b),
        Less | LessEq | Greater | GreaterEq => at_corners(op, a, b),
        Equal | NotEqual if a.low <= b.high && b.low <= a.high => {
            if a.and(b).width() == 0.0 {
                at_corners(op, a, b)
            } else {
                Interval::around([0.0, 1.0])
            }
        }
        Equal | NotEqual => at_corners(op, a, b),
        Mod if at_ends(Floor, at_corners(Div, a, b)).width() == 0.0 => at_corners(op, a, b),
        Mod => b.and(Interval::around([0.0])),
        Pow => power(a, b),
        If if !a.contains(0.0) => b,
        If if a.width() == 0.0 => c,
        If => b.and(c),
    }
}

/// For an operation that is monotone.
fn at_ends(op: Op, a: Interval) -> Interval {
    Interval::around([a.low, a.high].map(|x| op.evaluate([x; 3])))
}

/// For one that is monotone in each argument.
fn at_corners(op: Op, a: Interval, b: Interval) -> Interval {
    let corners = [
        [a.low, b.low],
        [a.low, b.high],
        [a.high, b.low],
        [a.high, b.high],
    ];
    Interval::around(corners.map(|[x, y]| op.evaluate([x, y, x])))
}

fn wave(op: Op, a: Interval, crest: f64) -> Interval {
    let mut bounds = at_ends(op, a);
    if a.meets(crest, TAU) {
        bounds.high = 1.0;
    }
    if a.meets(crest + PI, TAU) {
        bounds.low = -1.0;
    }
    bounds
}

fn power(base: Interval, exponent: Interval) -> Interval {
    let is_whole = exponent.width() == 0.0 && exponent.low.fract() == 0.0;
    if !is_whole {
        // A negative base has values only at whole exponents.
        if base.low < 0.0 && exponent.meets(0.0, 1.0) {
            return Interval::EVERYTHING;
        }
        return at_corners(Op::Pow, base.within(0.0, f64::INFINITY), exponent);
    }
    let at_ends = at_corners(Op::Pow, base, exponent);
    if !base.contains(0.0) {
        at_ends
    } else if exponent.low < 0.0 {
        Interval::EVERYTHING
    } else {
        at_ends.and(Interval::around([0.0]))
    }
}
