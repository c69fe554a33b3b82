//! The fibers of a slow variable, and samples of the invariant density on them.

use super::{Scene, SlowVariable};
use crate::grid::{Domain, LevelSet, Point};
use crate::stats::{quantile, resample};

/// The level sets of a slow variable in a scene.
pub struct Foliation<'a> {
    pub scene: &'a Scene,
    pub slow: &'a SlowVariable,
    pub space: Domain,
    /// θ at the points of the cloud.
    thetas: Vec<Point>,
}

impl<'a> Foliation<'a> {
    pub fn new(scene: &'a Scene, slow: &'a SlowVariable) -> Self {
        Self {
            scene,
            slow,
            space: slow.space(),
            thetas: scene
                .cloud
                .iter()
                .map(|(point, _)| slow.at(point))
                .collect(),
        }
    }

    /// Coordinate k of θ under the invariant measure.
    pub fn marginal(&self, k: usize) -> Vec<(f64, f64)> {
        self.thetas
            .iter()
            .zip(&self.scene.cloud)
            .map(|(theta, (_, weight))| (theta[k], *weight))
            .collect()
    }

    pub fn quantile(&self, fraction: f64) -> Point {
        self.space
            .point(|k, _| quantile(&mut self.marginal(k), fraction))
    }

    pub fn fiber(&self, theta: &Point) -> LevelSet {
        let mut fiber = self.scene.held.clone();
        fiber
            .conditions
            .extend(self.slow.coordinates.iter().cloned().zip(*theta));
        fiber
    }

    /// The `count` points of the cloud nearest to a fiber, projected onto it, and how far off in θ the nearest was.
    pub fn band(&self, theta: &Point, count: usize) -> (Vec<(Point, f64)>, f64) {
        let mut nearest: Vec<(f64, usize)> = self
            .thetas
            .iter()
            .map(|other| self.space.distance(other, theta))
            .zip(0..)
            .collect();
        let count = count.min(nearest.len());
        nearest.select_nth_unstable_by(count - 1, |a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        nearest.truncate(count);
        nearest.sort_by_key(|(_, index)| *index);
        let (fiber, gap) = (
            self.fiber(theta),
            nearest
                .iter()
                .fold(f64::INFINITY, |gap, (distance, _)| gap.min(*distance)),
        );
        let projected = nearest
            .iter()
            .map(|&(_, index)| self.scene.cloud[index])
            .filter_map(|(point, weight)| Some((fiber.project(&point)?, weight)));
        (projected.collect(), gap)
    }
}

/// `count` points of a weighted sample, in proportion to their weight.
pub fn populate(sample: &[(Point, f64)], count: usize) -> Vec<Point> {
    let weights: Vec<f64> = sample.iter().map(|(_, weight)| *weight).collect();
    resample(&weights, count)
        .into_iter()
        .map(|index| sample[index].0)
        .collect()
}
