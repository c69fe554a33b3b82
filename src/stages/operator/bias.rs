//! The error that the grid gives each rate, axis by axis, from first-order perturbation theory.

use num_complex::Complex64;

use super::sampled::SampledOperator;
use crate::spec::Method;
use crate::stages::spectrum::Spectrum;

/// Ulam's method adds a variance of h²/6 in each flow, which acts as h²/12 times the second derivative.
const ULAM: [f64; 3] = [1.0 / 12.0, -2.0 / 12.0, 1.0 / 12.0];
/// Cubic interpolation errs by 11/720 h⁴ times the fourth derivative on average.
const CUBIC: [f64; 5] = [
    11.0 / 720.0,
    -44.0 / 720.0,
    66.0 / 720.0,
    -44.0 / 720.0,
    11.0 / 720.0,
];

/// The power of h that the error falls with.
pub fn order(method: Method) -> f64 {
    if method == Method::Cubic { 4.0 } else { 2.0 }
}

/// For each mode, the size of the error from each axis.
pub fn by_axis(estimate: &SampledOperator) -> Vec<Vec<f64>> {
    let (support, spectrum) = (&estimate.plan.support, &estimate.spectrum);
    let stencil: &[f64] = if estimate.plan.method == Method::Cubic {
        &CUBIC
    } else {
        &ULAM
    };
    let mut shifts = vec![vec![Complex64::ZERO; support.grid.dimension()]; spectrum.modes.len()];
    for (index, axis) in (0..support.len())
        .flat_map(|index| (0..support.grid.dimension()).map(move |axis| (index, axis)))
    {
        let reach = stencil.len() as isize / 2;
        let Some(line) = (-reach..=reach)
            .map(|offset| support.neighbour(index, axis, offset))
            .collect::<Option<Vec<usize>>>()
        else {
            continue;
        };
        for (mode, shift) in spectrum.modes.iter().zip(&mut shifts) {
            shift[axis] += mode.left[index]
                * line
                    .iter()
                    .zip(stencil)
                    .map(|(&at, weight)| mode.right[at] * weight)
                    .sum::<Complex64>();
        }
    }
    shifts
        .iter()
        .map(|shifts| {
            shifts
                .iter()
                .map(|shift| shift.re.abs() / spectrum.flow_time)
                .collect()
        })
        .collect()
}

/// Sampling noise pushes equal rates apart, beyond their standard errors. This allows for that in a rate that
/// cannot be told from its neighbour's.
pub fn repulsion(spectrum: &Spectrum, mode: usize) -> f64 {
    /// In standard errors: the widest gap that noise explains, and the most that is added.
    const WIDEST_GAP: f64 = 7.0;
    const PUSH: f64 = 0.8;
    let (error, frequency) = (spectrum.errors[mode], spectrum.exponents[mode].im);
    let neighbours =
        (mode.saturating_sub(1)..spectrum.modes.len().min(mode + 2)).filter(|&other| other != mode);
    let gaps = neighbours
        .filter(|&other| spectrum.exponents[other].im == frequency)
        .map(|other| (spectrum.rate(other) - spectrum.rate(mode)).abs());
    gaps.filter(|gap| *gap < WIDEST_GAP * error)
        .map(|gap| (0.5 * gap).min(PUSH * error))
        .fold(0.0, f64::max)
}

/// Removes an error that each flow makes once, whatever its length: the true rate is the slope of −ln|λ| against
/// the flow time. That is done for the modes that stand above the noise, and replaces their `biases`.
pub fn extrapolate(spectrum: &mut Spectrum, shorter: &Spectrum, biases: &mut [f64]) {
    /// The part of the correction that is put down as remaining bias, since the error is not exactly fixed.
    const REMAINDER: f64 = 0.15;
    let lever = shorter.flow_time / (spectrum.flow_time - shorter.flow_time);
    for mode in spectrum
        .clear_of_noise()
        .filter(|&mode| mode < shorter.modes.len())
        .collect::<Vec<_>>()
    {
        // A rate cannot be corrected to below 0; one that would be is not resolved, and its bias says so.
        let wanted = lever * (shorter.rate(mode) - spectrum.rate(mode));
        let correction = if wanted < spectrum.rate(mode) {
            wanted
        } else {
            0.0
        };
        spectrum.exponents[mode].re += correction;
        spectrum.modes[mode].value *= (correction * spectrum.flow_time).exp();
        spectrum.errors[mode] =
            ((1.0 + lever) * spectrum.errors[mode]).hypot(lever * shorter.errors[mode]);
        biases[mode] = REMAINDER * correction.abs() + (wanted - correction);
    }
}
