//! A first choice of dt, from how fast the equations change where the system is.

use nalgebra::DMatrix;

use super::{Kind, System};
use crate::formula::Formulas;
use crate::grid::{Boundary, Domain, Point};
use crate::linalg::dense_eigenvalues;
use crate::stats::quantile;

/// dt times the largest local rate. Euler's method is stable up to 2, which leaves room to test twice the step.
const STABLE: f64 = 0.5;
/// dt times the typical local rate for RK4, whose error is then near 10⁻⁶ a step.
const RK4_ACCURATE: f64 = 0.15;
/// An undamped rotation would ask for a step of zero; its damping counts as at least this part of its speed.
const LEAST_DAMPING: f64 = 0.005;
/// Formula nodes evaluated in all: a fraction of a second, however large the system.
const MOST_EVALUATIONS: usize = 20_000_000;

/// A step that is stable at all of `points`, and accurate to about `tolerance` where their weight is.
pub fn choose_dt(system: &System, region: &Domain, points: &[(Point, f64)], tolerance: f64) -> f64 {
    if system.kind == Kind::Map {
        return 1.0;
    }
    let (slopes, coefficients) = (slopes(system), system.coefficients());
    let (mut stiffness, mut mean_square, mut total) = (Vec::new(), 0.0, 0.0);
    for (point, weight) in points.iter().step_by(
        (points.len() * slopes.nodes.len())
            .div_ceil(MOST_EVALUATIONS)
            .max(1),
    ) {
        let Some((largest, mut rate)) =
            local_rates(system, &slopes.evaluate(&system.to_own_variables(point)))
        else {
            continue;
        };
        // With constant coefficients, only the size of the region sets a time.
        let local = coefficients(point);
        for (k, axis) in region.axes.iter().enumerate() {
            // An absorbing wall is missed between steps, an error that goes as √dt.
            let caution = if axis.boundary == Boundary::Absorbing {
                40.0 / tolerance
            } else {
                50.0
            };
            rate = rate
                .max(caution * local.diffusion[k][k] / axis.width().powi(2))
                .max(2.0 * local.drift[k].abs() / axis.width());
        }
        if rate.is_finite() {
            stiffness.push((largest, 1.0));
            mean_square += weight * rate * rate;
            total += weight;
        }
    }
    let accurate = if system.kind == Kind::Ode {
        RK4_ACCURATE
    } else {
        0.8 * tolerance.min(0.1)
    };
    // A quantile, because a formula such as √x has unbounded slope at a harmless edge.
    let dt =
        (accurate / (mean_square / total).sqrt()).min(STABLE / quantile(&mut stiffness, 0.998));
    if dt.is_normal() { round_down(dt) } else { 1.0 }
}

/// For each variable in turn, the derivatives of the drift and then of the noise with respect to it.
fn slopes(system: &System) -> Formulas {
    let (mut graph, _, mut entries, noise) = system.graph();
    entries.extend(noise);
    let slopes: Vec<_> = (0..system.dimension())
        .flat_map(|k| graph.derivatives(&entries, k))
        .collect();
    graph.extract(&slopes)
}

/// The rate that limits stability, and the one that limits accuracy. Both are free of the variables' units.
fn local_rates(system: &System, slopes: &[f64]) -> Option<(f64, f64)> {
    let (dimension, processes) = (system.dimension(), system.processes());
    let column = slopes.len() / dimension;
    let eigenvalues = |row: &dyn Fn(usize) -> usize| {
        dense_eigenvalues(&DMatrix::from_fn(dimension, dimension, |i, k| {
            slopes[k * column + row(i)]
        }))
    };
    let (mut largest, mut rate) = (0.0f64, 0.0f64);
    for value in eigenvalues(&|i| i)? {
        let size = value.norm();
        largest = largest.max(size);
        // Euler's method adds |μ|² dt/2 to Re μ, which a weakly damped rotation feels most.
        rate = rate.max(if system.kind == Kind::Ode {
            size
        } else {
            size * size / value.re.abs().max(LEAST_DAMPING * size)
        });
    }
    for j in 0..processes {
        rate = eigenvalues(&|i| dimension + i * processes + j)?
            .iter()
            .fold(rate, |rate, value| rate.max(value.norm_sqr()));
    }
    Some((largest, rate))
}

/// The next lower of 1, 2, 2.5, 4, 5 times a power of ten: easy to read, and a divisor of round flow times.
fn round_down(dt: f64) -> f64 {
    let exponent = dt.log10().floor();
    let candidates = ["5", "4", "2.5", "2", "1"]
        .iter()
        .filter_map(|digits| format!("{digits}e{exponent}").parse().ok());
    candidates
        .into_iter()
        .find(|&round: &f64| round <= dt)
        .unwrap_or(dt)
}
