//! One slow variable, as a function of the state: a number on a line, or an angle.

use std::f64::consts::{PI, TAU};

use serde::{Deserialize, Serialize};

use super::{Observable, Ranks};
use crate::formula::Formulas;
use crate::grid::Field;
use crate::space::{Axis, Boundary, Domain, States};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Coordinate {
    /// A real function, cut off at `low` and `high`.
    Line {
        function: Observable,
        low: f64,
        high: f64,
    },
    /// The argument of a complex function.
    Phase {
        real: Observable,
        imaginary: Observable,
    },
    /// A function in its own units. If it is `periodic`, one turn runs from `low` to `high`.
    /// Otherwise those only tell its scale, and nothing is cut off.
    Plain {
        function: Observable,
        low: f64,
        high: f64,
        periodic: bool,
    },
}

impl Coordinate {
    /// The rank of a function: the same level sets, evenly spread.
    pub fn ranked(function: &Observable, ranks: &Ranks) -> Self {
        let field = function.field();
        let ranked = field.values.iter().map(|&value| ranks.rank_of(value));
        Self::Line {
            function: Observable::Field(Field::new(&field.support, ranked).denoised()),
            low: -Ranks::REACH,
            high: Ranks::REACH,
        }
    }

    /// The same for the angle of two functions, which wells would otherwise squeeze into points.
    pub fn ranked_phase(real: &Observable, imaginary: &Observable, ranks: &Ranks) -> Self {
        let real = real.field();
        let imaginary = imaginary.field();
        let values = real.values.iter().zip(imaginary.values.iter());
        let angles = values.map(|(x, y)| ranks.rank_of(y.atan2(*x)) * PI / Ranks::REACH);
        let part = |part: fn(f64) -> f64| {
            Observable::Field(Field::new(&real.support, angles.clone().map(part)).denoised())
        };
        Self::Phase {
            real: part(f64::cos),
            imaginary: part(f64::sin),
        }
    }

    /// A formula with its `turn`, if it is an angle. The `states` tell the scale of any other.
    pub fn of_formula(formula: &Formulas, turn: Option<[f64; 2]>, states: &States) -> Self {
        let [low, high] = turn.unwrap_or_else(|| {
            let values = states.iter().map(|state| formula.at(state));
            let finite = values.filter(|value| value.is_finite());
            let widen = |[low, high]: [f64; 2], x: f64| [low.min(x), high.max(x)];
            let [low, high] = finite.fold([f64::INFINITY, f64::NEG_INFINITY], widen);
            if low < high { [low, high] } else { [-1.0, 1.0] }
        });
        Self::Plain {
            function: Observable::formula(formula.clone(), states.dimension()),
            low,
            high,
            periodic: turn.is_some(),
        }
    }

    /// What stands for 1 in a rank.
    pub fn unit(&self) -> f64 {
        match self {
            Self::Plain { low, high, .. } => (high - low) / (2.0 * Ranks::REACH),
            Self::Line { .. } | Self::Phase { .. } => 1.0,
        }
    }

    pub fn observables(&self) -> Vec<&Observable> {
        match self {
            Self::Line { function, .. } | Self::Plain { function, .. } => vec![function],
            Self::Phase { real, imaginary } => vec![real, imaginary],
        }
    }

    pub fn axis(&self, name: String) -> Axis {
        let (low, high, periodic) = match *self {
            Self::Line { low, high, .. } => (low, high, false),
            Self::Phase { .. } => (-PI, PI, true),
            Self::Plain {
                low,
                high,
                periodic,
                ..
            } => (low, high, periodic),
        };
        let boundary = if periodic {
            Boundary::Periodic
        } else {
            Boundary::Reflecting
        };
        Axis {
            name,
            low,
            high,
            boundary,
        }
    }

    pub fn at(&self, state: &[f64]) -> f64 {
        match self {
            Self::Line {
                function,
                low,
                high,
            } => function.at(state).clamp(*low, *high),
            Self::Phase { real, imaginary } => libm::atan2(imaginary.at(state), real.at(state)),
            Self::Plain {
                function,
                periodic: false,
                ..
            } => function.at(state),
            Self::Plain { function, .. } => self.axis(String::new()).confine(function.at(state)),
        }
    }

    /// Each variable's part in it over some states: the mean square of its slope, times the
    /// variable's variance. They sum to 1.
    pub fn shares(&self, domain: &Domain, states: &States) -> Vec<f64> {
        let mut shares = vec![0.0; states.dimension()];
        for state in states.iter() {
            for (share, slope) in shares.iter_mut().zip(self.gradient(state)) {
                *share += slope * slope;
            }
        }
        for (k, share) in shares.iter_mut().enumerate() {
            *share *= domain.axes[k].variance(states.variable(k));
        }
        let total: f64 = shares.iter().sum();
        shares.into_iter().map(|share| share / total).collect()
    }

    pub fn gradient(&self, state: &[f64]) -> Vec<f64> {
        let [mut gradient, mut spare] = [(); 2].map(|()| vec![0.0; state.len()]);
        self.excess(state, 0.0, &mut gradient, &mut spare);
        gradient
    }

    /// Returns how far the coordinate is above `level`, and writes its gradient. `spare` is room
    /// for a second one.
    pub(super) fn excess(
        &self,
        state: &[f64],
        level: f64,
        gradient: &mut [f64],
        spare: &mut [f64],
    ) -> f64 {
        match self {
            Self::Line { function, .. } => function.with_gradient(state, gradient) - level,
            Self::Phase { real, imaginary } => {
                let x = real.with_gradient(state, spare);
                let y = imaginary.with_gradient(state, gradient);
                for (slope, slope_of_x) in gradient.iter_mut().zip(spare) {
                    *slope = (x * *slope - y * *slope_of_x) / (x * x + y * y);
                }
                wrapped_angle(libm::atan2(y, x) - level)
            }
            Self::Plain { function, .. } => {
                let value = function.with_gradient(state, gradient);
                self.axis(String::new()).difference(level, value)
            }
        }
    }
}

/// The same angle, from −π to π.
pub fn wrapped_angle(angle: f64) -> f64 {
    (angle + PI).rem_euclid(TAU) - PI
}
