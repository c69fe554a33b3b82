//! Leading eigenpairs of large real matrices, and the linear solver that shift-and-invert needs.

mod banded;
mod krylov;
mod modes;
mod schur;
mod sparse;
#[cfg(test)]
mod tests;
mod transient;
mod vectors;

pub use banded::BandedLu;
pub use krylov::{Eigenpair, Eigenproblem, by_modulus};
pub use modes::{Mode, pair_up, whole_pairs};
pub use schur::dense_eigenvalues;
pub use sparse::{Matrix, MatrixBuilder, multiply, multiply_transposed, row, strong_components};
pub use transient::Core;
pub use vectors::{dot, subtract};
