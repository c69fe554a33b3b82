//! Slow feature analysis: the combinations of some features that change least over a pair,
//! against how much they vary.

use nalgebra::{DMatrix, DVector};

use crate::stop::{Stop, Stopped};

/// Every feature is taken to have white noise with this part of its variance. A combination that
/// hardly varies, such as a conserved total, then counts as fast and is not magnified without end.
const NOISE: f64 = 1e-6;
/// Pairs at a time: few enough to stay in the cache.
const CHUNK: usize = 512;

pub struct Covariances {
    pub mean: DVector<f64>,
    /// Over the starts and the ends together.
    of_values: DMatrix<f64>,
    /// The mean products of the changes.
    of_changes: DMatrix<f64>,
}

impl Covariances {
    /// `features` gives a column for each of some states. There must be a link.
    pub fn over(
        links: &[[usize; 2]],
        stop: &Stop,
        features: impl Fn(&[usize]) -> DMatrix<f64>,
    ) -> Result<Self, Stopped> {
        let count = features(&links[0][..1]).nrows();
        let mut sum = DVector::zeros(count);
        let mut of_middles = DMatrix::zeros(count, count);
        let mut of_changes = DMatrix::zeros(count, count);
        for chunk in links.chunks(CHUNK) {
            stop.check()?;
            let [starts, ends] =
                [0, 1].map(|end| features(&chunk.iter().map(|link| link[end]).collect::<Vec<_>>()));
            let changes = ends - &starts;
            let middles = starts + 0.5 * &changes;
            sum += middles.column_sum();
            of_middles.gemm(1.0, &middles, &middles.transpose(), 1.0);
            of_changes.gemm(1.0, &changes, &changes.transpose(), 1.0);
        }
        let pairs = links.len() as f64;
        let mean = sum / pairs;
        let of_changes = of_changes / pairs;
        Ok(Self {
            of_values: of_middles / pairs + 0.25 * &of_changes - &mean * mean.transpose(),
            of_changes,
            mean,
        })
    }

    /// A row for each combination, slowest first. They are uncorrelated, and of variance 1.
    pub fn slowest(&self) -> DMatrix<f64> {
        let white = whitener(&self.of_values);
        let changes = &white * self.with_noise(&self.of_changes, 2.0) * white.transpose();
        let eigen = changes.symmetric_eigen();
        let mut order: Vec<usize> = (0..white.nrows()).collect();
        order.sort_by(|&a, &b| eigen.eigenvalues[a].total_cmp(&eigen.eigenvalues[b]));
        eigen.eigenvectors.select_columns(&order).transpose() * white
    }

    /// Of each combination: its correlation between the start and the end of a pair.
    pub fn memories(&self, combinations: &DMatrix<f64>) -> Vec<f64> {
        let squares = |covariance: DMatrix<f64>| {
            (combinations * covariance)
                .component_mul(combinations)
                .column_sum()
        };
        let changes = squares(self.with_noise(&self.of_changes, 2.0));
        let variances = squares(self.with_noise(&self.of_values, 1.0));
        let pairs = changes.iter().zip(&variances);
        pairs
            .map(|(change, variance)| 1.0 - 0.5 * change / variance)
            .collect()
    }

    fn with_noise(&self, covariance: &DMatrix<f64>, times: f64) -> DMatrix<f64> {
        covariance + DMatrix::from_diagonal(&noise(&self.of_values)) * times
    }
}

/// Features come in sizes near 1, so one that is constant gets the noise of such a one.
fn noise(covariance: &DMatrix<f64>) -> DVector<f64> {
    covariance
        .diagonal()
        .map(|variance| NOISE * variance.max(1.0))
}

/// The matrix that makes features of this covariance uncorrelated, and of variance 1.
pub fn whitener(covariance: &DMatrix<f64>) -> DMatrix<f64> {
    let identity = DMatrix::identity(covariance.nrows(), covariance.nrows());
    let factors = (covariance + DMatrix::from_diagonal(&noise(covariance))).cholesky();
    let inverse = factors.and_then(|factors| factors.l().solve_lower_triangular(&identity));
    inverse.unwrap_or(identity)
}
