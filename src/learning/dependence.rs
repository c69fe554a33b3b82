//! Whether one slow function is a function of others.

use super::functions::SlowFunction;
use crate::stats::Moments;

/// A function is new if the others leave more than this part of what it remembers unexplained.
const NEW: f64 = 0.4;
/// States among which that is tested, and the neighbours whose mean explains a value.
const STATES: usize = 1500;
const NEIGHBOURS: usize = 6;

pub fn is_new(function: &SlowFunction, others: &[SlowFunction]) -> bool {
    others.is_empty() || explained(function, others) < (1.0 - NEW) * function.memory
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
