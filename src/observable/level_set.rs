//! Joint level sets of slow coordinates, and the projection π onto one along the span of their
//! gradients.

use serde::{Deserialize, Serialize};

use super::Coordinate;
use crate::linalg::{dot, subtract};
use crate::space::{Boundary, Domain, States};

/// Close enough, in units of a rank: a thousandth of the spacing of typical fibers.
const ON_LEVEL: f64 = 1e-4;
/// The longest move of one iteration, in widths. The gradient says nothing about places farther
/// off.
const LONGEST_MOVE: f64 = 0.1;
const MOST_ITERATIONS: usize = 16;
/// The second half of the moves are this much shorter, which ends a cycle across a kink of an
/// interpolant.
const LATE_DAMPING: f64 = 0.7;

/// The states that meet every condition. With no conditions, that is the whole space.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LevelSet {
    /// Lengths are measured in its widths, so that the projection is free of units.
    pub region: Domain,
    pub conditions: Vec<Condition>,
    /// If there are any, the projection moves only along these, and each counts as one width.
    pub directions: Vec<Vec<f64>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Condition {
    pub coordinate: Coordinate,
    pub level: f64,
}

/// Projects onto one level set, and keeps its working space from state to state.
pub struct Projector<'a> {
    set: &'a LevelSet,
    /// One for each condition, in widths, and at right angles to each other.
    normals: States,
    normal: Vec<f64>,
    gradient: Vec<f64>,
    spare: Vec<f64>,
    /// The move of the present iteration, in widths.
    step: Vec<f64>,
    state: Vec<f64>,
}

impl LevelSet {
    pub fn whole(region: &Domain) -> Self {
        Self {
            region: region.clone(),
            conditions: Vec::new(),
            directions: Vec::new(),
        }
    }

    pub fn dimension(&self) -> usize {
        self.region.dimension() - self.conditions.len()
    }

    /// Writes the slope along each way that the projection may move.
    fn in_widths(&self, gradient: &[f64], slopes: &mut [f64]) {
        for (k, slope) in slopes.iter_mut().enumerate() {
            *slope = match self.directions.get(k) {
                Some(direction) => dot(gradient, direction),
                None => gradient[k] * self.region.axes[k].width(),
            };
        }
    }

    pub fn projector(&self) -> Projector<'_> {
        let zeros = vec![0.0; self.region.dimension()];
        let moves = if self.directions.is_empty() {
            zeros.len()
        } else {
            self.directions.len()
        };
        Projector {
            set: self,
            normals: States::new(moves),
            normal: vec![0.0; moves],
            gradient: zeros.clone(),
            spare: zeros.clone(),
            step: vec![0.0; moves],
            state: zeros,
        }
    }
}

impl Projector<'_> {
    /// Newton's method for the shortest move onto the set. `None` where the gradients vanish or
    /// lead nowhere.
    pub fn project(&mut self, start: &[f64]) -> Option<&[f64]> {
        self.state.copy_from_slice(start);
        for iteration in 0..MOST_ITERATIONS {
            if self.plan_step() {
                return Some(&self.state);
            }
            let length = dot(&self.step, &self.step).sqrt();
            if !length.is_finite() {
                return None;
            }
            let most = if iteration < MOST_ITERATIONS / 2 {
                1.0
            } else {
                LATE_DAMPING
            };
            self.take_step((LONGEST_MOVE / length).min(most));
        }
        None
    }

    /// Returns whether the state is on the set already. Gram-Schmidt on the gradients lets each
    /// condition add a move that spoils no earlier one.
    fn plan_step(&mut self) -> bool {
        let Self {
            set,
            normals,
            normal,
            gradient,
            spare,
            step,
            state,
        } = self;
        normals.clear();
        step.fill(0.0);
        let mut arrived = true;
        for Condition { coordinate, level } in &set.conditions {
            let excess = coordinate.excess(state, *level, gradient, spare);
            arrived &= excess.abs() < ON_LEVEL * coordinate.unit();
            set.in_widths(gradient, normal);
            let left = excess + dot(normal, step);
            for earlier in normals.iter() {
                let share = dot(normal, earlier) / dot(earlier, earlier);
                subtract(normal, share, earlier);
            }
            subtract(step, left / dot(normal, normal), normal);
            normals.push(normal);
        }
        arrived
    }

    fn take_step(&mut self, damping: f64) {
        let LevelSet {
            region, directions, ..
        } = self.set;
        for (step, direction) in self.step.iter().zip(directions) {
            subtract(&mut self.state, -damping * step, direction);
        }
        for (k, (x, axis)) in self.state.iter_mut().zip(&region.axes).enumerate() {
            if directions.is_empty() {
                *x += damping * self.step[k] * axis.width();
            }
            if axis.boundary != Boundary::Open {
                *x = axis.confine(*x);
            }
        }
    }
}
