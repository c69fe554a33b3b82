//! Which slow functions are variables of their own, and which are functions of those.

use super::functions::SlowFunction;
use super::rings::take_ring;
use crate::observable::MOST_SLOW_VARIABLES;
use crate::stats::Moments;

/// With a shorter memory, a function is too fast or too noisy to be a coordinate.
pub const SLOW: f64 = 0.75;
/// One that is a coordinate stays so down to this, or the layout might never settle.
const STILL_SLOW: f64 = 0.55;
/// With a longer one than this, training may yet find something slow in it.
const PROMISING: f64 = 0.06;
const MOST_PROSPECTS: usize = 2;
/// A function is new if the others leave more than this part of what it remembers unexplained.
const NEW: f64 = 0.4;
/// States among which that is tested, and the neighbours whose mean explains a value.
const STATES: usize = 1500;
const NEIGHBOURS: usize = 6;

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
            Self::Line(function) => function.memory,
            Self::Ring([x, y]) => x.memory.max(y.memory),
        }
    }
}

impl Layout {
    /// The coordinates of an earlier layout took so many functions.
    pub fn of(functions: &[SlowFunction], links: &[[usize; 2]], earlier: usize) -> Self {
        let mut variables = vec![functions[0].clone()];
        let mut others = Vec::new();
        for function in functions[1..]
            .iter()
            .filter(|function| function.memory >= PROMISING)
        {
            let tame = function.tamed(links);
            if tame.memory < PROMISING || explained(&tame, &variables) > (1.0 - NEW) * tame.memory {
                continue;
            }
            // An angle takes two.
            let has_room = variables.len() < 2 * MOST_SLOW_VARIABLES;
            let least = if variables.len() < earlier {
                STILL_SLOW
            } else {
                SLOW
            };
            let is_variable = function.memory >= least && has_room;
            if is_variable {
                &mut variables
            } else {
                &mut others
            }
            .push(function.clone());
        }
        let mut shapes: Vec<Shape> = std::iter::from_fn(|| take_ring(&mut variables))
            .map(Shape::Ring)
            .collect();
        shapes.extend(variables.into_iter().map(Shape::Line));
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

/// The part of a function's variance that its values at the nearest states explain, where nearness
/// is by the `others`.
fn explained(function: &SlowFunction, others: &[SlowFunction]) -> f64 {
    let values = function.sample(STATES);
    let others: Vec<Vec<f64>> = others.iter().map(|other| other.sample(STATES)).collect();
    let mut misfit = 0.0;
    let mut distances = Vec::with_capacity(values.len());
    for (state, value) in values.iter().enumerate() {
        let distance = |to: usize| {
            others
                .iter()
                .map(|f| (f[to] - f[state]).powi(2))
                .sum::<f64>()
        };
        distances.clear();
        distances.extend(
            (0..values.len())
                .filter(|&to| to != state)
                .map(|to| (distance(to), to)),
        );
        let count = NEIGHBOURS.min(distances.len() - 1);
        distances.select_nth_unstable_by(count, |a, b| a.0.total_cmp(&b.0));
        let sum: f64 = distances[..count].iter().map(|&(_, to)| values[to]).sum();
        // The mean of a few neighbours adds noise of its own.
        misfit += (value - sum / count as f64).powi(2) / (1.0 + 1.0 / count as f64);
    }
    let moments: Moments = values.iter().map(|&x| (x, 1.0)).collect();
    1.0 - misfit / (moments.weight * moments.variance())
}
