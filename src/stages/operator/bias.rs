//! The errors of sampled rates that more samples do not remove.

use num_complex::Complex64;

use super::sampled::Plan;
use crate::grid::Support;
use crate::spec::Method;
use crate::stages::spectrum::Spectrum;

/// Ulam's method adds a variance of h²/6 in each flow, which acts as h²/12 times the second
/// derivative.
const ULAM: [f64; 3] = [1.0 / 12.0, -2.0 / 12.0, 1.0 / 12.0];
/// Cubic interpolation errs by 11/720 h⁴ times the fourth derivative on average.
const CUBIC: [f64; 5] = [
    11.0 / 720.0,
    -44.0 / 720.0,
    66.0 / 720.0,
    -44.0 / 720.0,
    11.0 / 720.0,
];

/// The power of h that the grid's error falls with.
pub fn order(method: Method) -> f64 {
    if method == Method::Cubic { 4.0 } else { 2.0 }
}

/// For each mode, the size of the error that each axis of the grid gives its rate, from first-order
/// perturbation theory.
pub fn by_axis(plan: &Plan, spectrum: &Spectrum) -> Vec<Vec<f64>> {
    let support = &plan.support;
    let stencil: &[f64] = if plan.method == Method::Cubic {
        &CUBIC
    } else {
        &ULAM
    };
    let reach = stencil.len() as isize / 2;
    let mut shifts = vec![vec![Complex64::ZERO; support.grid.dimension()]; spectrum.modes.len()];
    for state in 0..support.len() {
        for axis in 0..support.grid.dimension() {
            let line = (-reach..=reach).map(|offset| support.neighbour(state, axis, offset));
            let Some(line) = line.collect::<Option<Vec<usize>>>() else {
                continue;
            };
            for (mode, shift) in spectrum.modes.iter().zip(&mut shifts) {
                let terms = line
                    .iter()
                    .zip(stencil)
                    .map(|(&at, weight)| mode.right[at] * weight);
                shift[axis] += mode.left[state] * terms.sum::<Complex64>();
            }
        }
    }
    let size = |shift: &Complex64| shift.re.abs() / spectrum.flow_time;
    shifts
        .iter()
        .map(|shifts| shifts.iter().map(size).collect())
        .collect()
}

/// Sampling noise pushes equal rates apart, beyond their standard errors. This allows for that in a
/// rate that cannot be told from its neighbour's.
pub fn repulsion(spectrum: &Spectrum, mode: usize) -> f64 {
    /// In standard errors: the widest gap that noise explains, and the most that is added.
    const WIDEST_GAP: f64 = 7.0;
    const PUSH: f64 = 0.8;
    let error = spectrum.errors[mode];
    let neighbours = mode.saturating_sub(1)..spectrum.modes.len().min(mode + 2);
    neighbours
        .filter(|&other| other != mode && spectrum.frequency(other) == spectrum.frequency(mode))
        .map(|other| (spectrum.rate(other) - spectrum.rate(mode)).abs())
        .filter(|gap| *gap < WIDEST_GAP * error)
        .map(|gap| (0.5 * gap).min(PUSH * error))
        .fold(0.0, f64::max)
}

/// How much a mode changes from one box to the next, against how much it does over the whole
/// invariant measure, in squares and at most 1. Without noise a mode can live on the scale of the
/// boxes, as across an attractor or under an expanding map. Its rate is then the grid's, however
/// steady it is.
pub fn graininess(support: &Support, spectrum: &Spectrum, mode: usize) -> f64 {
    let values = &spectrum.modes[mode].right;
    let mass = spectrum.positive_mass();
    let total: f64 = mass.iter().sum();
    let weighted = values.iter().zip(&mass);
    let mean = weighted
        .clone()
        .map(|(value, mass)| value * mass)
        .sum::<Complex64>()
        / total;
    let variance: f64 = weighted
        .map(|(value, mass)| mass * (value - mean).norm_sqr())
        .sum();
    let mut changes = 0.0;
    for state in 0..support.len() {
        for axis in 0..support.grid.dimension() {
            let beside = [-1, 1].map(|offset| support.neighbour(state, axis, offset));
            for other in beside.into_iter().flatten() {
                changes += 0.5 * mass[state] * (values[other] - values[state]).norm_sqr();
            }
        }
    }
    // Values that have nothing to do with their neighbours differ by twice the variance.
    (0.5 * changes / variance).min(1.0)
}

