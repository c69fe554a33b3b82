use std::f64::consts::TAU;
use std::sync::Arc;

use nalgebra::DMatrix;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::functions::slowest;
use super::layout::{Layout, Shape};
use super::model::Model;
use super::straightening::evened;
use super::*;
use crate::grid::testing::cube;
use crate::sampling::{LocalExecutor, Resources};
use crate::space::{Boundary, Domain, States};
use crate::spec::Limits;
use crate::stats::standard_normal;
use crate::stepper::Backend;

type Rng = Xoshiro256PlusPlus;

fn resources() -> Resources {
    let executor = Arc::new(LocalExecutor::new(1, Backend::Auto).unwrap());
    Resources::standalone(executor, Limits::default(), true)
}

fn dictionary(domain: &Domain, pairs: &Pairs) -> Dictionary {
    Dictionary::new(domain, pairs, &resources().stop).unwrap()
}

fn open(dimension: usize) -> Domain {
    cube(Boundary::Open, &vec![1; dimension]).window
}

/// Two hidden variables start evenly on the unit square and move by these deviations. Each end of
/// a pair is observed with three normal numbers of its own.
fn pairs(moves: [f64; 2], observe: fn([f64; 2], [f64; 3]) -> Vec<f64>) -> Pairs {
    let mut rng = Rng::seed_from_u64(1);
    let mut pairs = Pairs::among(States::new(observe([0.0; 2], [0.0; 3]).len()));
    for _ in 0..30_000 {
        let start = [rng.random(), rng.random()];
        let end = [0, 1].map(|k| start[k] + moves[k] * standard_normal(&mut rng));
        let [start, end] =
            [start, end].map(|at| observe(at, [(); 3].map(|()| standard_normal(&mut rng))));
        pairs.states.push(&start);
        pairs.add(pairs.states.len() - 1, &end);
    }
    pairs
}

/// Whether each coordinate is a ring.
fn rings(pairs: &Pairs) -> Vec<bool> {
    let dictionary = dictionary(&open(pairs.states.dimension()), pairs);
    let layout = Layout::of(
        &slowest(&resources(), &dictionary, pairs).unwrap(),
        &pairs.links,
        0,
    );
    let mut rings: Vec<bool> = layout
        .shapes
        .iter()
        .map(|shape| matches!(shape, Shape::Ring(_)))
        .collect();
    rings.sort_unstable();
    rings
}

#[test]
fn the_harmonics_of_a_line_are_neither_variables_nor_a_ring() {
    let line = pairs([0.02, 0.0], |[x, _], [u, v, _]| {
        vec![x, (TAU * x).cos(), (TAU * x).sin(), u, 1e6 * v]
    });
    assert_eq!(rings(&line), [false]);
}

#[test]
fn a_square_is_two_lines_a_cylinder_has_a_ring_and_a_torus_two() {
    let square = pairs([0.03, 0.04], |[x, y], [u, ..]| vec![x + y, x - y + u, u]);
    assert_eq!(rings(&square), [false, false]);
    let cylinder = pairs([0.02, 0.03], |[x, y], [u, ..]| {
        vec![(TAU * x).cos() + y, (TAU * x).sin() - y, y + u, u]
    });
    assert_eq!(rings(&cylinder), [false, true]);
    let torus = pairs([0.02, 0.022], |[x, y], _| {
        [x, y]
            .iter()
            .flat_map(|x| [(TAU * x).cos(), (TAU * x).sin()])
            .collect()
    });
    assert_eq!(rings(&torus), [true, true]);
}

