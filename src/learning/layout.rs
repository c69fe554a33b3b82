//! Which slow functions are variables of their own, and which two of them trace a circle.

use std::f64::consts::PI;

use super::functions::SlowFunction;
use crate::observable::MOST_SLOW_VARIABLES;
use crate::stats::Moments;

/// With a shorter memory, a function is too fast or too noisy to be a coordinate.
pub const SLOW: f64 = 0.75;
/// With a longer one than this, training may yet find something slow in it.
const PROMISING: f64 = 0.06;
const MOST_PROSPECTS: usize = 2;
/// A function is new if the others leave more than this part of what it remembers unexplained.
const NEW: f64 = 0.4;
/// States among which that is tested, and the neighbours whose mean explains a value.
const STATES: usize = 1500;
const NEIGHBOURS: usize = 6;
/// Two functions trace a circle if their radius varies by less than this part of its mean; a disc
/// has 0.35. Each sector must also hold this part of an even share.
const RING_THICKNESS: f64 = 0.25;
const LEAST_SECTOR_SHARE: f64 = 0.1;
const SECTORS: usize = 16;

/// A coordinate, as the positions of its functions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Line(usize),
    Ring(usize, usize),
}

#[derive(Default)]
pub struct Layout {
    /// Slowest first. There is always one.
    pub shapes: Vec<Shape>,
    /// Functions that are neither coordinates nor functions of them, and not yet slow.
    pub prospects: Vec<usize>,
    /// The memory of the slowest function that the coordinates leave out.
    pub left_out: f64,
}

impl Layout {
    pub fn of(functions: &[SlowFunction]) -> Self {
        let stride = functions[0].values.len().div_ceil(STATES);
        let samples: Vec<Vec<f64>> = functions
            .iter()
            .map(|function| function.values.iter().copied().step_by(stride).collect())
            .collect();
        let mut layout = Self::default();
        layout.shapes.push(Shape::Line(0));
        let mut taken = vec![samples[0].as_slice()];
        for (index, function) in functions.iter().enumerate().skip(1) {
            let sample = &samples[index];
            let memory = function.memory;
            if memory < PROMISING || explained(sample, &taken) > (1.0 - NEW) * memory {
                continue;
            }
            if memory >= SLOW && layout.add(index, &samples) {
                taken.push(sample);
                continue;
            }
            layout.left_out = layout.left_out.max(memory);
            if memory < SLOW && layout.prospects.len() < MOST_PROSPECTS {
                layout.prospects.push(index);
            }
        }
        layout
    }

    /// Returns whether there was room.
    fn add(&mut self, index: usize, samples: &[Vec<f64>]) -> bool {
        for shape in &mut self.shapes {
            if let Shape::Line(earlier) = *shape
                && is_ring(&samples[earlier], &samples[index])
            {
                *shape = Shape::Ring(earlier, index);
                return true;
            }
        }
        let has_room = self.shapes.len() < MOST_SLOW_VARIABLES;
        if has_room {
            self.shapes.push(Shape::Line(index));
        }
        has_room
    }
}

/// The part of a function's variance that its values at the nearest states explain, where nearness
/// is by the `others`.
fn explained(values: &[f64], others: &[&[f64]]) -> f64 {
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

fn is_ring(x: &[f64], y: &[f64]) -> bool {
    let mut radius = Moments::default();
    let mut sectors = [0.0; SECTORS];
    for (x, y) in x.iter().zip(y) {
        radius.add(x.hypot(*y), 1.0);
        let turns = 0.5 + 0.5 * libm::atan2(*y, *x) / PI;
        sectors[(turns * SECTORS as f64) as usize % SECTORS] += 1.0;
    }
    let least = LEAST_SECTOR_SHARE * radius.weight / SECTORS as f64;
    radius.deviation() < RING_THICKNESS * radius.mean && sectors.iter().all(|&count| count > least)
}
