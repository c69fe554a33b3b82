//! The eigenvalues of a Jacobian that limit a step. Finding all those of a large one would take
//! seconds.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use crate::linalg::{MatrixBuilder, dense_eigenvalues, strong_components};
use crate::space::irrational_strides;

/// So many steps of Arnoldi's iteration find the outline of a spectrum to a few percent.
const KRYLOV_VECTORS: usize = 20;

/// All eigenvalues of the small groups of variables that depend on each other, and the outermost of
/// the large groups. `None` if the matrix is not finite.
pub fn outer_eigenvalues(matrix: &DMatrix<f64>) -> Option<Vec<Complex64>> {
    if !matrix.iter().all(|entry| entry.is_finite()) {
        return None;
    }
    let mut values = Vec::new();
    for group in coupled_groups(matrix) {
        let mut block = DMatrix::from_fn(group.len(), group.len(), |i, j| {
            matrix[(group[i], group[j])]
        });
        if let [value] = block.as_slice() {
            values.push(value.into());
            continue;
        }
        // The variables' units would show in a projection.
        nalgebra::linalg::balancing::balance_parlett_reinsch(&mut block);
        if group.len() > KRYLOV_VECTORS {
            block = projected(&block);
        }
        values.extend(dense_eigenvalues(&block)?);
    }
    Some(values)
}

/// A vector that no symmetry of a system keeps out of any mode.
pub fn arbitrary_vector(size: usize) -> DVector<f64> {
    DVector::from_vec(irrational_strides(size)).map(|stride| (1000.0 * stride).fract() - 0.5)
}

/// The largest size of an eigenvalue of `apply`, roughly and from below, by the power method.
pub fn spectral_radius(size: usize, apply: impl Fn(&DVector<f64>) -> DVector<f64>) -> f64 {
    const ITERATIONS: usize = 12;
    let mut vector = arbitrary_vector(size);
    // Over two iterations, since a pair of eigenvalues can make the growth alternate.
    let mut growths = [0.0; 2];
    for iteration in 0..ITERATIONS {
        vector = apply(&vector.normalize());
        growths[iteration % 2] = vector.norm();
        if growths[iteration % 2] == 0.0 {
            return 0.0;
        }
    }
    (growths[0] * growths[1]).sqrt()
}

fn coupled_groups(matrix: &DMatrix<f64>) -> Vec<Vec<usize>> {
    let mut links = MatrixBuilder::with_capacity(matrix.nrows());
    for column in matrix.as_slice().chunks(matrix.nrows()) {
        let entries = (0..).zip(column.iter().copied());
        links.push_row(&mut entries.filter(|&(_, entry)| entry != 0.0).collect());
    }
    let mut groups = vec![Vec::new(); matrix.nrows()];
    for (variable, label) in strong_components(&links.finish()).into_iter().enumerate() {
        groups[label].push(variable);
    }
    groups.retain(|group| !group.is_empty());
    groups
}

/// The matrix on a Krylov space.
fn projected(matrix: &DMatrix<f64>) -> DMatrix<f64> {
    /// When no more of an image is left, the space is invariant.
    const EXHAUSTED: f64 = 1e-8;
    let mut basis = vec![arbitrary_vector(matrix.nrows()).normalize()];
    let mut small = DMatrix::zeros(KRYLOV_VECTORS, KRYLOV_VECTORS);
    for column in 0..KRYLOV_VECTORS {
        let mut image = matrix * &basis[column];
        let length = image.norm();
        for (row, earlier) in basis.iter().enumerate() {
            small[(row, column)] = earlier.dot(&image);
            image.axpy(-small[(row, column)], earlier, 1.0);
        }
        if basis.len() == KRYLOV_VECTORS || image.norm() <= EXHAUSTED * length {
            break;
        }
        small[(column + 1, column)] = image.norm();
        basis.push(image.normalize());
    }
    small.resize(basis.len(), basis.len(), 0.0)
}
