//! The generator L = α·∇ + ½ β:∇∇ of a diffusion, by sixth-order differences, and its slowest
//! modes.

mod closure;
mod differences;
mod dissection;
mod evolution;
mod factors;
mod shift;
mod slowest;

use num_complex::Complex64;

pub use differences::generator;
pub use dissection::FactorCost;
pub use evolution::{Evolution, Generator};
pub use shift::{first_shift, next_shift};

use super::Failure;
use super::eigenpairs::find_modes;
use super::spectrum::Spectrum;
use crate::grid::Grid;
use crate::linalg::{Eigenproblem, Matrix, Mode, whole_pairs};
use crate::sampling::{MemoryUse, Resources, Sampler};
use factors::factors;

/// The eigensolver ranks by a blend of rate and frequency, so it looks at a few more than are
/// wanted.
const SPARE_MODES: usize = 4;
/// A mode that turns this many shifts fast ranks as if its rate were one shift higher, and a faster
/// one far behind: so far from the shift, the eigensolver could never converge.
const FREQUENCY_REACH: f64 = 10.0;
/// A small rate is a difference of the shift and a number near it, so it needs more digits.
const EIGENVALUE_TOLERANCE: f64 = 1e-11;
const SLACK_OF_LARGE_RATES: f64 = 1e3;
/// Inverting parts the wanted eigenvalues from the rest, so they converge in few products or never.
const MOST_PRODUCTS: usize = 400;
/// A rate below this part of its mode's frequency is the eigensolver's error.
const STEADY: f64 = 1e-9;
/// A mode that grows by less than this part of the largest exponent shows no instability.
const SLIGHT_GROWTH: f64 = 1e-6;

/// The modes of smallest rate, by shift and invert. `shift` should be near the last wanted rate, or
/// the speed of rotation if that is higher; `next_shift` finds it from an earlier spectrum.
pub fn spectrum(
    sampler: &mut Sampler,
    grid: &Grid,
    matrix: &Matrix,
    shift: f64,
    wanted: usize,
) -> Result<Spectrum, Failure> {
    sampler.ensure_memory(MemoryUse::Factors, FactorCost::on(grid).bytes)?;
    let mut modes = sampler.remember(|resources| {
        inverted_modes(resources, grid, matrix, shift, wanted + SPARE_MODES)
    })?;
    for mode in &mut modes {
        mode.residual /= mode.value.norm();
        mode.value = shift - 1.0 / mode.value;
    }
    let resolution = slowest::refine(matrix, shift, &mut modes, &sampler.resources.stop)?;
    let largest = modes
        .iter()
        .map(|mode| mode.value.norm())
        .fold(0.0, f64::max);
    for mode in &mut modes {
        let is_rounding = mode.value.re.abs() < resolution.max(STEADY * mode.value.im.abs());
        if is_rounding {
            mode.value.re = 0.0;
        } else if mode.value.re < SLIGHT_GROWTH * largest {
            // A rate that the grid is too coarse for can come out on either side of 0.
            mode.value.re = -mode.value.re.abs();
        }
    }
    modes.sort_by(|a, b| {
        let by_turning = a.value.im.abs().total_cmp(&b.value.im.abs());
        b.value.re.total_cmp(&a.value.re).then(by_turning)
    });
    modes.truncate(whole_pairs(modes.iter().map(|mode| mode.value), wanted));

    // A flow time for which λ = exp(μτ) shows every mode and aliases none.
    let exponents: Vec<Complex64> = modes.iter().map(|mode| mode.value).collect();
    let sizes = exponents.iter().map(|exponent| exponent.norm());
    let flow_time = 1.0 / sizes.fold(f64::MIN_POSITIVE, f64::max);
    for mode in &mut modes {
        mode.value = (mode.value * flow_time).exp();
        // It was measured against the shift, which may be far larger than the exponents.
        mode.residual *= (shift * flow_time).max(1.0);
    }
    Ok(Spectrum::exact(modes, exponents, flow_time, resolution))
}

/// Those of (shift − L)⁻¹.
fn inverted_modes(
    resources: &Resources,
    grid: &Grid,
    matrix: &Matrix,
    shift: f64,
    wanted: usize,
) -> Result<Vec<Mode>, Failure> {
    let factors = factors(grid, matrix, shift, &resources.stop)?;
    let rank = |inverse: Complex64| {
        let exponent = shift - 1.0 / inverse;
        let rank = exponent.re.abs() + shift * (exponent.im / (FREQUENCY_REACH * shift)).powi(6);
        if rank.is_nan() { f64::MAX } else { rank }
    };
    let problem = Eigenproblem {
        size: matrix.rows(),
        wanted,
        rank: &rank,
        tolerance: EIGENVALUE_TOLERANCE,
        slack: SLACK_OF_LARGE_RATES,
        most_products: MOST_PRODUCTS,
        stop: &resources.stop,
    };
    find_modes(resources, &problem, |transposed, x, y| {
        y.copy_from_slice(x);
        factors.solve(transposed, y);
    })
}
