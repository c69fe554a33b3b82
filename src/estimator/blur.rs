//! The error with which a series gives its slow coordinates, and how Dynkin's formula is freed of it.
//!
//! The wait makes the error at a path's start harmless. But the coefficients are read at blurred
//! places along it, and an offset there holds the same error as the place. With the error's
//! covariance N, a function f is the mean of (1 − ½N:∇∇)f at the blurred places, and Dₖf is that of
//! Dₖf − (N∇f)ₖ.

use nalgebra::{DMatrix, DVector};

use crate::grid::{Grid, Interpolation};
use crate::observable::Theta;
use crate::stats::Moments;

/// An error of measurement is taken to be 0 unless it is so many standard errors.
const SURE: f64 = 3.0;

/// Of the coordinates. A variance is negative if each sample is a mean over its interval.
#[derive(Clone)]
pub struct Blur {
    pub covariance: DMatrix<f64>,
}

impl Blur {
    /// For measured paths whose error is not known yet.
    pub fn none(dimension: usize) -> Self {
        Self {
            covariance: DMatrix::zeros(dimension, dimension),
        }
    }

    /// What the drift leaves unexplained of a move is noise that is new each time, and the errors at
    /// its two ends. So two moves in a row share just the error between them, with opposite signs.
    ///
    /// The `drift` has a row for each node of the `basis`. Each path has an odd number of records,
    /// an `interval` apart, and its halves are the two moves.
    pub fn of(
        basis: &Grid,
        drift: &DMatrix<f64>,
        interval: f64,
        paths: impl Iterator<Item = Vec<Theta>>,
    ) -> Self {
        let dimension = basis.dimension();
        let mut products = vec![Moments::default(); dimension * dimension];
        for path in paths {
            let middle = path.len() / 2;
            let [first, second] = [&path[..=middle], &path[middle..]]
                .map(|half| unexplained(basis, drift, interval, half));
            for (k, l) in (0..dimension).flat_map(|k| (0..dimension).map(move |l| (k, l))) {
                products[k * dimension + l]
                    .add(-0.5 * (first[k] * second[l] + first[l] * second[k]), 1.0);
            }
        }
        let if_sure = |product: &Moments| {
            let error = product.deviation() / product.weight.sqrt();
            if product.mean.abs() > SURE * error {
                product.mean
            } else {
                0.0
            }
        };
        Self {
            covariance: DMatrix::from_iterator(dimension, dimension, products.iter().map(if_sure)),
        }
    }

    /// Of each coordinate, and 0 where the variance is negative.
    pub fn deviations(&self) -> Vec<f64> {
        let variances = self.covariance.diagonal();
        variances
            .iter()
            .map(|variance| variance.max(0.0).sqrt())
            .collect()
    }

    /// 1 − ½N:∇∇, on so many `unknowns`, of which the nodes of the `basis` come first.
    pub(super) fn sharpening(&self, basis: &Grid, unknowns: usize) -> DMatrix<f64> {
        let mut matrix = DMatrix::identity(unknowns, unknowns);
        for k in 0..basis.dimension() {
            for l in 0..basis.dimension() {
                let second = if k == l {
                    bend(basis, unknowns, k)
                } else {
                    slope(basis, unknowns, k) * slope(basis, unknowns, l)
                };
                matrix -= 0.5 * self.covariance[(k, l)] * second;
            }
        }
        matrix
    }

    /// (N∇)ₖ, likewise.
    pub(super) fn shared(&self, basis: &Grid, unknowns: usize, k: usize) -> DMatrix<f64> {
        let axes = 0..basis.dimension();
        axes.map(|l| self.covariance[(k, l)] * slope(basis, unknowns, l))
            .sum()
    }
}

/// A move less the integral of the drift along it.
fn unexplained(basis: &Grid, drift: &DMatrix<f64>, interval: f64, path: &[Theta]) -> DVector<f64> {
    let dimension = basis.dimension();
    let mut residual = DVector::zeros(dimension);
    for step in path.windows(2) {
        for (k, axis) in basis.window.axes.iter().enumerate() {
            residual[k] += axis.difference(step[0][k], step[1][k]);
        }
        for end in step {
            basis.spread(end, Interpolation::Linear, |node, hat| {
                for k in 0..dimension {
                    residual[k] -= 0.5 * interval * hat * drift[(node, k)];
                }
            });
        }
    }
    residual
}

/// The derivative along an axis, one-sided at its ends.
fn slope(basis: &Grid, unknowns: usize, axis: usize) -> DMatrix<f64> {
    let mut matrix = DMatrix::zeros(unknowns, unknowns);
    for node in 0..basis.cells() {
        let beside = [-1, 1].map(|offset| basis.neighbour(node, axis, offset));
        let width = beside.iter().flatten().count() as f64 * basis.spacing(axis);
        let [before, after] = beside.map(|other| other.unwrap_or(node));
        matrix[(node, after)] += 1.0 / width;
        matrix[(node, before)] -= 1.0 / width;
    }
    matrix
}

/// The second derivative, which is 0 at the ends.
fn bend(basis: &Grid, unknowns: usize, axis: usize) -> DMatrix<f64> {
    let mut matrix = DMatrix::zeros(unknowns, unknowns);
    let unit = basis.spacing(axis).powi(-2);
    for node in 0..basis.cells() {
        if let [Some(before), Some(after)] =
            [-1, 1].map(|offset| basis.neighbour(node, axis, offset))
        {
            matrix[(node, before)] += unit;
            matrix[(node, after)] += unit;
            matrix[(node, node)] -= 2.0 * unit;
        }
    }
    matrix
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::grid::testing::cube;
    use crate::space::Boundary;
    use crate::stats::standard_normal;

    #[test]
    fn a_sharpened_cubic_is_the_cubic_again_once_it_is_blurred() {
        let basis = cube(Boundary::Open, &[20]);
        let variance = 0.04;
        let blur = Blur {
            covariance: DMatrix::repeat(1, 1, variance),
        };
        let cubic = DVector::from_iterator(20, basis.nodes().map(|node| node[0].powi(3)));
        let sharpened = blur.sharpening(&basis, 20) * cubic;
        for node in 1..19 {
            // Hermite's polynomial, whose mean under a normal error is x³.
            let x = basis.node(node)[0];
            assert!((sharpened[node] - (x.powi(3) - 3.0 * variance * x)).abs() < 1e-12);
        }
    }

    #[test]
    fn the_error_is_told_from_the_noise_and_is_0_where_there_is_none() {
        let basis = cube(Boundary::Open, &[8]);
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut deviation_with = |error: f64| {
            let path = |_| {
                let mut place = 0.0;
                let record = |_| {
                    place += 0.02 + 0.1 * standard_normal(&mut rng);
                    [place + error * standard_normal(&mut rng)]
                        .into_iter()
                        .collect()
                };
                (0..3).map(record).collect()
            };
            let drift = DMatrix::repeat(8, 1, 0.2);
            Blur::of(&basis, &drift, 0.1, (0..50_000).map(path)).deviations()[0]
        };
        assert!((deviation_with(0.08) - 0.08).abs() < 0.002);
        assert_eq!(deviation_with(0.0), 0.0);
    }
}
