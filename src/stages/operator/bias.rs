//! The error that the grid gives each rate, axis by axis, from first-order perturbation theory.

use num_complex::Complex64;

use super::estimate::Estimate;
use crate::spec::Method;

/// Ulam's method adds a variance of h²/6 in each flow, which acts as h²/12 times the second derivative.
const ULAM: [f64; 3] = [1.0 / 12.0, -2.0 / 12.0, 1.0 / 12.0];
/// Cubic interpolation errs by 11/720 h⁴ times the fourth derivative on average.
const CUBIC: [f64; 5] = [11.0 / 720.0, -44.0 / 720.0, 66.0 / 720.0, -44.0 / 720.0, 11.0 / 720.0];

/// The power of h that the error falls with.
pub fn order(method: Method) -> f64 {
    if method == Method::Cubic { 4.0 } else { 2.0 }
}

/// For each mode, the size of the error from each axis.
pub fn by_axis(estimate: &Estimate) -> Vec<Vec<f64>> {
    let (support, spectrum) = (&estimate.plan.support, &estimate.spectrum);
    let stencil: &[f64] = if estimate.plan.method == Method::Cubic { &CUBIC } else { &ULAM };
    let mut shifts = vec![vec![Complex64::ZERO; support.grid.dimension()]; spectrum.modes.len()];
    for (index, axis) in
        (0..support.len()).flat_map(|index| (0..support.grid.dimension()).map(move |axis| (index, axis)))
    {
        let reach = stencil.len() as isize / 2;
        let Some(line) =
            (-reach..=reach).map(|offset| support.neighbour(index, axis, offset)).collect::<Option<Vec<usize>>>()
        else {
            continue;
        };
        for (mode, shift) in spectrum.modes.iter().zip(&mut shifts) {
            shift[axis] += mode.left[index]
                * line.iter().zip(stencil).map(|(&at, weight)| mode.right[at] * weight).sum::<Complex64>();
        }
    }
    shifts.iter().map(|shifts| shifts.iter().map(|shift| shift.re.abs() / spectrum.flow_time).collect()).collect()
}
