//! How much of one function of the state is a function of θ.

use std::collections::BTreeMap;

use nalgebra::{SMatrix, SVector};
use num_complex::Complex64;

use super::foliation::Foliation;
use crate::grid::Grid;
use crate::observable::{Coordinate, MOST_SLOW_VARIABLES};

/// Bins an axis, by the number of slow variables. Each must hold many states of the cloud.
const BINS: [usize; MOST_SLOW_VARIABLES] = [80, 20, 10];
/// Keeps a bin with few states from tilting its plane to meet them, in squared widths of the bin.
const RIDGE: f64 = 1e-4;

/// A constant, and a linear term for each slow variable.
const FEATURES: usize = 1 + MOST_SLOW_VARIABLES;

/// The sums that fit a plane to the values in one bin.
#[derive(Default)]
struct Plane {
    gram: SMatrix<f64, FEATURES, FEATURES>,
    /// Of the real and of the imaginary part.
    projections: SMatrix<f64, FEATURES, 2>,
}

impl Plane {
    /// The sum of squares that it explains.
    fn explained(&self) -> f64 {
        let mut gram = self.gram;
        for k in 1..FEATURES {
            gram[(k, k)] += RIDGE * gram[(0, 0)];
        }
        let fit = gram
            .cholesky()
            .map(|factors| factors.solve(&self.projections));
        fit.map_or(0.0, |fit| fit.dot(&self.projections))
    }
}

/// The part of a function's variance under the invariant measure that is left once θ is known.
/// The `values` are those at the states of the cloud.
pub fn unexplained(foliation: &Foliation, values: impl Iterator<Item = Complex64>) -> f64 {
    let bins = Grid::even(
        foliation.space.clone(),
        BINS[foliation.slow.dimension() - 1],
    );
    let sample: Vec<_> = values
        .zip(foliation.scene.cloud.weights())
        .zip(&foliation.thetas)
        .map(|((value, &weight), theta)| (value, weight, theta))
        .filter(|(value, _, theta)| value.is_finite() && theta.iter().all(|x| x.is_finite()))
        .collect();
    let total_weight: f64 = sample.iter().map(|(_, weight, _)| weight).sum();
    let weighted = sample.iter().map(|(value, weight, _)| value * weight);
    let mean = weighted.sum::<Complex64>() / total_weight;

    let mut planes = BTreeMap::<usize, Plane>::new();
    let mut squares = 0.0;
    for (value, weight, theta) in sample {
        let bin = bins.cell_of(theta);
        let node = bins.node(bin);
        let features =
            SVector::<f64, FEATURES>::from_fn(|feature, _| match feature.checked_sub(1) {
                None => 1.0,
                Some(k) if k < theta.len() => (theta[k] - node[k]) / bins.spacing(k),
                Some(_) => 0.0,
            });
        let offset = value - mean;
        let plane = planes.entry(bin).or_default();
        plane.gram += weight * features * features.transpose();
        plane.projections += weight * features * SMatrix::<f64, 1, 2>::new(offset.re, offset.im);
        squares += weight * offset.norm_sqr();
    }
    (1.0 - planes.values().map(Plane::explained).sum::<f64>() / squares).max(0.0)
}

/// The same for another coordinate. An angle counts as a point on its circle.
pub fn unexplained_of(foliation: &Foliation, coordinate: &Coordinate) -> f64 {
    let axis = coordinate.axis(String::new());
    let states = foliation.scene.cloud.states().iter();
    unexplained(
        foliation,
        states.map(|state| axis.embedded(coordinate.at(state))),
    )
}