/// Removes an error that each flow makes once, whatever its length: the true rate is the slope of
/// −ln|λ| against the flow time. That is done for the modes that stand above the noise, and
/// replaces their `biases`.
pub fn extrapolate(spectrum: &mut Spectrum, shorter: &Spectrum, biases: &mut [f64]) {
    /// The part of the correction that is put down as remaining bias, since the error is not
    /// exactly fixed.
    const REMAINDER: f64 = 0.15;
    let lever = lever(spectrum, shorter);
    let modes: Vec<usize> = spectrum
        .clear_of_noise()
        .filter(|&mode| mode < shorter.modes.len())
        .collect();
    for mode in modes {
        // A rate cannot be corrected to below 0. One that would be is not resolved, and its bias
        // says so.
        let wanted = lever * (shorter.rate(mode) - spectrum.rate(mode));
        let correction = if wanted < spectrum.rate(mode) {
            wanted
        } else {
            0.0
        };
        spectrum.exponents[mode].re += correction;
        spectrum.modes[mode].value *= (correction * spectrum.flow_time).exp();
        spectrum.errors[mode] = extrapolated_error(spectrum, shorter, mode);
        biases[mode] = REMAINDER * correction.abs() + (wanted - correction);
    }
}

pub fn extrapolated_error(spectrum: &Spectrum, shorter: &Spectrum, mode: usize) -> f64 {
    let lever = lever(spectrum, shorter);
    let of_the_shorter = shorter.errors.get(mode).unwrap_or(&f64::NAN);
    ((1.0 + lever) * spectrum.errors[mode]).hypot(lever * of_the_shorter)
}

fn lever(spectrum: &Spectrum, shorter: &Spectrum) -> f64 {
    shorter.flow_time / (spectrum.flow_time - shorter.flow_time)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grid::testing::cube;
    use crate::space::Boundary;
    use crate::stages::testing::spectrum;

    #[test]
    fn extrapolation_removes_an_error_that_each_flow_makes_once() {
        let seen_at = |flow_time: f64| spectrum(&[0.0, 1.0 + 0.04 / flow_time], flow_time, 2);
        let mut longer = seen_at(0.4);
        extrapolate(&mut longer, &seen_at(0.2), &mut [0.0; 2]);
        assert!((longer.rate(1) - 1.0).abs() < 1e-12);
        assert!((longer.modes[1].value.re - (-0.4f64).exp()).abs() < 1e-12);
    }

    #[test]
    fn a_mode_is_grainy_if_its_mass_lies_in_a_box_or_two() {
        let support = Support::full(cube(Boundary::Open, &[100]));
        let mut linear = spectrum(&[0.0, 1.0], 0.1, 100);
        linear.modes[1].right = (0..100).map(|n| f64::from(n).into()).collect();
        assert!((graininess(&support, &linear, 1) - 6e-4).abs() < 1e-5);
        linear.mass.fill(0.0);
        linear.mass[50..52].fill(0.5);
        assert_eq!(graininess(&support, &linear, 1), 1.0);
    }

    #[test]
    fn only_rates_within_each_others_noise_repel() {
        let mut close = spectrum(&[0.0, 1.0, 1.02, 2.0], 0.1, 4);
        close.errors.fill(0.02);
        assert!((repulsion(&close, 1) - 0.01).abs() < 1e-12);
        assert_eq!(repulsion(&close, 3), 0.0);
    }
}
