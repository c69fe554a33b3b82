//! The fibers of a slow variable, and samples of the invariant density on them.

use super::{Scene, SlowVariable};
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
    thetas: Vec<Theta>,
}

/// The states of the cloud that are nearest to a fiber, projected onto it.
pub struct Band {
    pub sample: Sample,
    /// How far off in θ the nearest was.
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
        values
            .zip(self.scene.cloud.weights().iter().copied())
            .collect()
    }

    pub fn quantile(&self, fraction: f64) -> Theta {
        self.space
            .point(|k, _| quantile(&mut self.marginal(k), fraction))
    }

    pub fn fiber(&self, theta: &Theta) -> LevelSet {
        let mut fiber = self.scene.held.clone();
        for (coordinate, &level) in self.slow.coordinates.iter().zip(theta.iter()) {
            fiber.conditions.push(Condition {
                coordinate: coordinate.clone(),
                level,
            });
        }
        fiber
    }

    /// Of `count` states, less those that cannot be projected.
    pub fn band(&self, theta: &Theta, count: usize) -> Band {
        let distances: Vec<f64> = self
            .thetas
            .iter()
            .map(|other| self.space.distance(other, theta))
            .collect();
        let mut nearest: Vec<usize> = (0..distances.len()).collect();
        let count = count.min(nearest.len());
        nearest.select_nth_unstable_by(count - 1, |&a, &b| {
            distances[a].total_cmp(&distances[b]).then(a.cmp(&b))
        });
        nearest.truncate(count);
        nearest.sort_unstable();

        let cloud = &self.scene.cloud;
        let fiber = self.fiber(theta);
        let mut projector = fiber.projector();
        let mut band = Band {
            sample: Sample::new(cloud.states().dimension()),
            gap: f64::INFINITY,
        };
        for index in nearest {
            band.gap = band.gap.min(distances[index]);
            if let Some(projected) = projector.project(&cloud.states()[index]) {
                band.sample.push(projected, cloud.weights()[index]);
            }
        }
        band
    }
}
