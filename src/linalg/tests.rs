use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use proptest::prelude::*;

use super::*;
use crate::formula::testing::seeded;
use crate::stop::{Stop, Stopped};

fn matrix(size: usize, entries: impl Fn(usize) -> Vec<(usize, f64)>) -> Matrix {
    let mut builder = MatrixBuilder::with_capacity(0);
    for i in 0..size {
        let mut row = entries(i)
            .into_iter()
            .map(|(j, value)| (j as u32, value))
            .collect();
        builder.push_row(&mut row);
    }
    builder.finish()
}

fn problem(size: usize, wanted: usize, stop: &Stop) -> Eigenproblem<'_> {
    Eigenproblem {
        size,
        wanted,
        rank: &by_modulus,
        tolerance: 1e-10,
        slack: 1.0,
        most_products: 5000,
        stop,
    }
}

fn leading(matrix: &Matrix, wanted: usize) -> Vec<Eigenpair> {
    problem(matrix.rows(), wanted, &Stop::default())
        .solve(&|x, y| multiply(matrix, x, y))
        .unwrap()
}

/// A lazy walk on a ring, with eigenvalues 1 − up − down + up·ω + down/ω for each root of unity ω.
fn ring(size: usize, up: f64, down: f64) -> Matrix {
    matrix(size, |i| {
        vec![
            (i, 1.0 - up - down),
            ((i + 1) % size, up),
            ((i + size - 1) % size, down),
        ]
    })
}

#[test]
fn a_walk_between_walls_has_its_cosine_spectrum() {
    let walk = matrix(200, |i| {
        vec![
            (i, 0.5),
            (i.saturating_sub(1), 0.25),
            ((i + 1).min(199), 0.25),
        ]
    });
    let pairs = leading(&walk, 8);
    assert_eq!(pairs.len(), 8);
    for (k, pair) in pairs.iter().enumerate() {
        let expected = 0.5 + 0.5 * (PI * k as f64 / 200.0).cos();
        assert!((pair.value - expected).norm() < 1e-9);
        assert!(pair.residual < 1e-8);
    }
}

#[test]
fn modes_of_the_core_extend_to_modes_of_the_whole() {
    // A ring of 50, and a path of 100 that runs into it.
    let whole = matrix(150, |i| match i {
        ..50 => vec![(i, 0.5), ((i + 1) % 50, 0.4), ((i + 49) % 50, 0.1)],
        _ => vec![(i - 1, 0.7), (i / 2, 0.3)],
    });
    assert!(Core::of(&whole, 51..150).is_none());
    let core = Core::of(&whole, 50..51).unwrap();
    let stop = Stop::default();
    let lefts = problem(50, 5, &stop)
        .solve(&|x, y| multiply_transposed(&core.matrix, x, y))
        .unwrap();
    for mode in pair_up(leading(&core.matrix, 5), &lefts) {
        let Mode {
            value, right, left, ..
        } = core.extend(&whole, &mode).unwrap();
        for i in 0..150 {
            let image: Complex64 = row(&whole, i).map(|(j, weight)| weight * right[j]).sum();
            assert!((image - value * right[i]).norm() < 1e-9);
        }
        let overlap: Complex64 = left.iter().zip(&right).map(|(l, r)| l * r).sum();
        assert!((overlap - 1.0).norm() < 1e-9);
    }
}

#[test]
fn a_conjugate_pair_is_never_cut() {
    let pairs = leading(&ring(100, 0.4, 0.1), 4);
    let turn = Complex64::cis(2.0 * TAU / 100.0);
    assert_eq!(pairs.len(), 5);
    assert!((pairs[3].value - (0.5 + 0.4 * turn + 0.1 / turn)).norm() < 1e-9);
    assert_eq!(pairs[4].value, pairs[3].value.conj());
}

#[test]
fn repeated_eigenvalues_come_with_their_multiplicity_and_dual_vectors() {
    let walk = ring(120, 0.25, 0.25);
    let stop = Stop::default();
    let lefts = problem(120, 7, &stop)
        .solve(&|x, y| multiply_transposed(&walk, x, y))
        .unwrap();
    let modes = pair_up(leading(&walk, 7), &lefts);
    for (k, mode) in modes.iter().enumerate() {
        assert!(
            (mode.value - (0.5 + 0.5 * (TAU * k.div_ceil(2) as f64 / 120.0).cos())).norm() < 1e-9,
            "{k}"
        );
        for (j, other) in modes.iter().enumerate() {
            let overlap: Complex64 = mode.left.iter().zip(&other.right).map(|(l, r)| l * r).sum();
            assert!((overlap - f64::from(j == k)).norm() < 1e-5, "{k} {j}");
        }
    }
}

#[test]
fn degenerate_matrices_end_with_the_right_values() {
    let identity = leading(&ring(300, 0.0, 0.0), 5);
    assert!(
        identity.len() == 5
            && identity
                .iter()
                .all(|pair| (pair.value - 1.0).norm() < 1e-12)
    );
    let collapse = leading(&matrix(300, |_| vec![(7, 1.0)]), 3);
    assert!((collapse[0].value - 1.0).norm() < 1e-12 && collapse[1].value.norm() < 1e-7);
    let cycle = leading(&ring(12, 1.0, 0.0), 3);
    assert!((cycle[1].value - Complex64::cis(TAU / 12.0)).norm() < 1e-9);
    assert_eq!(leading(&ring(1, 0.0, 0.0), 5).len(), 1);
}

#[test]
fn a_hopeless_search_ends_with_large_residuals_and_a_stopped_one_at_once() {
    let cycle = ring(3000, 1.0, 0.0);
    let stop = Stop::default();
    let short = Eigenproblem {
        most_products: 200,
        ..problem(3000, 4, &stop)
    };
    assert!(short.solve(&|x, y| multiply(&cycle, x, y)).unwrap()[0].residual > 1e-4);
    stop.request();
    assert_eq!(
        short.solve(&|x, y| multiply(&cycle, x, y)).unwrap_err(),
        Stopped
    );
}

#[test]
fn strong_components_part_at_a_one_way_link() {
    let labels = strong_components(&matrix(4, |i| vec![(i ^ 1, 0.5), (i.max(2), 0.5)]));
    assert!(labels[0] == labels[1] && labels[2] == labels[3] && labels[0] != labels[2]);
}

proptest! {
    #![proptest_config(seeded(50))]

    #[test]
    fn banded_factors_solve_both_systems(
        entries in prop::collection::vec(-1.0..1.0, 50 * 7),
        x in prop::collection::vec(-1.0..1.0, 50),
    ) {
        let banded = matrix(50, |i| {
            (0..7)
                .map(|k| ((i + k).saturating_sub(3).min(49), entries[7 * i + k]))
                .collect()
        });
        // No order and no depths may change the solution, however badly they suit the matrix.
        let turn = |k: usize| Turn { unknown: 7 * k % 50, depth: (49 - k as i32) / 25 };
        let lu = SparseLu::new(&banded, 0.01, &(0..50).map(turn).collect::<Vec<_>>()).unwrap();
        for transposed in [false, true] {
            let mut solution = x.clone();
            lu.solve(transposed, &mut solution);
            let mut image = vec![0.0; 50];
            if transposed {
                multiply_transposed(&banded, &solution, &mut image);
            } else {
                multiply(&banded, &solution, &mut image);
            }
            let size = solution.iter().fold(1.0f64, |size, entry| size.max(entry.abs()));
            for i in 0..50 {
                prop_assert!((0.01 * solution[i] - image[i] - x[i]).abs() < 1e-10 * size);
            }
        }
    }
}
