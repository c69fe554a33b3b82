use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::formula::testing::seeded;
use crate::grid::testing::cube;
use crate::space::Boundary;
use crate::stats::standard_normal;
use crate::stop::Stop;

const INTERVAL: f64 = 0.1;

/// Of independent Ornstein-Uhlenbeck processes with these rates and variance 1. They start evenly
/// within four deviations, and are seen with an error of this size.
fn tracks(rates: &[f64], error: f64, count: usize, seed: u64) -> Tracks {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut tracks = Tracks::new(
        cube(Boundary::Reflecting, &vec![1; rates.len()]).window,
        None,
    );
    for track in 0..count {
        let mut state: Vec<f64> = rates.iter().map(|_| rng.random_range(-4.0..4.0)).collect();
        let mut values = Vec::new();
        for _ in 0..10 {
            for (x, rate) in state.iter_mut().zip(rates) {
                values.push(*x + error * standard_normal(&mut rng));
                let memory = (-rate * INTERVAL).exp();
                *x = memory * *x + (1.0 - memory * memory).sqrt() * standard_normal(&mut rng);
            }
        }
        tracks.add(track, values.into_iter());
    }
    tracks
}

fn decays(tracks: &Tracks) -> Vec<Decay> {
    let stop = Stop::default();
    let solution = TwoLags::solve(tracks, Splines::for_tracks(tracks, 1.0), 5, &stop)
        .unwrap()
        .unwrap();
    Decay::of_each(tracks, &solution.splines, &solution.watched(), 0..=2, &stop).unwrap()
}

#[test]
fn an_error_of_measurement_biases_one_lag_and_not_two() {
    let decays = decays(&tracks(&[1.0], 0.2, 60_000, 1));
    for (mode, decay) in decays.iter().enumerate().take(4).skip(1) {
        let exact = mode as f64 * INTERVAL;
        let reading = decay.after(1);
        assert!(
            (reading.rate - exact).abs() < 3.0 * reading.error(),
            "{}",
            reading.rate
        );
        assert!(reading.error() < 0.02 * exact);
        assert!(decay.over_one_lag(0).rate > exact + 4.0 * reading.error());
        assert_eq!(reading.gap_to(&reading), 0.0);
    }
}

#[test]
fn two_variables_have_the_sums_of_their_rates() {
    let decays = decays(&tracks(&[0.6, 1.0], 0.05, 60_000, 2));
    for (decay, exact) in decays[1..].iter().zip([0.6, 1.0, 1.2, 1.6]) {
        let rate = decay.after(1).rate / INTERVAL;
        assert!((rate / exact - 1.0).abs() < 0.04, "{rate} against {exact}");
    }
}

#[test]
fn the_errors_are_those_of_the_scatter_between_seeds() {
    let scores = (0..24).flat_map(|seed| {
        let decays = decays(&tracks(&[1.0], 0.1, 4000, seed));
        [1, 2].map(|mode| {
            let reading = decays[mode].after(1);
            (reading.rate - mode as f64 * INTERVAL) / reading.error()
        })
    });
    let mean_square = scores.map(|score| score * score).sum::<f64>() / 48.0;
    assert!((0.55..1.7).contains(&mean_square), "{mean_square}");
}

proptest! {
    #![proptest_config(seeded(8))]

    #[test]
    fn splines_give_a_plane_exactly_also_beyond_their_boxes(x in -3.5..3.5f64, y in -3.5..3.5f64) {
        let splines = Splines::for_tracks(&tracks(&[1.0, 1.0], 0.0, 30_000, 3), 1.0);
        let plane = |point: &[f64]| 2.0 + point[0] - 3.0 * point[1];
        let coefficients: Vec<f64> = splines.support.nodes().iter().map(plane).collect();
        prop_assert!((splines.field(&coefficients).at(&[x, y]) - plane(&[x, y])).abs() < 1e-9);
    }
}
