//! A first guess at the metastable sets. With the slow eigenfunctions for coordinates, the states
//! of one well lie close together.

use nalgebra::DMatrix;
use num_complex::Complex64;

/// The distance between opposite extremes of an eigenfunction. Farther is no better for a seed.
const FAR: f64 = 2.0;
/// So high a power of the distance keeps a new seed out of the wells found so far, however heavy
/// they are.
const REPULSION: i32 = 8;
/// In states with less of the greatest mass than this, an eigenfunction may be anything.
const LEAST_MASS: f64 = 1e-14;

/// For each state, the nearest of as many peaks of the mass as there are `functions`, which has a
/// row for each state.
pub fn nearest_peaks(functions: &DMatrix<Complex64>, mass: &[f64]) -> Vec<usize> {
    let points = scaled(functions, mass);
    let distance = |a: usize, b: usize| points.row(a).metric_distance(&points.row(b));
    let mut owners = vec![0; mass.len()];
    let mut distances = vec![f64::INFINITY; mass.len()];
    for set in 0..functions.ncols() {
        let merit = |state: &usize| mass[*state] * distances[*state].min(FAR).powi(REPULSION);
        let peak = (0..mass.len()).max_by(|a, b| merit(a).total_cmp(&merit(b)));
        for state in 0..mass.len() {
            let to_peak = distance(state, peak.unwrap_or(0));
            if to_peak < distances[state] {
                distances[state] = to_peak;
                owners[state] = set;
            }
        }
    }
    owners
}

/// Each function over its largest size.
fn scaled(functions: &DMatrix<Complex64>, mass: &[f64]) -> DMatrix<Complex64> {
    let least = LEAST_MASS * mass.iter().copied().fold(0.0, f64::max);
    let mut points = functions.clone();
    for mut column in points.column_iter_mut() {
        let where_mass_is = column.iter().zip(mass).filter(|(_, mass)| **mass > least);
        let largest = where_mass_is.fold(0.0, |largest, (value, _)| value.norm().max(largest));
        column.unscale_mut(largest);
    }
    points
}
