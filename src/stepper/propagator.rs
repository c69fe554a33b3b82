//! The exact solution of dX = (L·X + N(t)) dt + √β dW over one step, for a constant L and β and an
//! N that is linear in time. It is summed as a series for a short step, which is then doubled.

use nalgebra::DMatrix;

use super::product::{multiply, transform};

/// At this norm of L·dt, so many terms of each series reach the precision of a number.
const SHORT_STEP: f64 = 0.25;
const TERMS: usize = 14;

pub struct Propagator {
    pub dt: f64,
    /// exp(L·dt) − 1. With the 1 added, a slow rate would be lost to rounding.
    change: DMatrix<f64>,
    /// The response to a constant N: dt·φ₁(L·dt).
    pub to_constant: DMatrix<f64>,
    /// The response to an N that rises from 0 during the step: dt·φ₂(L·dt).
    pub to_ramp: DMatrix<f64>,
    /// Of the noise that is left at the end of the step.
    pub covariance: DMatrix<f64>,
}

impl Propagator {
    pub fn new(linear: &DMatrix<f64>, diffusion: &DMatrix<f64>, dt: f64) -> Self {
        let sizes = linear
            .row_iter()
            .map(|row| row.iter().map(|x| x.abs()).sum());
        let norm = sizes.fold(0.0, f64::max);
        let mut short = dt;
        let mut doublings = 0;
        while (norm * short).is_finite() && norm * short > SHORT_STEP {
            short /= 2.0;
            doublings += 1;
        }
        (0..doublings).fold(Self::by_series(linear, diffusion, short), |half, _| {
            half.doubled()
        })
    }

    fn by_series(linear: &DMatrix<f64>, diffusion: &DMatrix<f64>, dt: f64) -> Self {
        let size = linear.nrows();
        let exponent = linear * dt;
        let transposed = exponent.transpose();
        let mut power = DMatrix::identity(size, size);
        let mut spread = diffusion * dt;
        let mut sums = Self {
            dt,
            change: DMatrix::zeros(size, size),
            to_constant: &power * dt,
            to_ramp: &power * (dt / 2.0),
            covariance: spread.clone(),
        };
        for k in (1..TERMS).map(|k| k as f64) {
            power = multiply(&power, &exponent) / k;
            let one_sided = multiply(&spread, &transposed);
            spread = (one_sided.transpose() + one_sided) / (k + 1.0);
            sums.change += &power;
            sums.to_constant += &power * (dt / (k + 1.0));
            sums.to_ramp += &power * (dt / ((k + 1.0) * (k + 2.0)));
            sums.covariance += &spread;
        }
        sums
    }

    pub fn doubled(&self) -> Self {
        let twice = |first: &DMatrix<f64>| first * 2.0 + multiply(&self.change, first);
        let size = self.change.nrows();
        let decay = &self.change + DMatrix::identity(size, size);
        Self {
            dt: 2.0 * self.dt,
            change: twice(&self.change),
            to_constant: twice(&self.to_constant),
            to_ramp: (twice(&self.to_ramp) + &self.to_constant) / 2.0,
            covariance: transform(&decay, &self.covariance) + &self.covariance,
        }
    }
}

/// A response without the far tails that coupled neighbours give it, which keeps that of a chain
/// banded. An entry goes only with its mirror image, so that units cannot make it look small.
pub fn without_tails(response: &DMatrix<f64>) -> DMatrix<f64> {
    const NEGLIGIBLE: f64 = 1e-10;
    let is_tail = |i: usize, j: usize| {
        response[(i, j)] != 0.0 && response[(i, j)].abs() < NEGLIGIBLE * response[(i, i)].abs()
    };
    response.map_with_location(|i, j, entry| {
        if is_tail(i, j) && is_tail(j, i) {
            0.0
        } else {
            entry
        }
    })
}

/// A matrix C with C·Cᵀ = `covariance`, and as few columns as its rank. This is Cholesky's method,
/// which keeps the order of the variables, and so a band, except to pass over a small pivot.
pub fn square_root(covariance: &DMatrix<f64>) -> DMatrix<f64> {
    /// A variable of which a smaller part of the variance is left is a function of the others.
    const ROUNDING: f64 = 1e-12;
    /// A pivot may be this small beside the best.
    const SMALL_PIVOT: f64 = 0.01;
    /// Together, the entries that are dropped change the noise in no direction by much more.
    const NEGLIGIBLE: f64 = 1e-3;
    let size = covariance.nrows();
    let (deviations, mut left) = correlations(covariance);
    let mut columns: Vec<f64> = Vec::new();
    let mut least_pivot = 1.0f64;
    loop {
        let best = left.diagonal().max();
        let is_pivot = |&k: &usize| left[(k, k)] > ROUNDING.max(SMALL_PIVOT * best);
        let Some(pivot) = (0..size).find(is_pivot) else {
            break;
        };
        let column = left.column(pivot) / left[(pivot, pivot)].sqrt();
        for (other, &factor) in left.as_mut_slice().chunks_mut(size).zip(&column) {
            if factor != 0.0 {
                other
                    .iter_mut()
                    .zip(column.as_slice())
                    .for_each(|(entry, x)| *entry -= factor * x);
            }
        }
        left.row_mut(pivot).fill(0.0);
        left.column_mut(pivot).fill(0.0);
        least_pivot = least_pivot.min(column[pivot]);
        columns.extend(&column);
    }
    let rank = columns.len() / size;
    // No noise at all may enter a direction that has none, such as a conserved total.
    let is_singular = rank
        < deviations
            .iter()
            .filter(|&&deviation| deviation > 0.0)
            .count();
    let smallest = if is_singular {
        ROUNDING
    } else {
        NEGLIGIBLE * least_pivot / size as f64
    };
    DMatrix::from_vec(size, rank, columns).map_with_location(|i, _, entry| {
        if entry.abs() < smallest {
            0.0
        } else {
            entry * deviations[i]
        }
    })
}

/// The standard deviations and the correlations. Those of a variable that does not vary are 0.
pub fn correlations(covariance: &DMatrix<f64>) -> (Vec<f64>, DMatrix<f64>) {
    let deviations: Vec<f64> = covariance
        .diagonal()
        .iter()
        .map(|variance| variance.max(0.0).sqrt())
        .collect();
    let correlations = covariance.map_with_location(|i, j, entry| {
        let scale = deviations[i] * deviations[j];
        if scale > 0.0 { entry / scale } else { 0.0 }
    });
    (deviations, correlations)
}
