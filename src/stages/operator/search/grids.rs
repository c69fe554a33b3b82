//! Which axes of a grid bias the rates, and the finer grids that would mend that.

use super::evidence::Evidence;
use crate::stages::operator::bias;
use crate::stages::spectrum::LEADING_MODES;

/// The part of the tolerance that one axis may take of a leading rate, and of a later one.
const ALLOWED_IN_LEADING: f64 = 0.15;
const ALLOWED_IN_LATER: f64 = 0.3;
/// An axis is refined by this much more than its excess asks, so that once is enough.
const MARGIN: f64 = 1.1;
/// Less is not worth a round, and more outruns the estimate of the bias.
const LEAST_REFINEMENT: f64 = 1.3;
const MOST_REFINEMENT: f64 = 2.0;
/// An axis with less than this part of the worst excess can spare boxes, if it has more than a
/// cubic stencil needs.
const HARMLESS: f64 = 0.15;
const FEWEST_BOXES: usize = 6;

struct Attempt {
    /// Axes with at least this part of the worst excess are refined.
    near_worst: f64,
    /// The factor on the counts of the harmless axes.
    on_harmless: f64,
}

/// The axes near the worst; if that is too many boxes, the worst alone; and then at the others'
/// expense.
const ATTEMPTS: [Attempt; 3] = [
    Attempt {
        near_worst: 0.25,
        on_harmless: 1.0,
    },
    Attempt {
        near_worst: 1.0,
        on_harmless: 1.0,
    },
    Attempt {
        near_worst: 1.0,
        on_harmless: 0.7,
    },
];

/// For each axis, the largest bias that it gives one of `modes`, over what is allowed.
pub fn excesses(evidence: &Evidence, tolerance: f64, modes: &[usize]) -> Vec<f64> {
    let excess = |mode: usize, axis: usize| {
        let part = if mode <= LEADING_MODES {
            ALLOWED_IN_LEADING
        } else {
            ALLOWED_IN_LATER
        };
        evidence.grid_biases()[mode][axis] / (tolerance * evidence.spectrum.rate(mode) * part)
    };
    let axes = 0..evidence.plan.support.grid.dimension();
    axes.map(|axis| {
        modes
            .iter()
            .map(|&mode| excess(mode, axis))
            .fold(0.0, f64::max)
    })
    .collect()
}

/// The counts to try, the best first. None if no axis has an excess.
pub fn finer_counts(evidence: &Evidence, tolerance: f64) -> Vec<Vec<usize>> {
    let modes: Vec<usize> = evidence.spectrum.decaying().collect();
    let excesses = excesses(evidence, tolerance, &modes);
    let worst = excesses.iter().copied().fold(0.0, f64::max);
    if worst <= 1.0 {
        return Vec::new();
    }
    let order = bias::order(evidence.plan.method);
    let new_count = |attempt: &Attempt, count: usize, excess: f64| {
        let factor = if excess >= (attempt.near_worst * worst).max(1.0) {
            (MARGIN * excess.powf(1.0 / order)).clamp(LEAST_REFINEMENT, MOST_REFINEMENT)
        } else if excess < HARMLESS * worst && count > FEWEST_BOXES {
            attempt.on_harmless
        } else {
            1.0
        };
        (count as f64 * factor).ceil() as usize
    };
    let axes = || evidence.plan.support.grid.counts.iter().zip(&excesses);
    let counts = |attempt| {
        axes()
            .map(|(&count, &excess)| new_count(attempt, count, excess))
            .collect()
    };
    ATTEMPTS.iter().map(counts).collect()
}
