//! Leading eigenpairs of large real matrices, the linear solver that shift-and-invert needs, and
//! small least-squares problems.

mod krylov;
mod least_squares;
mod lu;
mod modes;
mod schur;
mod smoothing;
mod sparse;
#[cfg(test)]
mod tests;
mod transient;
mod vectors;

pub use krylov::{Eigenpair, Eigenproblem, by_modulus};
pub use least_squares::LeastSquares;
pub use lu::{SparseLu, Turn};
pub use modes::{Mode, pair_up, whole_pairs};
pub use schur::dense_eigenvalues;
pub use smoothing::{Penalty, Smoothed};
pub use sparse::{Matrix, MatrixBuilder, multiply, multiply_transposed, row, strong_components};
pub use transient::Core;
pub use vectors::{dot, on_wide_vectors, subtract};
