//! Which slow functions are variables of their own, and which are functions of those.

use super::dependence::Known;
use super::functions::SlowFunction;
use super::rings::rings;
use crate::observable::MOST_SLOW_VARIABLES;

/// With a shorter memory, a function is too fast or too noisy to be a coordinate.
pub const SLOW: f64 = 0.75;
/// One that is a coordinate stays so down to this, or the layout might never settle.
const STILL_SLOW: f64 = 0.55;
/// With a longer one than this, training may yet find something slow in it.
const PROMISING: f64 = 0.06;
const MOST_PROSPECTS: usize = 2;
/// A ring comes before the functions that forget up to this many times less, as its own parts may.
const HEAD_START: f64 = 1.8;

/// What a coordinate is made of.
pub enum Shape {
    Line(SlowFunction),
    Ring([SlowFunction; 2]),
}

pub struct Layout {
    /// Slowest first. There is always one.
    pub shapes: Vec<Shape>,
    /// Functions that are neither coordinates nor functions of them, and not yet slow.
    pub prospects: Vec<SlowFunction>,
    /// The memory of the slowest function that the coordinates leave out.
    pub left_out: f64,
}

impl Shape {
    fn memory(&self) -> f64 {
        match self {
            Self::Line(function) => function.persistence,
            Self::Ring([x, y]) => x.memory.max(y.memory),
        }
    }
}

impl Layout {
    /// Those that the coordinates take.
    pub fn functions(&self) -> usize {
        let of = |shape: &Shape| match shape {
            Shape::Line(_) => 1,
            Shape::Ring(_) => 2,
        };
        self.shapes.iter().map(of).sum()
    }

    /// The coordinates of an earlier layout took so many functions.
    pub fn of(functions: &[SlowFunction], links: &[[usize; 2]], earlier: usize) -> Self {
        let slow = functions.partition_point(|function| function.memory >= SLOW);
        let mut rings = rings(&functions[..slow]).into_iter().peekable();
        let mut taken = Known::default();
        let mut shapes = Vec::new();
        let mut others = Vec::new();
        for function in functions {
            let is_due = |[x, y]: &[SlowFunction; 2]| {
                1.0 - x.memory.min(y.memory) < HEAD_START * (1.0 - function.memory)
            };
            while let Some(ring) = rings.next_if(is_due) {
                // The harmonics of a slower line can close into a ring too.
                if ring.iter().all(|part| taken.lacks(part)) {
                    taken.add(&ring);
                    shapes.push(Shape::Ring(ring));
                }
            }
            let tame = function.tamed(links);
            if !taken.is_empty() && (tame.memory < PROMISING || !taken.lacks(&tame)) {
                continue;
            }
            let least = if taken.len() < earlier {
                STILL_SLOW
            } else {
                SLOW
            };
            // One more than there is room for tells what is left out.
            let has_room = shapes.len() <= MOST_SLOW_VARIABLES;
            if taken.is_empty() || (function.persistence >= least && has_room) {
                taken.add([function]);
                shapes.push(Shape::Line(function.clone()));
            } else {
                others.push(function.clone());
            }
        }
        shapes.sort_by(|a, b| b.memory().total_cmp(&a.memory()));
        let surplus = shapes.split_off(shapes.len().min(MOST_SLOW_VARIABLES));
        let memories = surplus
            .iter()
            .map(Shape::memory)
            .chain(others.iter().map(|other| other.memory));
        let left_out = memories.fold(0.0, f64::max);
        others.retain(|other| other.memory < SLOW);
        others.truncate(MOST_PROSPECTS);
        Self {
            shapes,
            prospects: others,
            left_out,
        }
    }
}
