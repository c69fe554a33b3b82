//! The noise of laws that a sampled matrix has moved on.
//!
//! Each row errs in the mean and in the covariance of its images, and neighbouring laws pass through
//! the same rows. The fit takes its equations to be independent, so each variance is multiplied by
//! the sum of its correlations with all. No sum of equations then has too small an error.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::Coefficient;
use crate::linalg::{Matrix, row};
use crate::observable::Theta;
use crate::space::Domain;

/// Row i is the law of the images of so many samples from node i.
pub struct Sampled {
    pub matrix: Matrix,
    pub samples: Vec<u64>,
}

pub struct Noise {
    pub operator: Arc<Sampled>,
    /// The weight of each row in the rate of change of each law, which is a column.
    pub shares: DMatrix<f64>,
}

/// Of ξ over the images of one node.
struct Images {
    mean: DVector<f64>,
    covariance: DMatrix<f64>,
    samples: f64,
}

impl Noise {
    /// A row for each law, and a column for each coefficient. ξ is `thetas` at the nodes, and the
    /// test functions of each law are about its centre.
    pub(super) fn variances(
        &self,
        space: &Domain,
        thetas: &[Theta],
        centres: &[Theta],
    ) -> DMatrix<f64> {
        let images: Vec<Images> = (0..thetas.len())
            .map(|node| self.images(space, thetas, node))
            .collect();
        let of = |coefficient: Coefficient| match coefficient {
            Coefficient::Drift(k) => self.lumped(images.iter().map(|of| of.variance_of_mean(k))),
            Coefficient::Diffusion(k, l) => {
                let of_products = self.lumped(images.iter().map(|of| of.variance_of_product(k, l)));
                // A wrong mean counts with its offset, whose sign differs between neighbouring laws.
                let of_means =
                    centres
                        .iter()
                        .zip(self.shares.column_iter())
                        .map(|(centre, shares)| {
                            let terms = images.iter().zip(&shares).map(|(of, share)| {
                                share * share * of.variance_of_offsets(space, centre, [k, l])
                            });
                            terms.sum()
                        });
                of_products + DVector::from_iterator(centres.len(), of_means)
            }
        };
        DMatrix::from_columns(
            &Coefficient::all(space.dimension())
                .map(of)
                .collect::<Vec<_>>(),
        )
    }

    fn images(&self, space: &Domain, thetas: &[Theta], node: usize) -> Images {
        let dimension = space.dimension();
        let mut mean = DVector::zeros(dimension);
        let mut squares = DMatrix::zeros(dimension, dimension);
        let mut offset = DVector::zeros(dimension);
        for (image, weight) in row(&self.operator.matrix, node) {
            for (k, axis) in space.axes.iter().enumerate() {
                offset[k] = axis.difference(thetas[node][k], thetas[image][k]);
            }
            mean.axpy(weight, &offset, 1.0);
            squares.ger(weight, &offset, &offset, 1.0);
        }
        Images {
            covariance: squares - &mean * mean.transpose(),
            mean: mean + DVector::from_row_slice(&thetas[node]),
            samples: self.operator.samples[node] as f64,
        }
    }

    /// For each law, from the variance that each row has.
    fn lumped(&self, variances: impl Iterator<Item = f64>) -> DVector<f64> {
        let mut loads = self.shares.clone();
        for (mut of_row, variance) in loads.row_iter_mut().zip(variances) {
            of_row *= variance.abs().sqrt();
        }
        let covariance = loads.transpose() * &loads;
        let deviations = covariance.diagonal().map(f64::sqrt);
        (covariance.abs() * deviations.map(f64::recip)).component_mul(&deviations)
    }
}

impl Images {
    fn variance_of_mean(&self, k: usize) -> f64 {
        self.covariance[(k, k)] / self.samples
    }

    /// The images are taken to be normal.
    fn variance_of_product(&self, k: usize, l: usize) -> f64 {
        let of = &self.covariance;
        (of[(k, k)] * of[(l, l)] + of[(k, l)].powi(2)) / self.samples
    }

    fn variance_of_offsets(&self, space: &Domain, centre: &Theta, [k, l]: [usize; 2]) -> f64 {
        let [a, b] = [k, l].map(|k| space.axes[k].difference(centre[k], self.mean[k]));
        let of = &self.covariance;
        (a * a * of[(l, l)] + 2.0 * a * b * of[(k, l)] + b * b * of[(k, k)]).abs() / self.samples
    }
}
