//! What Algorithms 1 and 2 need to know of some dynamics. The full system gives one scene, and the dynamics on a
//! fiber gives the next, so both algorithms apply at every depth.

use num_complex::Complex64;

use super::spectrum::Spectrum;
use crate::observable::{LevelSet, Observable};
use crate::space::{Sample, States};
use crate::stats::Moments;
use crate::stepper::Stepping;

pub struct Scene {
    /// The space that the dynamics lives on.
    pub held: LevelSet,
    pub stepping: Stepping,
    pub flow_time: f64,
    /// From λ₂ on.
    pub eigenfunctions: Vec<Eigenfunction>,
    /// A weighted sample of the invariant measure that reaches far into its tails.
    pub cloud: Sample,
    /// Points spread evenly over the space.
    pub extent: States,
}

pub struct Eigenfunction {
    pub rate: f64,
    pub frequency: f64,
    /// This is the real part of a rotating mode, and the next one its imaginary part.
    pub rotates: bool,
    pub observable: Observable,
}

/// The eigenfunctions from λ₂ on, as real functions of mean 0 and variance 1. `field` extends values at the
/// states, which stand at `places`, to the whole space.
pub fn eigenfunctions(
    spectrum: &Spectrum,
    places: &States,
    extend: impl Fn(Vec<f64>) -> Observable,
) -> Vec<Eigenfunction> {
    let moments = |values: &[f64]| {
        values
            .iter()
            .copied()
            .zip(spectrum.mass.iter().copied())
            .collect::<Moments>()
    };
    let standardized = |values: Vec<f64>| {
        let moments = moments(&values);
        // A mode that lives where there is no mass has no variance to be scaled by.
        let scale = Some(moments.deviation())
            .filter(|deviation| *deviation > 1e-150)
            .unwrap_or(1.0);
        values
            .into_iter()
            .map(|value| (value - moments.mean) / scale)
            .collect::<Vec<f64>>()
    };
    let coordinates: Vec<Vec<f64>> = (0..places.dimension())
        .map(|k| standardized(places.variable(k).collect()))
        .collect();
    // The sign that makes a function grow with the variable that it follows most closely.
    let orientation = |values: &[f64]| {
        let correlations = coordinates.iter().map(|x| {
            values
                .iter()
                .zip(x)
                .zip(&spectrum.mass)
                .map(|((a, b), mass)| a * b * mass)
                .sum::<f64>()
        });
        if correlations.fold(
            0.0f64,
            |best, next| if next.abs() > best.abs() { next } else { best },
        ) < 0.0
        {
            -1.0
        } else {
            1.0
        }
    };
    let mut found = Vec::new();
    for (index, mode) in spectrum
        .modes
        .iter()
        .enumerate()
        .skip(1)
        .filter(|(_, mode)| mode.value.im >= 0.0)
    {
        let values = conditioned_on_survival(spectrum, &mode.right);
        // Turned so that the two parts are uncorrelated.
        let square: Complex64 = values
            .iter()
            .zip(&spectrum.mass)
            .map(|(value, mass)| value * value * mass)
            .sum();
        let turn = Complex64::cis(-0.5 * square.arg());
        let mut parts = vec![standardized(
            values.iter().map(|value| (value * turn).re).collect(),
        )];
        if mode.value.im > 0.0 {
            parts.push(standardized(
                values.iter().map(|value| (value * turn).im).collect(),
            ));
        }
        // Sampling noise can split a double real eigenvalue into a pair that hardly turns.
        let (rate, frequency) = (spectrum.rate(index), spectrum.exponents[index].im);
        let rotates =
            mode.value.im > 0.0 && frequency > (0.2 * rate).max(3.0 * spectrum.errors[index]);
        let (sign, rate) = (orientation(&parts[0]), rate - spectrum.rate(0).max(0.0));
        for (part, values) in parts.into_iter().enumerate() {
            found.push(Eigenfunction {
                rate,
                frequency,
                rotates: rotates && part == 0,
                observable: extend(values.into_iter().map(|value| sign * value).collect()),
            });
        }
    }
    found
}

/// Where mass is absorbed, the first eigenfunction is not constant, and the others are taken relative to it.
fn conditioned_on_survival(spectrum: &Spectrum, values: &[Complex64]) -> Vec<Complex64> {
    if spectrum.rate(0) <= 0.0 {
        return values.to_vec();
    }
    let survival = &spectrum.modes[0].right;
    let floor = 1e-6
        * survival
            .iter()
            .fold(0.0f64, |most, value| most.max(value.norm()));
    values
        .iter()
        .zip(survival)
        .map(|(value, survival)| value / survival.norm().max(floor))
        .collect()
}
