use nalgebra::DMatrix;
use num_complex::Complex64;
use proptest::prelude::*;

use super::*;
use crate::formula::testing::seeded;
use crate::grid::Grid;
use crate::grid::testing::cube;
use crate::space::Boundary;
use crate::stages::testing::spectrum;

type Function = fn(f64) -> f64;

/// From −1 to 1.
pub fn line() -> Grid {
    cube(Boundary::Reflecting, &[400])
}

/// With this density and these slow eigenfunctions, and a gap after them.
pub fn on_the_line(density: Function, eigenfunctions: &[Function]) -> Spectrum {
    let grid = line();
    let at_nodes = |function: Function| grid.nodes().map(move |node| function(node[0]));
    let slow = (0..=eigenfunctions.len()).map(|mode| 0.01 * mode as f64);
    let rates: Vec<f64> = slow.chain([1.0, 2.0]).collect();
    let mut spectrum = spectrum(&rates, 1.0, grid.cells());
    let total: f64 = at_nodes(density).sum();
    spectrum.mass = at_nodes(density).map(|value| value / total).collect();
    for (mode, &function) in spectrum.modes[1..].iter_mut().zip(eigenfunctions) {
        mode.right = at_nodes(function).map(Into::into).collect();
    }
    spectrum
}

pub fn bump(x: f64, centre: f64) -> f64 {
    (-((x - centre) / 0.1).powi(2) / 2.0).exp()
}

fn gaps(rates: &[f64]) -> Vec<usize> {
    let exponents: Vec<Complex64> = rates.iter().map(|rate| (-rate).into()).collect();
    counts_with_a_gap(&exponents)
}

#[test]
fn each_rate_before_a_wide_gap_is_one_more_set() {
    assert_eq!(gaps(&[0.02, 0.9, 1.6, 2.4]), [2]);
    assert_eq!(gaps(&[0.02, 0.03, 0.9, 1.6, 2.4]), [3]);
    // Two pairs of wells, with a higher barrier between the pairs.
    assert_eq!(gaps(&[1e-4, 0.02, 0.02, 0.9, 1.6, 2.4]), [2, 4]);
    let many_wells: Vec<f64> = (1..14).map(|n| 1e-3 * f64::from(n)).collect();
    assert_eq!(gaps(&[&many_wells[..], &[1.0, 2.0]].concat()), [14]);
}

#[test]
fn a_single_well_a_ring_and_one_rate_beyond_a_gap_show_no_sets() {
    assert!(gaps(&[1.0, 2.0, 3.0, 4.0, 5.0]).is_empty());
    assert!(gaps(&[1.0, 1.0, 4.0, 4.0, 9.0, 9.0]).is_empty());
    assert!(gaps(&[1.0, 2.0, 3.0, 40.0]).is_empty());
    assert!(gaps(&[]).is_empty());
}

#[test]
fn sets_that_are_visited_in_turn_are_not_metastable() {
    let flipping = [Complex64::new(-0.01, 3.0), (-1.0).into(), (-2.0).into()];
    assert!(counts_with_a_gap(&flipping).is_empty());
}

#[test]
fn a_gap_after_a_mode_that_is_flat_nowhere_shows_no_sets() {
    assert!(metastable_sets(&on_the_line(|x| bump(x, 0.0), &[|x| x])).is_none());
}

#[test]
fn a_light_well_is_found_beside_heavy_ones() {
    let density = |x| 0.099 * bump(x, -0.7) + 0.9 * bump(x, 0.0) + 0.001 * bump(x, 0.7);
    let steps: [Function; 2] = [
        |x| (20.0 * (x + 0.35)).tanh() - 0.802,
        |x| (20.0 * (x - 0.35)).tanh() + 0.998,
    ];
    let sets = metastable_sets(&on_the_line(density, &steps)).unwrap();
    let owners = [-0.7, 0.0, 0.7].map(|centre| sets.owners[line().cell_of(&[centre])]);
    assert_eq!(owners, [1, 0, 2]);
    for (mass, exact) in sets.masses.iter().zip([0.9, 0.099, 0.001]) {
        assert!((mass - exact).abs() < 5e-4, "{:?}", sets.masses);
    }
    for state in 0..line().cells() {
        let memberships = [0, 1, 2].map(|set| sets.memberships(set).nth(state).unwrap());
        assert!(memberships.iter().all(|part| (0.0..=1.0).contains(part)));
        assert!((memberships.iter().sum::<f64>() - 1.0).abs() < 1e-12);
    }
}

proptest! {
    #![proptest_config(seeded(50))]

    /// Each state is a set, and the rates cᵢⱼ/mᵢ are in balance with the masses m.
    #[test]
    fn the_hopping_rates_of_a_chain_are_its_own(
        conductances in prop::array::uniform3(0.1..1.0),
        light in 0.01..0.2,
    ) {
        let masses = [0.7 - light, 0.3, light];
        let mut rates = DMatrix::from_fn(3, 3, |i, j| conductances[(i + j + 2) % 3] / masses[i]);
        rates.fill_diagonal(0.0);
        rates.set_diagonal(&-rates.column_sum());
        let root = masses.map(f64::sqrt);
        let symmetric = DMatrix::from_fn(3, 3, |i, j| root[i] * rates[(i, j)] / root[j]);
        let eigen = symmetric.symmetric_eigen();
        let mut order = [0, 1, 2];
        order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        let [_, second, third] = order.map(|mode| -eigen.eigenvalues[mode]);
        let mut chain = spectrum(&[0.0, second, third], 1.0, 3);
        chain.mass = masses.to_vec();
        for (mode, column) in chain.modes.iter_mut().zip(order) {
            let values = (0..3).map(|i| eigen.eigenvectors[(i, column)] / root[i]);
            mode.right = values.map(Complex64::from).collect();
        }

        let partition = Partition::of(&chain, 3).unwrap();
        let hopping = Hopping::of(&partition, &chain, &[0.0; 3], &[0.0; 3]);
        prop_assert!((&hopping.rates - rates.abs()).norm() < 1e-9);
        let hops: f64 = 2.0 * conductances.iter().sum::<f64>();
        prop_assert!((hopping.switching_time().value * hops - 1.0).abs() < 1e-9);
    }
}
