use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;

fn rng() -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(1)
}

#[test]
fn lilliefors_finds_the_known_distance_of_the_uniform_law() {
    let mut rng = rng();
    let normal = (0..20_000)
        .map(|_| 3.0 + 2.0 * standard_normal(&mut rng))
        .collect();
    assert!(lilliefors(normal) < 0.008);
    assert!((lilliefors((0..20_000).map(f64::from).collect()) - 0.0572).abs() < 0.0005);
}

#[test]
fn cut_waits_do_not_bias_the_exponential_fit() {
    let mut rng = rng();
    let waits: Vec<Wait> = (0..20_000)
        .map(|_| {
            let wait = -7.0 * rng.random::<f64>().ln();
            let left = 20.0 * rng.random::<f64>();
            Wait {
                time: wait.min(left),
                complete: wait < left,
            }
        })
        .collect();
    assert!((fit_exponential(&survival(&waits)).unwrap() / 7.0 - 1.0).abs() < 0.03);
}

#[test]
fn an_autoregression_has_its_correlation_time() {
    let mut rng = rng();
    let memory = (-1.0f64 / 12.0).exp();
    let orbits: Vec<Vec<Complex64>> = (0..48)
        .map(|_| {
            let mut x = standard_normal(&mut rng);
            let mut next = || {
                x = memory * x + (1.0 - memory * memory).sqrt() * standard_normal(&mut rng);
                Complex64::from(x)
            };
            (0..3000).map(|_| next()).collect()
        })
        .collect();
    let time = correlation_time(&orbits).unwrap();
    assert!(
        (time.value - 12.0).abs() < 3.0 * time.error && time.error < 0.4,
        "{time:?}"
    );
}

#[test]
fn weights_count_in_quantiles_moments_and_resampling() {
    let mut sample = [(5.0, 1.0), (1.0, 3.0)];
    let moments: Moments = sample.into_iter().collect();
    assert_eq!(moments.mean, 2.0);
    assert_eq!(moments.variance(), 3.0);
    assert_eq!(quantile(&mut sample, 0.7), 1.0);
    assert_eq!(quantile(&mut sample, 0.8), 5.0);
    assert_eq!(quantiles(&mut sample, [0.7, 0.8, 1.0]), [1.0, 5.0, 5.0]);
    assert_eq!(resample(&[3.0, 0.0, 1.0], 4), [0, 0, 0, 2]);
}

#[test]
fn the_distance_of_two_samples_is_the_greatest_gap_of_their_distribution_functions() {
    assert_eq!(
        kolmogorov_distance(vec![1.0, 2.0, 3.0, 4.0], vec![3.5, 5.0]),
        0.75
    );
    assert_eq!(
        kolmogorov_distance(vec![1.0, 1.0, 2.0, 2.0], vec![2.0, 1.0]),
        0.0
    );
    assert!(kolmogorov_distance(Vec::new(), vec![1.0]).is_nan());
}

#[test]
fn cumulants_give_the_distance_of_a_gamma_law_from_normal() {
    // At the shape k it tends to 1/(3·√(2πk)).
    let k = 400.0;
    let exact = 1.0 / (3.0 * (std::f64::consts::TAU * k).sqrt());
    assert!((distance_from_normal([k, 2.0 * k, 6.0 * k]) / exact - 1.0).abs() < 0.01);
    assert_eq!(distance_from_normal([2.0, 0.0, 0.0]), 0.0);
    assert!(distance_from_normal([-1.0, 0.0, 0.0]).is_nan());
}
