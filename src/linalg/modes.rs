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

/// Gives each right eigenvector the left one that is dual to it, also within a repeated eigenvalue.
pub fn pair_up(rights: Vec<Eigenpair>, lefts: &[Eigenpair]) -> Vec<Mode> {
    let within = SAME * rights.first().map_or(0.0, |pair| pair.value.norm());
    let dual = |index: usize| -> Option<Vec<Complex64>> {
        let near = |pair: &Eigenpair| (pair.value - rights[index].value).norm() <= within;
        let (twins, lefts): (Vec<usize>, Vec<_>) = (
            (0..rights.len()).filter(|&k| near(&rights[k])).collect(),
            lefts.iter().filter(|pair| near(pair)).collect(),
        );
        let overlap = |i: usize, j: usize| {
            rights[twins[i]]
                .vector
                .iter()
                .zip(&lefts[j].vector)
                .map(|(r, l)| r * l)
                .sum::<Complex64>()
        };
        let overlaps = Some(DMatrix::from_fn(twins.len(), lefts.len(), overlap))
            .filter(|matrix| !matrix.is_empty())?;
        let inverse = overlaps
            .try_svd(true, true, f64::EPSILON, 1000)?
            .pseudo_inverse(1e-14)
            .ok()?;
        let shares = inverse.column(twins.iter().position(|&k| k == index)?);
        Some(
            (0..rights[index].vector.len())
                .map(|at| {
                    lefts
                        .iter()
                        .zip(&shares)
                        .map(|(left, share)| left.vector[at] * share)
                        .sum()
                })
                .collect(),
        )
    };
    let duals: Vec<_> = (0..rights.len()).map(dual).collect();
    let paired = rights.into_iter().zip(duals).map(
        |(
            Eigenpair {
                value,
                vector,
                residual,
            },
            left,
        )| Mode {
            value,
            left: left.unwrap_or_else(|| vec![Complex64::ZERO; vector.len()]),
            right: vector,
            residual,
        },
    );
    paired.collect()
}

/// `wanted`, or one more where that would cut a conjugate pair, and no more than there are.
pub fn whole_pairs(values: impl Iterator<Item = Complex64>, wanted: usize) -> usize {
    values
        .take(wanted + 1)
        .enumerate()
        .filter(|(index, value)| *index < wanted || value.im < 0.0)
        .count()
}