#[test]
fn a_radius_is_remembered_among_more_variables_than_are_all_multiplied() {
    let mut rng = Rng::seed_from_u64(2);
    let mut pairs = Pairs::among(States::new(24));
    for _ in 0..30_000 {
        let radius = 3.0 + rng.random::<f64>();
        let [start, end] = [(); 2].map(|()| {
            let (sine, cosine) = (TAU * rng.random::<f64>()).sin_cos();
            let mut state: Vec<f64> = (0..24).map(|_| standard_normal(&mut rng)).collect();
            state[20] = radius * cosine + state[3];
            state[21] = radius * sine - state[7];
            state
        });
        pairs.states.push(&start);
        pairs.add(pairs.states.len() - 1, &end);
    }
    let memories = memories(&resources(), &open(24), &pairs).unwrap();
    assert_eq!(
        memories.iter().filter(|memory| memory.abs() > 0.2).count(),
        1,
        "{:?}",
        &memories[..3]
    );
}

#[test]
fn a_flattened_line_is_stretched_back() {
    let Pairs { states, links, .. } = pairs([0.01, 0.0], |[x, _], _| vec![2.0 * x - 1.0]);
    let flattened: Vec<f64> = states.variable(0).map(|x| (1.5 * x).tanh()).collect();
    let stretched = evened(&flattened, &links);
    let fitted =
        super::straightening::projection(&states.variable(0).collect::<Vec<_>>(), &[&stretched]);
    let worst = fitted
        .iter()
        .zip(states.variable(0))
        .map(|(a, b)| (a - b).abs())
        .fold(0.0, f64::max);
    assert!(worst < 0.05, "{worst}");
}

#[test]
fn a_model_its_network_and_the_model_on_other_inputs_are_one_function() {
    let mut domain = open(3);
    domain.axes[1].boundary = Boundary::Periodic;
    let first = pairs([0.1, 0.1], |[x, y], [u, ..]| {
        vec![1e5 * x + 1e6, 2.0 * y, 1e-7 * (u + x)]
    });
    let second = pairs([0.2, 0.1], |[x, y], [u, ..]| {
        vec![2e5 * x + 1e6, 2.0 * y, 1e-7 * (u - x)]
    });
    let other = dictionary(&domain, &second);
    let dictionary = dictionary(&domain, &first);
    let model = Model::random(dictionary.whitening.len(), &mut Rng::seed_from_u64(3));
    let states = first.states.select(0..20);
    let outputs = model.outputs(&dictionary.at(&states).white, 2);

    let other = other.at(&states);
    let moved = model
        .clone()
        .on_other_inputs(&other.whitening.back_to(&dictionary.whitening).unwrap());
    assert!((moved.outputs(&other.white, 2) - &outputs).amax() < 1e-3);
    let network = model.network(&dictionary.whitening, 1);
    for (position, state) in states.iter().enumerate() {
        let mut gradient = [0.0; 3];
        let value = network.with_gradient(state, &mut gradient);
        assert!((value - f64::from(outputs[(1, position)])).abs() < 1e-4);
        for (k, step) in [1.0, 1e-5, 1e-12].into_iter().enumerate() {
            let beside = |sign: f64| {
                let mut state = state.to_vec();
                state[k] += sign * step;
                network.at(&state)
            };
            assert!((0.5 * (beside(1.0) - beside(-1.0)) - step * gradient[k]).abs() < 1e-10);
        }
    }
}

#[test]
fn the_backward_pass_gives_the_slope_of_the_loss() {
    let mut rng = Rng::seed_from_u64(4);
    let white = DMatrix::from_fn(7, 16, |_, _| standard_normal(&mut rng) as f32);
    let model = Model::random(3, &mut rng);
    let mut gradient = model.clone();
    let pass = model.forward(&white, 0..16);
    model.backward(&pass, &pass.outputs, &mut gradient);
    for weight in (0..model.weights.len()).step_by(37) {
        let loss = |step: f32| {
            let mut moved = model.clone();
            moved.weights[weight] += step;
            0.5 * moved
                .forward(&white, 0..16)
                .outputs
                .map(f64::from)
                .norm_squared()
        };
        let slope = (loss(0.01) - loss(-0.01)) / 0.02;
        assert!(
            (slope - f64::from(gradient.weights[weight])).abs() < 5e-3,
            "weight {weight}"
        );
    }
}
