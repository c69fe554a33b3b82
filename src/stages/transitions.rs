//! The spectrum of a matrix of sampled transitions, and the errors that sampling gives its rates.

use num_complex::Complex64;

use super::eigenpairs::find_modes;
use super::spectrum::Spectrum;
use super::{Failure, mass};
use crate::linalg::{
    Core, Eigenproblem, Matrix, Mode, by_modulus, multiply, multiply_transposed, row,
};
use crate::sampling::{Resources, Sampler};

/// Far below any sampling error. A mode that decays by less cannot be told from an invariant set.
const EIGENVALUE_TOLERANCE: f64 = 1e-9;
/// Multiplications after which the eigensolver gives up: some seconds, whatever the size.
const MOST_MULTIPLICATIONS: usize = 4_000_000_000;
/// Those that orthogonalising a new vector takes, for each of its entries.
const MULTIPLICATIONS_A_STATE: usize = 100;
const LEAST_PRODUCTS: usize = 400;
const MOST_PRODUCTS: usize = 2000;
/// A core with fewer states for each wanted mode may not have that many modes.
const CORE_STATES_A_MODE: usize = 20;
/// One with more than this part of all states saves nothing.
const LARGEST_CORE: f64 = 0.75;

/// For a matrix whose row i was estimated from `samples[i]` flows.
pub fn spectrum(
    sampler: &mut Sampler,
    matrix: &Matrix,
    samples: &[u64],
    flow_time: f64,
    wanted: usize,
) -> Result<Spectrum, Failure> {
    let modes =
        sampler.remember(|resources| modes_by_way_of_the_core(resources, matrix, wanted))?;
    let exponent = |mode: &Mode| {
        let mut logarithm = mode.value.ln();
        if logarithm.re.abs() < EIGENVALUE_TOLERANCE {
            logarithm.re = 0.0;
        }
        logarithm / flow_time
    };
    let exponents = modes.iter().map(exponent).collect();
    let resolution = EIGENVALUE_TOLERANCE / flow_time;
    let mut spectrum = Spectrum::exact(modes, exponents, flow_time, resolution);
    if spectrum.mass.iter().any(|mass| mass.is_nan()) {
        spectrum.mass = sampler.remember(|resources| mass::by_waiting(matrix, &resources.stop))?;
    }
    for (index, mode) in spectrum.modes.iter().enumerate() {
        sampler.resources.stop.check()?;
        let spreads: Vec<f64> = (0..matrix.rows())
            .map(|state| deviation(matrix, mode, state) / flow_time)
            .collect();
        let has_left_vector = mode.left.iter().any(|entry| *entry != Complex64::ZERO);
        spectrum.errors[index] = if has_left_vector {
            standard_error(&spreads, samples)
        } else {
            f64::NAN
        };
        spectrum.spreads[index] = spreads;
    }
    spectrum.samples = samples.to_vec();
    Ok(spectrum)
}

fn modes_by_way_of_the_core(
    resources: &Resources,
    matrix: &Matrix,
    wanted: usize,
) -> Result<Vec<Mode>, Failure> {
    let useful_sizes = CORE_STATES_A_MODE * wanted..(LARGEST_CORE * matrix.rows() as f64) as usize;
    if let Some(core) = Core::of(matrix, useful_sizes) {
        let of_core = leading_modes(resources, &core.matrix, wanted)?;
        let extended = of_core.iter().map(|mode| core.extend(matrix, mode));
        if let Some(modes) = extended.collect() {
            return Ok(modes);
        }
    }
    leading_modes(resources, matrix, wanted)
}

/// The leading eigenvalue of a chain is real and positive. If the largest that were found are not,
/// many have the same modulus, and those that turn least are looked for in their place.
fn leading_modes(
    resources: &Resources,
    matrix: &Matrix,
    wanted: usize,
) -> Result<Vec<Mode>, Failure> {
    let modes = modes_by(&by_modulus, resources, matrix, wanted)?;
    if modes[0].value.arg() == 0.0 {
        return Ok(modes);
    }
    modes_by(&|value| -(value + 1.0).norm(), resources, matrix, wanted)
}

fn modes_by(
    rank: &(dyn Fn(Complex64) -> f64 + Sync),
    resources: &Resources,
    matrix: &Matrix,
    wanted: usize,
) -> Result<Vec<Mode>, Failure> {
    let per_product = matrix.nnz() + MULTIPLICATIONS_A_STATE * matrix.rows();
    let problem = Eigenproblem {
        size: matrix.rows(),
        wanted,
        rank,
        tolerance: EIGENVALUE_TOLERANCE,
        slack: 1.0,
        most_products: (MOST_MULTIPLICATIONS / per_product).clamp(LEAST_PRODUCTS, MOST_PRODUCTS),
        stop: &resources.stop,
    };
    find_modes(resources, &problem, |transposed, vectors, images| {
        let apply = if transposed {
            multiply_transposed
        } else {
            multiply
        };
        for (x, y) in vectors
            .chunks(matrix.rows())
            .zip(images.chunks_mut(matrix.rows()))
        {
            apply(matrix, x, y);
        }
    })
}

/// To first order a row moves λ by lᵢ·(mean of r over its images), and so the rate by the real part
/// of that over λτ.
fn deviation(matrix: &Matrix, mode: &Mode, state: usize) -> f64 {
    let factor = mode.left[state] / mode.value;
    if factor == Complex64::ZERO {
        return 0.0;
    }
    // About the row's mean, so that nothing cancels. Absorbed samples count as 0.
    let mean = (mode.left[state] * mode.right[state]).re;
    let mut kept = 0.0;
    let mut squares = 0.0;
    for (image, weight) in row(matrix, state) {
        kept += weight;
        squares += weight * ((factor * mode.right[image]).re - mean).powi(2);
    }
    (squares + (1.0 - kept) * mean * mean).abs().sqrt()
}

/// The standard error of l·Kr/τ, where K is the sampled `matrix` of `spectrum`.
pub fn error_between(left: &[f64], matrix: &Matrix, right: &[f64], spectrum: &Spectrum) -> f64 {
    let spread = |state: usize| {
        let images = || row(matrix, state).map(|(image, weight)| (right[image], weight));
        let mean: f64 = images().map(|(value, weight)| weight * value).sum();
        let squares = images().map(|(value, weight)| weight * (value - mean).powi(2));
        left[state] * squares.sum::<f64>().abs().sqrt() / spectrum.flow_time
    };
    let spreads: Vec<f64> = (0..spectrum.samples.len()).map(spread).collect();
    standard_error(&spreads, &spectrum.samples)
}

fn standard_error(spreads: &[f64], samples: &[u64]) -> f64 {
    let variances = spreads
        .iter()
        .zip(samples)
        .map(|(spread, &samples)| spread * spread / (samples.max(2) - 1) as f64);
    variances.sum::<f64>().sqrt()
}
