//! The dynamics on a fiber as a scene of its own, so that both algorithms can be applied to it.

use std::sync::Arc;

use nalgebra::{SMatrix, SVector};

use super::fiber::Fiber;
use crate::grid::{Field, Grid, MAX_DIMENSION, Support};
use crate::observable::Observable;
use crate::space::{Domain, Sample};
use crate::stages::eigenfunction::eigenfunctions;
use crate::stages::metastability::{Hopping, metastable_sets};
use crate::stages::{Gap, Scene};

/// A fiber must be a surface to have a level inside, so the system has at least this many
/// variables.
const LEAST_VARIABLES: usize = 3;
/// Nodes an axis of the grid that carries the fiber's eigenfunctions, from that number on.
const COUNTS: [usize; MAX_DIMENSION + 1 - LEAST_VARIABLES] = [24, 12];
/// Boxes in the local fit at a node.
const NEIGHBOURS: usize = 24;
/// Their weights fall to 0 at this multiple of the farthest one's reach, so that each counts.
const BEYOND_THE_FARTHEST: f64 = 1.02;
/// Stands for the reach where all of them are equally far.
const LEAST_REACH: f64 = 1e-12;
/// Keeps a fit from leaning across the fiber, where it has no data.
const RIDGE: f64 = 0.002;

/// A constant, and a linear term for each axis.
const FEATURES: usize = 1 + MAX_DIMENSION;
type Features = SVector<f64, FEATURES>;

/// The weights that give a value at one node from the values at some boxes.
struct Fit(Vec<(usize, f64)>);

/// `None` if the fiber is a curve, whose level sets are points, or has no boxes.
pub fn scene(outer: &Scene, fiber: &Fiber) -> Option<Scene> {
    if fiber.set.dimension() < 2 || fiber.members.is_empty() {
        return None;
    }
    let region = &fiber.set.region;
    let grid = Grid::even(region.clone(), COUNTS[region.dimension() - LEAST_VARIABLES]);
    let fits: Vec<Fit> = grid.nodes().map(|node| Fit::at(&node, fiber)).collect();
    let support = Arc::new(Support::full(grid));
    let extend = |values: Vec<f64>| {
        Observable::Field(Field::new(&support, fits.iter().map(|fit| fit.of(&values))))
    };

    let mut cloud = Sample::new(region.dimension());
    for (members, mass) in fiber.members.iter().zip(fiber.spectrum.positive_mass()) {
        for state in members.iter() {
            cloud.push(state, mass / members.len() as f64);
        }
    }
    let spectrum = &fiber.spectrum;
    // Nothing estimates them on a fiber.
    let biases = vec![0.0; spectrum.modes.len()];
    let sets = metastable_sets(spectrum);
    Some(Scene {
        held: fiber.set.clone(),
        stepping: outer.held_stepping,
        held_stepping: outer.held_stepping,
        generator: None,
        flown: None,
        flow_time: spectrum.flow_time,
        learned: Vec::new(),
        gap: Gap::Open,
        series: None,
        eigenfunctions: eigenfunctions(spectrum, &biases, &fiber.centres, extend),
        hopping: sets.map(|sets| Hopping::of(&sets, spectrum, &spectrum.errors, &biases)),
        extent: cloud.states().clone(),
        cloud,
    })
}

impl Fit {
    /// A weighted linear fit to the nearest boxes.
    fn at(node: &[f64], fiber: &Fiber) -> Self {
        let region = &fiber.set.region;
        let centres = &fiber.centres;
        let squared_distance = |centre| offsets(region, node, centre).map(|x| x * x).sum::<f64>();
        let distances: Vec<f64> = centres.iter().map(squared_distance).collect();
        let mut nearest: Vec<usize> = (0..centres.len()).collect();
        nearest.sort_by(|&a, &b| distances[a].total_cmp(&distances[b]));
        nearest.truncate(NEIGHBOURS);
        let closest = distances[nearest[0]];
        let reach = (distances[nearest[nearest.len() - 1]] - closest).max(LEAST_REACH);

        let weight =
            |state: usize| (BEYOND_THE_FARTHEST - (distances[state] - closest) / reach).powi(2);
        let features = |point: &[f64]| {
            let mut features = constant_only();
            for (k, offset) in offsets(region, &centres[nearest[0]], point).enumerate() {
                features[1 + k] = offset / reach.sqrt();
            }
            features
        };
        let total: f64 = nearest.iter().map(|&state| weight(state)).sum();
        let slopes_only = Features::repeat(1.0) - constant_only();
        let mut normal = SMatrix::from_diagonal(&slopes_only) * (RIDGE * total);
        for &state in &nearest {
            let row = features(&centres[state]);
            normal += row * row.transpose() * weight(state);
        }
        let solved = match normal.cholesky() {
            Some(factors) => factors.solve(&features(node)),
            None => constant_only() / total,
        };
        let share = |state: usize| weight(state) * features(&centres[state]).dot(&solved);
        Self(nearest.iter().map(|&state| (state, share(state))).collect())
    }

    fn of(&self, values: &[f64]) -> f64 {
        self.0
            .iter()
            .map(|&(state, weight)| weight * values[state])
            .sum()
    }
}

fn constant_only() -> Features {
    Features::ith(0, 1.0)
}

/// In widths of the region.
fn offsets(region: &Domain, from: &[f64], to: &[f64]) -> impl Iterator<Item = f64> {
    let axes = region.axes.iter().enumerate();
    axes.map(|(k, axis)| axis.difference(from[k], to[k]) / axis.width())
}
