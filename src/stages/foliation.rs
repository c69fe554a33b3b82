//! The fibers of a slow variable, and samples of the invariant density on them.

use super::{Scene, SlowVariable};
use crate::grid::Grid;
use crate::observable::{Condition, LevelSet, Theta};
use crate::space::{Domain, Sample};
use crate::stats::quantile;

/// The level sets of a slow variable in a scene.
pub struct Foliation<'a> {
    pub scene: &'a Scene,
    pub slow: &'a SlowVariable,
    /// The range of θ.
    pub space: Domain,
    /// θ at the states of the cloud.
    pub thetas: Vec<Theta>,
}

/// The states of the cloud that are nearest to a fiber, projected onto it.
pub struct Band {
    pub sample: Sample,
    /// How far off the nearest was, in units of a rank.
    pub gap: f64,
}

impl<'a> Foliation<'a> {
    pub fn new(scene: &'a Scene, slow: &'a SlowVariable) -> Self {
        let states = scene.cloud.states().iter();
        Self {
            scene,
            slow,
            space: slow.space(),
            thetas: states.map(|state| slow.at(state)).collect(),
        }
    }

    /// Coordinate k of θ under the invariant measure, as values with their weights.
    pub fn marginal(&self, k: usize) -> Vec<(f64, f64)> {
        let values = self.thetas.iter().map(|theta| theta[k]);
        let weighted = values.zip(self.scene.cloud.weights().iter().copied());
        weighted.filter(|(value, _)| value.is_finite()).collect()
    }

    pub fn quantile(&self, fraction: f64) -> Theta {
        self.space
            .point(|k, _| quantile(&mut self.marginal(k), fraction))
    }

    pub fn fiber(&self, theta: &Theta) -> LevelSet {
        let mut fiber = self.scene.held.clone();
        // They suit the learned coordinates, and a formula may not change along them.
        if !self.slow.is_learned() {
            fiber.directions.clear();
        }
        for (coordinate, &level) in self.slow.coordinates.iter().zip(theta.iter()) {
            fiber.conditions.push(Condition {
                coordinate: coordinate.clone(),
                level,
            });
        }
        fiber
    }

    /// In units of a rank, whatever those of θ are.
    pub fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        let axes = self
            .space
            .axes
            .iter()
            .zip(&self.slow.coordinates)
            .enumerate();
        let offsets = axes.map(|(k, (axis, of))| axis.difference(a[k], b[k]) / of.unit());
        offsets.map(|offset| offset * offset).sum::<f64>().sqrt()
    }

    /// The invariant measure of each box of a grid in θ.
    pub fn masses(&self, grid: &Grid) -> Vec<f64> {
        let mut masses = vec![0.0; grid.cells()];
        for (theta, weight) in self.thetas.iter().zip(self.scene.cloud.weights()) {
            if grid.window.contains(theta) {
                masses[grid.cell_of(theta)] += weight;
            }
        }
        masses
    }

    /// The positions of so many states of the cloud, rising.
    pub fn nearest(&self, theta: &Theta, count: usize) -> Vec<usize> {
        let distances: Vec<f64> = self
            .thetas
            .iter()
            .map(|other| self.distance(other, theta))
            .collect();
        let mut nearest: Vec<usize> = (0..distances.len()).collect();
        let count = count.min(nearest.len());
        nearest.select_nth_unstable_by(count - 1, |&a, &b| {
            distances[a].total_cmp(&distances[b]).then(a.cmp(&b))
        });
        nearest.truncate(count);
        nearest.sort_unstable();
        nearest
    }

    /// Of `count` states, less those that cannot be projected.
    pub fn band(&self, theta: &Theta, count: usize) -> Band {
        let cloud = &self.scene.cloud;
        let fiber = self.fiber(theta);
        let mut projector = fiber.projector();
        let mut band = Band {
            sample: Sample::new(cloud.states().dimension()),
            gap: f64::INFINITY,
        };
        for index in self.nearest(theta, count) {
            band.gap = band.gap.min(self.distance(&self.thetas[index], theta));
            if let Some(projected) = projector.project(&cloud.states()[index]) {
                band.sample.push(projected, cloud.weights()[index]);
            }
        }
        band
    }
}
