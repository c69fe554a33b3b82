//! Right and left eigenvectors of the same eigenvalue, side by side.

use nalgebra::DMatrix;
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::Eigenpair;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Mode {
    pub value: Complex64,
    pub right: Vec<Complex64>,
    /// Scaled so that Σ left·right = 1. All zero if the search for it failed.
    pub left: Vec<Complex64>,
    pub residual: f64,
}

/// Eigenvalues this close, against the leading one, share an eigenspace.
const SAME: f64 = 1e-6;

/// Bounds the work of the singular value decomposition, which might not converge.
const MOST_SVD_ITERATIONS: usize = 1000;
/// Between unit vectors, a smaller overlap is rounding error.
const NO_OVERLAP: f64 = 1e-14;

/// Gives each right eigenvector the left one that is dual to it, also within a repeated eigenvalue.
pub fn pair_up(rights: Vec<Eigenpair>, lefts: &[Eigenpair]) -> Vec<Mode> {
    let duals: Vec<_> = (0..rights.len())
        .map(|index| dual(&rights, lefts, index))
        .collect();
    let mut modes = Vec::with_capacity(rights.len());
    for (right, left) in rights.into_iter().zip(duals) {
        modes.push(Mode {
            value: right.value,
            left: left.unwrap_or_else(|| vec![Complex64::ZERO; right.vector.len()]),
            right: right.vector,
            residual: right.residual,
        });
    }
    modes
}

/// The combination of left eigenvectors whose overlap is 1 with right eigenvector `index`, and 0
/// with the others of its eigenvalue.
fn dual(rights: &[Eigenpair], lefts: &[Eigenpair], index: usize) -> Option<Vec<Complex64>> {
    let within = SAME * rights[0].value.norm();
    let near = |pair: &Eigenpair| (pair.value - rights[index].value).norm() <= within;
    let twins: Vec<usize> = (0..rights.len()).filter(|&k| near(&rights[k])).collect();
    let lefts: Vec<&Eigenpair> = lefts.iter().filter(|pair| near(pair)).collect();
    if twins.is_empty() || lefts.is_empty() {
        return None;
    }
    let overlaps = DMatrix::from_fn(twins.len(), lefts.len(), |i, j| {
        let entries = rights[twins[i]].vector.iter().zip(&lefts[j].vector);
        entries.map(|(r, l)| r * l).sum::<Complex64>()
    });
    let svd = overlaps.try_svd(true, true, f64::EPSILON, MOST_SVD_ITERATIONS)?;
    let inverse = svd.pseudo_inverse(NO_OVERLAP).ok()?;
    let shares = inverse.column(twins.iter().position(|&k| k == index)?);
    let entry = |at: usize| -> Complex64 {
        let terms = lefts.iter().zip(&shares);
        terms.map(|(left, share)| left.vector[at] * share).sum()
    };
    Some((0..rights[index].vector.len()).map(entry).collect())
}

/// `wanted`, or one more where that would cut a conjugate pair, and no more than there are.
pub fn whole_pairs(values: impl Iterator<Item = Complex64>, wanted: usize) -> usize {
    values
        .take(wanted + 1)
        .enumerate()
        .filter(|(index, value)| *index < wanted || value.im < 0.0)
        .count()
}
