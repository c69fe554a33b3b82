//! Slow coordinates, their joint level sets, and the projection π onto one along the span of the gradients.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use super::{Axis, Boundary, Domain, Field, MAX_DIMENSION, Point};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Coordinate {
    /// A real function with values from −4 to 4.
    Line(Field),
    /// The argument of the complex function with these real and imaginary parts.
    Phase(Field, Field),
}

impl Coordinate {
    /// The paper scales θ to [−4, 4], to compare it with its x.
    pub const REACH: f64 = 4.0;

    pub fn axis(&self, name: String) -> Axis {
        match self {
            Self::Line(_) => Axis {
                name,
                low: -Self::REACH,
                high: Self::REACH,
                boundary: Boundary::Reflecting,
            },
            Self::Phase(..) => Axis {
                name,
                low: -PI,
                high: PI,
                boundary: Boundary::Periodic,
            },
        }
    }

    pub fn at(&self, point: &Point) -> f64 {
        match self {
            Self::Line(field) => field.at(point).clamp(-Self::REACH, Self::REACH),
            Self::Phase(real, imaginary) => libm::atan2(imaginary.at(point), real.at(point)),
        }
    }

    /// How far the coordinate is above `level` at a point, and its gradient there.
    fn excess(&self, point: &Point, level: f64) -> (f64, Point) {
        match self {
            Self::Line(field) => {
                let (value, gradient) = field.with_gradient(point);
                (value - level, gradient)
            }
            Self::Phase(real, imaginary) => {
                let ((x, dx), (y, dy)) =
                    (real.with_gradient(point), imaginary.with_gradient(point));
                let gradient = std::array::from_fn(|k| (x * dy[k] - y * dx[k]) / (x * x + y * y));
                (
                    (libm::atan2(y, x) - level + PI).rem_euclid(2.0 * PI) - PI,
                    gradient,
                )
            }
        }
    }
}

/// The points where every coordinate has its level. With no coordinates, that is the whole space.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LevelSet {
    /// Lengths are measured in its widths, so that the projection is free of units.
    pub region: Domain,
    pub conditions: Vec<(Coordinate, f64)>,
}

/// Close enough, in units of θ: a thousandth of the spacing of typical fibers.
const ON_LEVEL: f64 = 1e-4;
/// The longest move of one iteration, in widths. The gradient says nothing about places farther off.
const LONGEST_MOVE: f64 = 0.1;
const MOST_ITERATIONS: usize = 16;

impl LevelSet {
    pub fn whole(region: &Domain) -> Self {
        Self {
            region: region.clone(),
            conditions: Vec::new(),
        }
    }

    pub fn dimension(&self) -> usize {
        self.region.dimension() - self.conditions.len()
    }

    /// Newton's method for the shortest move onto the set. `None` where the gradients vanish or lead nowhere.
    pub fn project(&self, start: &Point) -> Option<Point> {
        let widths = self.region.point(|_, axis| axis.width());
        let dot = |a: &Point, b: &Point| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let mut point = *start;
        for iteration in 0..MOST_ITERATIONS {
            // Gram-Schmidt on the gradients lets each condition add a move that spoils no earlier one.
            let (mut normals, mut step, mut arrived) =
                ([Point::default(); MAX_DIMENSION], Point::default(), true);
            for (index, (coordinate, level)) in self.conditions.iter().enumerate() {
                let (excess, gradient) = coordinate.excess(&point, *level);
                arrived &= excess.abs() < ON_LEVEL;
                let mut normal: Point = std::array::from_fn(|k| gradient[k] * widths[k]);
                let left = excess + dot(&normal, &step);
                for earlier in &normals[..index] {
                    let share = dot(&normal, earlier) / dot(earlier, earlier);
                    normal = std::array::from_fn(|k| normal[k] - share * earlier[k]);
                }
                let amount = left / dot(&normal, &normal);
                (step, normals[index]) = (
                    std::array::from_fn(|k| step[k] - amount * normal[k]),
                    normal,
                );
            }
            if arrived {
                return Some(point);
            }
            let length = dot(&step, &step).sqrt();
            if !length.is_finite() {
                return None;
            }
            // Later moves are shorter, which ends a cycle across a kink of the interpolant.
            let damping = (LONGEST_MOVE / length).min(if iteration < MOST_ITERATIONS / 2 {
                1.0
            } else {
                0.7
            });
            point = self
                .region
                .point(|k, axis| match point[k] + damping * step[k] * widths[k] {
                    x if axis.boundary == Boundary::Open => x,
                    x => axis.confine(x),
                });
        }
        None
    }
}
