//! The point where all orbits of a system without noise may end. Every grid looks the same around
//! it, so no grid gives its rates; the linearised equations do.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use crate::grid::Support;
use crate::linalg::dense_eigenvalues;
use crate::stages::spectrum::Spectrum;
use crate::stepper::{CoefficientFormulas, Kind, System};

/// Newton's method needs about six, and this many where the Jacobian is singular at the point.
const MOST_STEPS: usize = 60;
/// In boxes: the last step of Newton's method, the step of a difference, and how far the point may
/// lie from the heaviest box.
const CONVERGED: f64 = 1e-6;
const DIFFERENCE: f64 = 1e-3;
const FARTHEST: f64 = 2.0;
/// A point around which orbits turn this much faster than they decay is a centre.
const LEAST_DAMPING: f64 = 1e-6;

pub struct Equilibrium {
    pub state: Vec<f64>,
    /// −rate + i·frequency, by rising rate.
    pub exponents: Vec<Complex64>,
}

/// A stable one at the peak of the density, if the system has no noise.
pub fn attracting(system: &System, support: &Support, spectrum: &Spectrum) -> Option<Equilibrium> {
    if !system.is_deterministic() {
        return None;
    }
    let mass = spectrum.positive_mass();
    let heaviest = (0..mass.len()).max_by(|&a, &b| mass[a].total_cmp(&mass[b]))?;
    let peak = support.node(heaviest);
    let dimension = peak.len();
    let formulas = CoefficientFormulas::of(system);
    let state_at = |offset: &DVector<f64>| -> Vec<f64> {
        (0..dimension)
            .map(|k| peak[k] + offset[k] * support.grid.spacing(k))
            .collect()
    };
    let velocity = |offset: &DVector<f64>| {
        let drift = formulas.at(&state_at(offset)).drift;
        DVector::from_fn(dimension, |k, _| drift[k] / support.grid.spacing(k))
    };
    let (offset, jacobian) = zero_near_the_origin(dimension, velocity)?;

    let mut exponents = dense_eigenvalues(&jacobian)?;
    if system.kind == Kind::Map {
        exponents = exponents.iter().map(|value| (value + 1.0).ln()).collect();
    }
    exponents.sort_by(|a, b| b.re.total_cmp(&a.re).then(b.im.total_cmp(&a.im)));
    let is_stable = exponents[0].re < -LEAST_DAMPING * exponents[0].im.abs();
    (is_stable && offset.amax() <= FARTHEST).then(|| Equilibrium {
        state: state_at(&offset),
        exponents,
    })
}

/// With the Jacobian there.
fn zero_near_the_origin(
    dimension: usize,
    function: impl Fn(&DVector<f64>) -> DVector<f64>,
) -> Option<(DVector<f64>, DMatrix<f64>)> {
    let mut point = DVector::zeros(dimension);
    for _ in 0..MOST_STEPS {
        let slopes = (0..dimension).map(|k| {
            let nudge = DVector::from_fn(dimension, |l, _| f64::from(k == l) * DIFFERENCE);
            (function(&(&point + &nudge)) - function(&(&point - &nudge))) / (2.0 * DIFFERENCE)
        });
        let jacobian = DMatrix::from_columns(&slopes.collect::<Vec<_>>());
        let step = jacobian.clone().lu().solve(&function(&point))?;
        point -= &step;
        if step.norm() < CONVERGED {
            return Some((point, jacobian));
        }
    }
    None
}
