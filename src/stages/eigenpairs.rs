//! Right and left eigenvectors together.

use super::Failure;
use crate::linalg::{Eigenproblem, Mode, pair_up};
use crate::sampling::Resources;

/// Solves for both at the same time if there is a second thread. The flag that `product` gets asks
/// for the transpose, and it may get several vectors at once.
pub fn find_modes(
    resources: &Resources,
    problem: &Eigenproblem,
    product: impl Fn(bool, &[f64], &mut [f64]) + Sync,
) -> Result<Vec<Mode>, Failure> {
    let solve = |transposed: bool| problem.solve_in_blocks(&|x, y| product(transposed, x, y));
    let (rights, lefts) = resources.join(|| solve(false), || solve(true));
    let modes = pair_up(rights?, &lefts?);
    if modes.is_empty() {
        return Err(Failure::NoEigenvalues {
            states: problem.size,
        });
    }
    Ok(modes)
}
