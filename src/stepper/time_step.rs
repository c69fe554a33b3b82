//! A first choice of dt, from how fast the equations change where the system is.

use nalgebra::DMatrix;
use num_complex::Complex64;

use super::system::Symbols;
use super::{CoefficientFormulas, Coefficients, Scheme, Stepping, System};
use crate::formula::Formulas;
use crate::linalg::dense_eigenvalues;
use crate::space::{Boundary, Domain, Sample};
use crate::stats::quantile;

/// The part of a scheme's stability limit that is used, which leaves room to test twice the step.
const STABLE_PART: f64 = 0.25;
/// dt times the largest local rate, however stable the scheme: a longer step no longer follows the
/// fastest motion.
const LONGEST_STEP: f64 = 0.5;
/// The part of the states at which the step must be stable. It is not all of them, because a
/// formula such as √x has unbounded slope at a harmless edge.
const STABLE_QUANTILE: f64 = 0.998;
/// dt times the typical local rate for RK4, whose error is then near 10⁻⁶ a step.
const RK4_ACCURATE: f64 = 0.15;
/// The same for Euler's method, as a part of the tolerance: a rate is off by half of the product.
const EULER_ACCURATE: f64 = 0.8;
/// A wider tolerance than this does not lengthen Euler's step.
const WIDEST_TOLERANCE: f64 = 0.1;
/// An undamped rotation would ask for a step of zero; its damping counts as at least this part of
/// its speed.
const LEAST_DAMPING: f64 = 0.005;
/// Rates that the size of the region sets, in units of β/width² and of α/width.
const DIFFUSING_ACROSS: f64 = 50.0;
const DRIFTING_ACROSS: f64 = 2.0;
/// The first of these, times the tolerance, where a wall absorbs. Crossings between two steps are
/// missed, an error that goes as √dt.
const DIFFUSING_TO_A_WALL: f64 = 40.0;
/// Formula nodes evaluated in all: a fraction of a second, however large the system.
const MOST_EVALUATIONS: usize = 20_000_000;

/// Both are free of the variables' units.
struct LocalRates {
    limiting_stability: f64,
    limiting_accuracy: f64,
}

/// The scheme, unless it is `given`, and a step of at most `longest` that is accurate to
/// `tolerance` at the states of `sample`.
pub fn choose_stepping(
    system: &System,
    given: Option<Scheme>,
    region: &Domain,
    sample: &Sample,
    tolerance: f64,
    longest: f64,
) -> Stepping {
    let scheme = given.unwrap_or(Scheme::usual_for(system.kind));
    let dt = choose_dt(system, scheme, region, sample, tolerance);
    if dt <= longest || scheme == Scheme::Iteration {
        scheme.with_dt(dt)
    } else {
        scheme.with_dt(round_down(longest))
    }
}

/// A step that is stable at all states of `sample`, and accurate to about `tolerance` where their
/// weight is.
pub fn choose_dt(
    system: &System,
    scheme: Scheme,
    region: &Domain,
    sample: &Sample,
    tolerance: f64,
) -> f64 {
    let accurate = match scheme {
        Scheme::EulerMaruyama => EULER_ACCURATE * tolerance.min(WIDEST_TOLERANCE),
        Scheme::RungeKutta4 => RK4_ACCURATE,
        Scheme::Iteration => return 1.0,
    };
    let stable = (STABLE_PART * scheme.stability_limit()).min(LONGEST_STEP);

    let slopes = slopes(system);
    let coefficients = CoefficientFormulas::of(system);
    let stride = (sample.len() * slopes.nodes.len()).div_ceil(MOST_EVALUATIONS);
    let mut stiffness = Vec::new();
    let mut squares = 0.0;
    let mut total = 0.0;
    for (state, weight) in sample.iter().step_by(stride.max(1)) {
        let slopes = slopes.evaluate(&system.to_own_variables(state));
        let Some(local) = local_rates(system, scheme, &slopes) else {
            continue;
        };
        let crossing = crossing_rate(&coefficients.at(state), region, tolerance);
        let rate = local.limiting_accuracy.max(crossing);
        if rate.is_finite() {
            stiffness.push((local.limiting_stability, 1.0));
            squares += weight * rate * rate;
            total += weight;
        }
    }
    let typical_rate = (squares / total).sqrt();
    let largest_rate = quantile(&mut stiffness, STABLE_QUANTILE);
    let dt = (accurate / typical_rate).min(stable / largest_rate);
    if dt.is_normal() { round_down(dt) } else { 1.0 }
}

/// With constant coefficients, only the size of the region sets a time.
fn crossing_rate(local: &Coefficients, region: &Domain, tolerance: f64) -> f64 {
    let mut rate = 0.0f64;
    for (k, axis) in region.axes.iter().enumerate() {
        let diffusing = match axis.boundary {
            Boundary::Absorbing => DIFFUSING_TO_A_WALL / tolerance,
            _ => DIFFUSING_ACROSS,
        };
        rate = rate
            .max(diffusing * local.diffusion[(k, k)] / axis.width().powi(2))
            .max(DRIFTING_ACROSS * local.drift[k].abs() / axis.width());
    }
    rate
}

/// For each variable in turn, the derivatives of the drift and then of the noise with respect to
/// it.
fn slopes(system: &System) -> Formulas {
    let Symbols {
        mut graph,
        motion,
        noise,
        ..
    } = system.symbols();
    let entries = [motion, noise].concat();
    let slopes: Vec<_> = (0..system.dimension())
        .flat_map(|k| graph.derivatives(&entries, k))
        .collect();
    graph.extract(&slopes)
}

fn local_rates(system: &System, scheme: Scheme, slopes: &[f64]) -> Option<LocalRates> {
    let dimension = system.dimension();
    let processes = system.processes();
    let per_variable = slopes.len() / dimension;
    let jacobian_eigenvalues = |entry_of: &dyn Fn(usize) -> usize| {
        let slope = |i, k| slopes[k * per_variable + entry_of(i)];
        dense_eigenvalues(&DMatrix::from_fn(dimension, dimension, slope))
    };
    let mut rates = LocalRates {
        limiting_stability: 0.0,
        limiting_accuracy: 0.0,
    };
    for value in jacobian_eigenvalues(&|i| i)? {
        rates.limiting_stability = rates.limiting_stability.max(value.norm());
        rates.limiting_accuracy = rates.limiting_accuracy.max(felt_rate(scheme, value));
    }
    for j in 0..processes {
        for value in jacobian_eigenvalues(&|i| dimension + i * processes + j)? {
            rates.limiting_accuracy = rates.limiting_accuracy.max(value.norm_sqr());
        }
    }
    Some(rates)
}

/// The rate that decides the scheme's error for a linear motion with the exponent μ.
fn felt_rate(scheme: Scheme, exponent: Complex64) -> f64 {
    let size = exponent.norm();
    match scheme {
        // It adds |μ|² dt/2 to Re μ, which a weakly damped rotation feels most.
        Scheme::EulerMaruyama => size * size / exponent.re.abs().max(LEAST_DAMPING * size),
        Scheme::RungeKutta4 | Scheme::Iteration => size,
    }
}

/// The next lower of 1, 2, 2.5, 4, 5 times a power of ten: easy to read, and a divisor of round
/// flow times.
fn round_down(dt: f64) -> f64 {
    let exponent = dt.log10().floor();
    ["5", "4", "2.5", "2", "1"]
        .iter()
        .filter_map(|digits| format!("{digits}e{exponent}").parse().ok())
        .find(|&round: &f64| round <= dt)
        .unwrap_or(dt)
}
