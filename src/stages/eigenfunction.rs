//! The modes of a spectrum as real functions of the state, of mean 0 and variance 1.

use num_complex::Complex64;

use super::spectrum::Spectrum;
use crate::observable::Observable;
use crate::space::States;
use crate::stats::Moments;

/// Sampling noise can split a double real eigenvalue into a pair that hardly turns. A true rotation
/// has a frequency above this part of its rate, and above this many of its standard errors.
const ROTATION_PER_RATE: f64 = 0.2;
const ROTATION_PER_ERROR: f64 = 3.0;
/// A mode that lives where there is no mass has a smaller deviation, and is not scaled by it.
const LEAST_DEVIATION: f64 = 1e-150;
/// Where survival is less than this part of its greatest, dividing by it would only magnify noise.
const LEAST_SURVIVAL: f64 = 1e-6;

pub struct Eigenfunction {
    pub rate: f64,
    pub frequency: f64,
    /// One standard error of the rate, and the estimated size of its other errors.
    pub error: f64,
    pub bias: f64,
    /// This is the real part of a rotating mode, and the next one its imaginary part.
    pub rotates: bool,
    pub observable: Observable,
}

impl Eigenfunction {
    /// The size of its exponent.
    pub fn speed(&self) -> f64 {
        self.rate.hypot(self.frequency)
    }
}

/// From λ₂ on. The spectrum's vectors have a value at each of `places`, and `extend` makes a
/// function of such values.
pub fn eigenfunctions(
    spectrum: &Spectrum,
    biases: &[f64],
    places: &States,
    mut extend: impl FnMut(Vec<f64>) -> Observable,
) -> Vec<Eigenfunction> {
    let mass = &spectrum.mass;
    let variables: Vec<Vec<f64>> = (0..places.dimension())
        .map(|k| standardized(places.variable(k).collect(), mass))
        .collect();
    let escape_rate = spectrum.rate(0).max(0.0);
    let mut found = Vec::new();
    for (index, mode) in spectrum.modes.iter().enumerate().skip(1) {
        // The upper member of a conjugate pair stands for both.
        if mode.value.im < 0.0 {
            continue;
        }
        let is_pair = mode.value.im > 0.0;
        let parts = real_parts(
            &conditioned_on_survival(spectrum, &mode.right),
            is_pair,
            mass,
        );
        let sign = orientation(&parts[0], &variables, mass);
        let rotates = is_pair && turns_beyond_doubt(spectrum, index);
        for (part, values) in parts.into_iter().enumerate() {
            found.push(Eigenfunction {
                rate: spectrum.rate(index) - escape_rate,
                frequency: spectrum.frequency(index),
                error: spectrum.errors[index],
                bias: biases[index],
                rotates: rotates && part == 0,
                observable: extend(values.into_iter().map(|value| sign * value).collect()),
            });
        }
    }
    found
}

fn turns_beyond_doubt(spectrum: &Spectrum, mode: usize) -> bool {
    let least =
        (ROTATION_PER_RATE * spectrum.rate(mode)).max(ROTATION_PER_ERROR * spectrum.errors[mode]);
    spectrum.frequency(mode) > least
}

/// Where mass is absorbed, the first eigenfunction is not constant, and the others are taken
/// relative to it.
fn conditioned_on_survival(spectrum: &Spectrum, values: &[Complex64]) -> Vec<Complex64> {
    if spectrum.rate(0) <= 0.0 {
        return values.to_vec();
    }
    let survival = spectrum.modes[0].right.iter().map(|value| value.norm());
    let floor = LEAST_SURVIVAL * survival.clone().fold(0.0, f64::max);
    values
        .iter()
        .zip(survival)
        .map(|(value, survival)| value / survival.max(floor))
        .collect()
}

/// The real part, and for a pair the imaginary part too, after a turn that leaves them
/// uncorrelated.
fn real_parts(values: &[Complex64], is_pair: bool, mass: &[f64]) -> Vec<Vec<f64>> {
    let square: Complex64 = values
        .iter()
        .zip(mass)
        .map(|(value, mass)| value * value * mass)
        .sum();
    let turn = Complex64::cis(-0.5 * square.arg());
    let turned = || values.iter().map(|value| value * turn);
    let mut parts = vec![standardized(turned().map(|value| value.re).collect(), mass)];
    if is_pair {
        parts.push(standardized(turned().map(|value| value.im).collect(), mass));
    }
    parts
}

fn standardized(values: Vec<f64>, mass: &[f64]) -> Vec<f64> {
    let moments: Moments = values.iter().copied().zip(mass.iter().copied()).collect();
    values
        .into_iter()
        .map(|value| standard(value, &moments))
        .collect()
}

/// In deviations from the mean.
pub fn standard(value: f64, moments: &Moments) -> f64 {
    let deviation = moments.deviation();
    let scale = if deviation > LEAST_DEVIATION {
        deviation
    } else {
        1.0
    };
    (value - moments.mean) / scale
}

/// The sign that makes a function grow with the variable that it follows most closely.
fn orientation(values: &[f64], variables: &[Vec<f64>], mass: &[f64]) -> f64 {
    let mut closest = 0.0f64;
    for variable in variables {
        let products = values.iter().zip(variable).zip(mass);
        let correlation: f64 = products.map(|((a, b), mass)| a * b * mass).sum();
        if correlation.abs() > closest.abs() {
            closest = correlation;
        }
    }
    if closest < 0.0 { -1.0 } else { 1.0 }
}
