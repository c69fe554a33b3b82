//! The angles of the user's variables that a slow phase may be.

use std::f64::consts::PI;

use num_complex::Complex64;

use super::scatter::Scatter;
use super::terms;
use crate::space::{Axis, Boundary};
use crate::stats::Moments;
use crate::wording::shortest;

/// An angle turns with θ if the mean of their difference on the unit circle is this long.
const LEAST_COHERENCE: f64 = 0.5;
/// The centre of an angle is rounded to this part of a deviation.
const CENTRE_PRECISION: f64 = 0.15;

/// Periodic axes whose names are formulas: the periodic variables, the difference of two with
/// one period, and the angle in the plane of two others.
pub fn candidates(axes: &[Axis], moments: &[Moments]) -> Vec<Axis> {
    let around_zero = |name: String, half_turn: f64| Axis {
        name,
        low: -half_turn,
        high: half_turn,
        boundary: Boundary::Periodic,
    };
    let from_its_centre = |k: usize| {
        let centre = shortest(moments[k].mean, CENTRE_PRECISION * moments[k].deviation());
        terms::difference(&axes[k].name, centre)
    };
    let mut angles: Vec<Axis> = axes
        .iter()
        .filter(|axis| axis.is_periodic())
        .cloned()
        .collect();
    for (k, first) in axes.iter().enumerate() {
        for (l, second) in axes.iter().enumerate().skip(k + 1) {
            if !first.is_periodic() && !second.is_periodic() {
                let name = format!("atan2({}, {})", from_its_centre(l), from_its_centre(k));
                angles.push(around_zero(name, PI));
            } else if first.boundary == second.boundary && first.width() == second.width() {
                let name = format!("{} - {}", first.name, second.name);
                angles.push(around_zero(name, 0.5 * first.width()));
            }
        }
    }
    angles
}

/// Whether these values of an angle turn with θₖ, in either direction.
pub fn turns_with(scatter: &Scatter, k: usize, angle: &Axis, values: &[f64]) -> bool {
    let theta = scatter.theta(k);
    [1.0, -1.0].into_iter().any(|direction| {
        let gaps = (0..values.len()).map(|state| {
            let gap =
                angle.embedded(values[state]) / scatter.axis(k).embedded(direction * theta[state]);
            scatter.weights[state] * gap
        });
        gaps.sum::<Complex64>().norm() > LEAST_COHERENCE
    })
}
