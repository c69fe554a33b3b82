//! The factors of shift − L.

use super::dissection;
use crate::grid::Grid;
use crate::linalg::{Matrix, SparseLu};
use crate::stages::Failure;
use crate::stop::Stop;

pub fn factors(grid: &Grid, matrix: &Matrix, shift: f64, stop: &Stop) -> Result<SparseLu, Failure> {
    let states = matrix.rows();
    let matrix = matrix.clone();
    let order = dissection::order(grid);
    let factors = stop.wait_for(move || SparseLu::new(&matrix, shift, &order))?;
    factors.ok_or(Failure::NoEigenvalues { states })
}
