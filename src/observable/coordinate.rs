//! One slow variable, as a function of the state: a number on a line, or an angle.

use std::f64::consts::{PI, TAU};

use serde::{Deserialize, Serialize};

use super::{Observable, Ranks};
use crate::grid::Field;
use crate::space::{Axis, Boundary};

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
}

impl Coordinate {
    /// The rank of a function: the same level sets, evenly spread.
    pub fn ranked(function: &Observable, ranks: &Ranks) -> Self {
        let Observable::Field(field) = function;
        let ranked = field.values.iter().map(|&value| ranks.rank_of(value));
        Self::Line {
            function: Observable::Field(Field::new(&field.support, ranked).denoised()),
            low: -Ranks::REACH,
            high: Ranks::REACH,
        }
    }

    /// The same for the angle of two functions, which wells would otherwise squeeze into points.
    pub fn ranked_phase(real: &Observable, imaginary: &Observable, ranks: &Ranks) -> Self {
        let Observable::Field(real) = real;
        let Observable::Field(imaginary) = imaginary;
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

    pub fn observables(&self) -> Vec<&Observable> {
        match self {
            Self::Line { function, .. } => vec![function],
            Self::Phase { real, imaginary } => vec![real, imaginary],
        }
    }

    pub fn axis(&self, name: String) -> Axis {
        match *self {
            Self::Line { low, high, .. } => Axis {
                name,
                low,
                high,
                boundary: Boundary::Reflecting,
            },
            Self::Phase { .. } => Axis {
                name,
                low: -PI,
                high: PI,
                boundary: Boundary::Periodic,
            },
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
        }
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
        }
    }
}

/// The same angle, from −π to π.
pub fn wrapped_angle(angle: f64) -> f64 {
    (angle + PI).rem_euclid(TAU) - PI
}
