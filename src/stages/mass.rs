//! The invariant measure of a matrix: where the uniform distribution ends up. With several
//! invariant sets, each gets the share that drains into it.

use num_complex::Complex64;

use crate::linalg::{Matrix, Mode, multiply_transposed};
use crate::stop::{Stop, Stopped};

/// An eigenvector with a larger residual is no density.
const TOLERATED_RESIDUAL: f64 = 1e-4;
/// Steps of the lazy chain. Where the modes tell nothing, a rough density is all that can be had.
const LAZY_STEPS: usize = 200;

/// NaN if the modes do not tell. Exponents closer than `same` count as one.
pub fn from_modes(modes: &[Mode], exponents: &[Complex64], same: f64) -> Vec<f64> {
    let (nearest, leading) = modes
        .iter()
        .zip(exponents)
        .min_by(|(_, a), (_, b)| a.norm().total_cmp(&b.norm()))
        .expect("there is a mode");
    let stationary: Vec<&Mode> = modes
        .iter()
        .zip(exponents)
        .filter(|(_, exponent)| (*exponent - leading).norm() <= same)
        .map(|(mode, _)| mode)
        .collect();
    let mut mass = vec![0.0; nearest.left.len()];
    // If every computed mode is stationary, there may be more that were not computed.
    let are_all_known = stationary.len() < modes.len() || modes.len() == mass.len();
    // The vector of a mode that turns sums to 0, and is no density.
    if are_all_known && leading.im == 0.0 && nearest.residual < TOLERATED_RESIDUAL {
        for mode in stationary {
            let share: Complex64 = mode.right.iter().sum();
            for (mass, left) in mass.iter_mut().zip(&mode.left) {
                *mass += (share * left).re;
            }
        }
    }
    normalized(mass)
}

/// By running the lazy chain, which has the same invariant measures and cannot oscillate.
pub fn by_waiting(matrix: &Matrix, stop: &Stop) -> Result<Vec<f64>, Stopped> {
    let mut mass = vec![1.0; matrix.rows()];
    let mut image = vec![0.0; matrix.rows()];
    for _ in 0..LAZY_STEPS {
        stop.check()?;
        multiply_transposed(matrix, &mass, &mut image);
        let sums = mass
            .iter()
            .zip(&image)
            .map(|(mass, image)| (mass + image).max(0.0));
        mass = normalized(sums.collect());
    }
    Ok(mass)
}

fn normalized(mass: Vec<f64>) -> Vec<f64> {
    let total: f64 = mass.iter().sum();
    mass.into_iter().map(|mass| mass / total).collect()
}
