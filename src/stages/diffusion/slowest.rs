//! Exponents far below the matrix's entries, which rounding would bury.
//!
//! The eigensolver gives an exponent to about 10⁻¹⁶ of the entries. The quotient l·Lr / l·r errs
//! only by the product of the errors in l and r, and loses nothing to rounding if Lr is summed over
//! differences of r, which is flat in the wells. Modes that rounding has mixed are parted by the
//! same quotient taken as a small matrix (Rayleigh-Ritz).

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use crate::linalg::{Eigenproblem, Matrix, Mode, by_modulus, pair_up, row};
use crate::stop::{Stop, Stopped};

/// Exponents below this part of the largest are refined together.
const CLUSTER: f64 = 1e-4;
/// A row that sums to less than this part of its sizes loses no mass but by rounding.
const NO_LEAK: f64 = 1e-12;
/// On the estimate of the error that is left.
const SAFETY: f64 = 100.0;
/// The error is not taken to shrink by more, since the vectors themselves are rounded.
const LEAST_GAIN: f64 = 1e-9;

/// The values of `modes` are their exponents. Returns the size below which one cannot be told from
/// 0.
pub fn refine(
    matrix: &Matrix,
    shift: f64,
    modes: &mut [Mode],
    stop: &Stop,
) -> Result<f64, Stopped> {
    let leaks = leaks(matrix);
    let mut cluster = far_below_the_rest(modes, &(0..modes.len()).collect::<Vec<_>>());
    let errors = cluster
        .iter()
        .map(|&index| first_error(matrix, shift, &modes[index]));
    let error = errors.fold(0.0, f64::max);
    let others = (0..modes.len()).filter(|index| !cluster.contains(index));
    let gap = others
        .map(|index| modes[index].value.norm())
        .fold(f64::INFINITY, f64::min);
    let mut resolution = SAFETY * error * (error / gap).clamp(LEAST_GAIN, 1.0);

    while !cluster.is_empty() {
        let members: Vec<&Mode> = cluster.iter().map(|&index| &modes[index]).collect();
        let Some(parted) = part(matrix, &leaks, &members, stop)? else {
            resolution = SAFETY * error;
            break;
        };
        for (&index, mode) in cluster.iter().zip(parted) {
            modes[index] = mode;
        }
        cluster = far_below_the_rest(modes, &cluster);
    }
    // Where no mass is lost, constants do not decay.
    let nearest = modes
        .iter_mut()
        .min_by(|a, b| a.value.norm().total_cmp(&b.value.norm()));
    if let Some(nearest) = nearest
        && nearest.value.norm() < SAFETY * error
        && leaks.iter().all(|&leak| leak == 0.0)
    {
        nearest.value = Complex64::ZERO;
    }
    Ok(resolution)
}

/// Fewer than there are `among`.
fn far_below_the_rest(modes: &[Mode], among: &[usize]) -> Vec<usize> {
    let size = |index: usize| modes[index].value.norm();
    let largest = among.iter().map(|&index| size(index)).fold(0.0, f64::max);
    let is_far_below = |index: &usize| size(*index) < CLUSTER * largest && largest.is_finite();
    among.iter().copied().filter(is_far_below).collect()
}

/// The exact sum of each row.
fn leaks(matrix: &Matrix) -> Vec<f64> {
    let leak = |state: usize| {
        let sum: f64 = row(matrix, state).map(|(_, entry)| entry).sum();
        let size: f64 = row(matrix, state).map(|(_, entry)| entry.abs()).sum();
        if sum.abs() > NO_LEAK * size { sum } else { 0.0 }
    };
    (0..matrix.rows()).map(leak).collect()
}

/// Of an exponent as the eigensolver gives it.
fn first_error(matrix: &Matrix, shift: f64, mode: &Mode) -> f64 {
    let diagonal = matrix
        .diag_iter()
        .map(|entry| entry.map_or(0.0, |entry| entry.abs()));
    let weights = mode.left.iter().zip(&mode.right);
    let entries: f64 = weights
        .zip(diagonal)
        .map(|((left, right), entry)| (left * right).norm() * entry)
        .sum();
    f64::EPSILON * (entries + shift) + mode.residual * shift
}

/// The modes of the generator within the span of `modes`. `None` if their left vectors are missing.
fn part(
    matrix: &Matrix,
    leaks: &[f64],
    modes: &[&Mode],
    stop: &Stop,
) -> Result<Option<Vec<Mode>>, Stopped> {
    let rights = real_basis(modes, |mode| &mode.right);
    let lefts = real_basis(modes, |mode| &mode.left);
    let Some(to_duals) = lefts.tr_mul(&rights).try_inverse() else {
        return Ok(None);
    };
    let lefts = lefts * to_duals.transpose();
    let images = DMatrix::from_fn(rights.nrows(), rights.ncols(), |state, column| {
        let here = rights[(state, column)];
        let flows =
            row(matrix, state).map(|(other, entry)| entry * (rights[(other, column)] - here));
        flows.sum::<f64>() + leaks[state] * here
    });
    let small = dense_modes(&lefts.tr_mul(&images), stop)?;
    if small.len() != modes.len() {
        return Ok(None);
    }

    let residual = modes.iter().map(|mode| mode.residual).fold(0.0, f64::max);
    let [rights, lefts] = [rights, lefts].map(|basis| basis.map(Complex64::from));
    let lifted = small.into_iter().map(|mode| {
        let right = &rights * DVector::from_vec(mode.right);
        let left = &lefts * DVector::from_vec(mode.left);
        let length = right.norm();
        Mode {
            value: mode.value,
            right: right.iter().map(|entry| entry / length).collect(),
            left: left.iter().map(|entry| entry * length).collect(),
            residual,
        }
    });
    Ok(Some(lifted.collect()))
}

/// A conjugate pair gives its real and its imaginary part.
fn real_basis(modes: &[&Mode], vector: impl Fn(&Mode) -> &[Complex64]) -> DMatrix<f64> {
    DMatrix::from_fn(modes[0].right.len(), modes.len(), |state, column| {
        let entry = vector(modes[column])[state];
        if modes[column].value.im < 0.0 {
            entry.im
        } else {
            entry.re
        }
    })
}

/// The eigensolver judges against the leading eigenvalue, so it gets the matrix moved to around 1.
fn dense_modes(matrix: &DMatrix<f64>, stop: &Stop) -> Result<Vec<Mode>, Stopped> {
    let size = matrix.nrows();
    let scale = (2.0 * matrix.norm()).max(f64::MIN_POSITIVE);
    let moved = matrix / scale + DMatrix::identity(size, size);
    let problem = Eigenproblem {
        size,
        wanted: size,
        rank: &by_modulus,
        tolerance: 0.0,
        slack: 1.0,
        most_products: size,
        stop,
    };
    let solve = |matrix: &DMatrix<f64>| {
        problem.solve(&|x, y| y.copy_from_slice((matrix * DVector::from_row_slice(x)).as_slice()))
    };
    let mut modes = pair_up(solve(&moved)?, &solve(&moved.transpose())?);
    for mode in &mut modes {
        mode.value = (mode.value - 1.0) * scale;
    }
    Ok(modes)
}
