use std::ops::Range;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::dataset::timeline::{Stretch, TimeError, timeline};

const SEEDS: Range<u64> = 0..20;

fn even(count: usize, dt: f64) -> impl Iterator<Item = f64> {
    (0..count).map(move |index| index as f64 * dt)
}

fn uniform(seed: u64) -> impl FnMut() -> f64 {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    move || random.random()
}

fn summed(count: usize, mut step: impl FnMut(usize) -> f64) -> Vec<f64> {
    let mut time = 0.0;
    let next = |index| {
        time += step(index);
        time
    };
    (0..count).map(next).collect()
}

fn rows(times: &[f64], run_starts: &[usize]) -> Vec<Range<usize>> {
    let stretches = timeline(times, run_starts).unwrap().stretches;
    stretches.into_iter().map(|stretch| stretch.rows).collect()
}

#[track_caller]
fn assert_one_stretch(times: impl Iterator<Item = f64>, dt: f64, tolerance: f64) {
    let found = timeline(&times.collect::<Vec<_>>(), &[0]).unwrap();
    assert!(
        (found.dt / dt - 1.0).abs() <= tolerance,
        "{} for {dt}",
        found.dt
    );
    assert_eq!(found.stretches.len(), 1, "for {dt}");
}

#[test]
fn an_interval_with_few_digits_is_found_exactly() {
    assert_one_stretch(even(2, 0.1), 0.1, 0.0);
    assert_one_stretch(even(5000, 0.001).map(|time| 1.7e9 + time), 0.001, 0.0);
    assert_one_stretch(even(500, 0.2).map(|time| f64::from(time as f32)), 0.2, 0.0);
    assert_one_stretch(
        even(50_000, 0.1).map(|time| f64::from((1e6 - time) as f32)),
        0.1,
        1e-6,
    );
}

#[test]
fn rounding_of_the_times_does_not_bias_the_interval() {
    let intervals = (0..400).map(|index| 1.03 + 0.0137 * f64::from(index));
    for dt in intervals.chain([1.2, 1.25, 1.5, 1.75, 2.5, 100.0 / 3.0]) {
        assert_one_stretch(
            even(2000, dt).map(|time| time.round() / 100.0),
            dt / 100.0,
            1e-3,
        );
    }
}

#[test]
fn jitter_is_neither_a_gap_nor_uneven() {
    for seed in SEEDS {
        let mut random = uniform(seed);
        assert_one_stretch(even(1000, 1.0).map(|time| time + 0.4 * random()), 1.0, 1e-4);
        assert_one_stretch(
            summed(1000, |_| 0.95 + 0.1 * random()).into_iter(),
            1.0,
            0.01,
        );
    }
}

#[test]
fn dropped_samples_are_gaps_however_many() {
    for seed in SEEDS {
        for share in [0.01, 0.1, 0.3, 0.5, 0.8] {
            let mut random = uniform(seed);
            let times: Vec<f64> = even(2000, 0.1).filter(|_| random() > share).collect();
            let gaps = times
                .windows(2)
                .filter(|pair| pair[1] - pair[0] > 0.15)
                .count();
            let found = timeline(&times, &[0]).unwrap();
            assert_eq!(
                (found.dt, found.stretches.len()),
                (0.1, gaps + 1),
                "{share} {seed}"
            );
        }
    }
    for (every, dt) in [(10, 0.1), (50, 1.0), (4, 0.05)] {
        let kept = (1..1000).filter(|index| index % every != 0);
        let times: Vec<f64> = kept.map(|index| f64::from(index) * dt).collect();
        assert_eq!(timeline(&times, &[0]).unwrap().dt, dt);
    }
}

#[test]
fn gaps_missing_times_jumps_and_run_starts_end_a_stretch() {
    assert_eq!(rows(&[0.0, 1.0, 2.0, 7.3, 8.3, 9.3], &[0]), [0..3, 3..6]);
    assert_eq!(rows(&[0.0, 1.0, f64::NAN, 3.0, 4.0], &[0]), [0..2, 3..5]);
    assert_eq!(rows(&[0.0, 1.0, 2.0, 1.0, 2.0, 3.0], &[0]), [0..3, 3..6]);
    assert_eq!(
        rows(&[0.0, 1.0, 0.0, 1.0, 0.0, 1.0], &[]),
        [0..2, 2..4, 4..6]
    );
    assert_eq!(rows(&[0.0, 1.0, 2.0, 3.0], &[0, 2, 9]), [0..2, 2..4]);
    assert_eq!(rows(&[0.0, 1.0, 2.0, 2.0, 3.0, 4.0], &[0]), [0..3, 3..6]);
}

#[test]
fn time_that_falls_is_reversed() {
    let found = timeline(&[4.0, 2.0, 0.0, 4.0, 2.0, 0.0], &[0]).unwrap();
    let reversed = |rows| Stretch {
        rows,
        is_reversed: true,
    };
    assert_eq!(found.dt, 2.0);
    assert_eq!(found.stretches, [reversed(0..3), reversed(3..6)]);
}

#[test]
fn repeated_times_are_refused() {
    let repeated = |row, time| Err(TimeError::Repeated { row, time });
    let coarse: Vec<f64> = even(100, 0.8).map(f64::floor).collect();
    assert_eq!(timeline(&coarse, &[0]), repeated(2, 0.0));
    assert_eq!(
        timeline(&[0.0, 1.0, 2.0, 2.0, 4.0, 5.0], &[0]),
        repeated(4, 2.0)
    );
    assert_eq!(timeline(&[7.0, 7.0], &[0]), repeated(2, 7.0));
    assert_eq!(timeline(&[7.0], &[0]), Err(TimeError::NoInterval));
}

#[test]
fn uneven_times_are_refused() {
    for seed in SEEDS {
        let mut random = uniform(seed);
        for count in [100, 5000] {
            assert!(timeline(&summed(count, |_| -random().ln()), &[0]).is_err());
            assert!(
                timeline(&summed(count, |_| 0.2 + 1.6 * random()), &[0]).is_err(),
                "{seed}"
            );
            assert!(timeline(&summed(count, |index| 1.0 + index as f64), &[0]).is_err());
        }
        assert!(timeline(&summed(5000, |_| 0.5 + random()), &[0]).is_err());
    }
}

#[test]
fn an_interval_that_changes_for_good_is_refused_near_the_change() {
    for later in [0.1, 0.5, 0.8, 1.2, 1.5, 2.0, 10.0] {
        let times = summed(1000, |index| if index > 700 { later } else { 1.0 });
        let error = timeline(&times, &[0]).unwrap_err();
        assert!(
            matches!(
                error,
                TimeError::Changed { row: 640..=770, .. }
                    | TimeError::Changed { last_row: 701, .. }
            ),
            "{later}: {error}"
        );
    }
}
