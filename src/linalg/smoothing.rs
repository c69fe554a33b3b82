//! Weighted least squares with a penalty on roughness, whose strength the data choose.
//!
//! The penalty is read as a normal prior, and its strength is the one under which the data are
//! most likely. The errors are the posterior's, so they allow for what smoothing takes away.

use nalgebra::{DMatrix, DVector};

/// Where nothing else holds an unknown, it stays within this many times the size of the data.
const WIDEST: f64 = 30.0;
/// The strengths that are tried run from one that leaves the roughest shape a millionth of the
/// data's weight, to one that gives the smoothest a hundred times that weight.
const WEAKEST: f64 = 1e-6;
const STRONGEST: f64 = 100.0;
/// Under a penalty on fourth differences, this factor widens the smoothing by a third.
const STRENGTH_STEP: f64 = 10.0;
/// An eigenvalue below this part of the largest is rounding.
const UNPENALISED: f64 = 1e-12;

/// x·Px measures how rough x is.
pub struct Penalty {
    matrix: DMatrix<f64>,
    /// Its eigenvalues that are not 0.
    eigenvalues: Vec<f64>,
}

pub struct Smoothed {
    pub values: DVector<f64>,
    pub covariance: DMatrix<f64>,
    /// From the targets to the values.
    pub gain: DMatrix<f64>,
}

impl Penalty {
    pub fn new(matrix: DMatrix<f64>) -> Self {
        let all = matrix.symmetric_eigenvalues();
        let least = UNPENALISED * all.max();
        Self {
            eigenvalues: all.iter().copied().filter(|&value| value > least).collect(),
            matrix,
        }
    }

    /// For data of this weight on each unknown.
    fn strengths(&self, weight: f64) -> Vec<f64> {
        let eigenvalues = self.eigenvalues.iter().copied();
        let Some(least) = eigenvalues.clone().reduce(f64::min) else {
            return vec![0.0];
        };
        let weakest = WEAKEST / eigenvalues.fold(0.0, f64::max);
        let all = std::iter::successors(Some(weakest), |strength| Some(strength * STRENGTH_STEP));
        let tried = all.take_while(|strength| strength * least < STRENGTH_STEP * STRONGEST);
        tried.map(|strength| strength * weight).collect()
    }
}

impl Smoothed {
    /// Solves `design`·x ≈ `targets`, whose errors are independent. The rows of `design` must be
    /// like averages. `None` if it is not finite.
    pub fn fit(
        design: &DMatrix<f64>,
        targets: &DVector<f64>,
        variances: &DVector<f64>,
        penalty: &Penalty,
    ) -> Option<Self> {
        // In this unit the data are about 1, whatever their own.
        let size = (targets.norm_squared() + variances.sum()).sqrt() / design.column_sum().norm();
        let unit = if size > 0.0 { size } else { 1.0 };
        let least_variance = f64::EPSILON * design.norm_squared() / targets.len() as f64;
        let mut weighted = design.transpose();
        for (mut column, variance) in weighted.column_iter_mut().zip(variances) {
            column /= (variance / (unit * unit)).max(least_variance);
        }
        let gram = &weighted * design;
        let projections = &weighted * targets / unit;
        let ridge = WIDEST.powi(-2);

        let with_strength = |strength: f64| {
            let mut precision = &gram + strength * &penalty.matrix;
            precision.set_diagonal(&precision.diagonal().add_scalar(ridge));
            let factors = precision.cholesky()?;
            let explained = factors.solve(&projections).dot(&projections);
            let priors = penalty
                .eigenvalues
                .iter()
                .map(|value| (strength * value + ridge).ln());
            let surprise = factors.ln_determinant() - priors.sum::<f64>() - explained;
            surprise.is_finite().then_some((surprise, factors))
        };
        let strengths = penalty.strengths(gram.diagonal().mean());
        let tried = strengths.into_iter().filter_map(with_strength);
        let (_, factors) = tried.min_by(|a, b| a.0.total_cmp(&b.0))?;

        let covariance = factors.inverse();
        let gain = &covariance * weighted;
        Some(Self {
            values: &gain * targets,
            covariance: unit * unit * covariance,
            gain,
        })
    }
}
