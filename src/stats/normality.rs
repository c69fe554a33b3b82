//! The normal distribution: drawing from it, and measuring the distance to it.

use std::f64::consts::FRAC_1_SQRT_2;

use rand::{Rng, RngExt};

use super::Moments;

#[inline(always)]
pub fn standard_normal(rng: &mut impl Rng) -> f64 {
    rng.sample(rand_distr::StandardNormal)
}

/// Lilliefors' statistic: the Kolmogorov-Smirnov distance from a sample to the normal law with the
/// sample's own mean and variance. A sample with no spread is as far from normal as can be.
pub fn lilliefors(mut sample: Vec<f64>) -> f64 {
    sample.sort_by(f64::total_cmp);
    let moments: Moments = sample.iter().map(|&value| (value, 1.0)).collect();
    let count = sample.len() as f64;
    let deviation = (moments.variance() * count / (count - 1.0)).sqrt();
    if !deviation.is_normal() {
        return 0.5;
    }
    let distances = sample.iter().enumerate().map(|(rank, value)| {
        let normal = 0.5 * libm::erfc((moments.mean - value) / deviation * FRAC_1_SQRT_2);
        (normal - rank as f64 / count).max((rank + 1) as f64 / count - normal)
    });
    distances.fold(0.0, f64::max)
}
