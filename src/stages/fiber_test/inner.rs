//! The dynamics on a fiber as a scene of its own, so that both algorithms can be applied to it.

use std::sync::Arc;

use nalgebra::{Matrix5, Vector5};

use super::fiber::Fiber;
use crate::grid::{Field, Grid, MAX_DIMENSION, Support};
use crate::observable::Observable;
use crate::space::Sample;
use crate::stages::scene::{Scene, eigenfunctions};

/// Nodes an axis of the grid that carries the fiber's eigenfunctions, for three and for four variables.
const COUNTS: [usize; 2] = [24, 12];
/// Boxes in the local fit at a node.
const NEIGHBOURS: usize = 24;
/// Keeps a fit from leaning across the fiber, where it has no data.
const RIDGE: f64 = 0.002;

/// `None` if the fiber is a curve, whose level sets are points.
pub fn scene(outer: &Scene, fiber: &Fiber) -> Option<Scene> {
    if fiber.set.dimension() < 2 {
        return None;
    }
    let window = fiber.set.region.clone();
    let support = Arc::new(Support::full(Grid::even(
        window.clone(),
        COUNTS[window.dimension() - 3],
    )));
    let fits: Vec<_> = (0..support.len())
        .map(|index| local_fit(fiber, &support.node(index)))
        .collect();
    let extend = |values: Vec<f64>| {
        Observable::Field(Field::new(
            &support,
            fits.iter().map(|fit| {
                fit.iter()
                    .map(|&(state, weight)| weight * values[state])
                    .sum()
            }),
        ))
    };
    let mut cloud = Sample::new(fiber.centres.dimension());
    for (members, mass) in fiber.members.iter().zip(&fiber.spectrum.mass) {
        for state in members.iter() {
            cloud.push(state, mass.max(0.0) / members.len() as f64);
        }
    }
    Some(Scene {
        held: fiber.set.clone(),
        stepping: outer.stepping,
        flow_time: fiber.spectrum.flow_time,
        eigenfunctions: eigenfunctions(&fiber.spectrum, &fiber.centres, extend),
        extent: cloud.states().clone(),
        cloud,
    })
}

/// Weights that give, from values at the boxes, a weighted linear fit's value at `node`.
fn local_fit(fiber: &Fiber, node: &[f64]) -> Vec<(usize, f64)> {
    let region = &fiber.set.region;
    let offset = |from: &[f64], to: &[f64]| {
        std::array::from_fn(|k| {
            region
                .axes
                .get(k)
                .map_or(0.0, |axis| axis.difference(from[k], to[k]) / axis.width())
        })
    };
    let squared = |offset: [f64; MAX_DIMENSION]| offset.iter().map(|x| x * x).sum::<f64>();
    let mut nearest: Vec<(f64, usize)> = fiber
        .centres
        .iter()
        .map(|centre| squared(offset(node, centre)))
        .zip(0..)
        .collect();
    nearest.sort_by(|a, b| a.0.total_cmp(&b.0));
    nearest.truncate(NEIGHBOURS);
    let (closest, reach) = (
        nearest[0].0,
        (nearest[nearest.len() - 1].0 - nearest[0].0).max(1e-12),
    );
    let origin = &fiber.centres[nearest[0].1];
    let features = |point: &[f64]| {
        let [x, y, z, w] = offset(origin, point).map(|x| x / reach.sqrt());
        Vector5::new(1.0, x, y, z, w)
    };
    let weighted = nearest.iter().map(|&(distance, state)| {
        (
            state,
            (1.02 - (distance - closest) / reach).powi(2),
            features(&fiber.centres[state]),
        )
    });
    let total: f64 = weighted.clone().map(|(_, weight, _)| weight).sum();
    let ridge = Matrix5::from_diagonal(&Vector5::new(0.0, 1.0, 1.0, 1.0, 1.0)) * (RIDGE * total);
    let normal = weighted.clone().fold(ridge, |sum, (_, weight, row)| {
        sum + row * row.transpose() * weight
    });
    let solved = normal.cholesky().map_or(Vector5::x() / total, |factors| {
        factors.solve(&features(node))
    });
    weighted
        .map(|(state, weight, row)| (state, weight * row.dot(&solved)))
        .collect()
}
