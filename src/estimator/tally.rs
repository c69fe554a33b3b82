//! Sums over paths. Lists with a value for each coefficient are in the order of `Coefficient::all`.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::Blur;

/// Paths that share a start are not independent, so errors are taken between clusters of starts.
/// With this many in a group, an error is itself known to 9%.
const CLUSTERS: usize = 64;
/// Fewer paths give no variance worth the name.
const LEAST_PATHS: u64 = 4;

/// Over the paths of one group.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct GroupSums {
    pub(super) count: u64,
    /// The side of Dynkin's formula that does not depend on the coefficients.
    pub(super) observed: Vec<f64>,
    /// For each node of the basis in turn, its hat function integrated with each `Factor`.
    pub(super) occupation: Vec<f64>,
}

/// Over the paths of one start, or of a cluster of starts.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct ClusterSums {
    pub(super) count: u64,
    /// What is observed, less what the probe's guess predicts.
    pub(super) residuals: Vec<f64>,
    /// Of the offset at the end of a path: each component, and their products.
    pub(super) moments: Vec<f64>,
}

/// All that one probe has seen.
pub struct Tally {
    pub(super) groups: Vec<GroupSums>,
    pub(super) clusters: Vec<Vec<ClusterSums>>,
    /// If the paths were measured.
    pub blur: Option<Blur>,
}

fn add(sums: &mut Vec<f64>, more: &[f64]) {
    sums.resize(sums.len().max(more.len()), 0.0);
    for (sum, more) in sums.iter_mut().zip(more) {
        *sum += more;
    }
}

impl ClusterSums {
    fn add(&mut self, more: &Self) {
        self.count += more.count;
        add(&mut self.residuals, &more.residuals);
        add(&mut self.moments, &more.moments);
    }
}

impl Tally {
    pub fn new(groups: usize) -> Self {
        Self {
            groups: vec![GroupSums::default(); groups],
            clusters: vec![Vec::new(); groups],
            blur: None,
        }
    }

    pub fn add_group(&mut self, group: usize, more: &GroupSums) {
        let sums = &mut self.groups[group];
        sums.count += more.count;
        add(&mut sums.observed, &more.observed);
        add(&mut sums.occupation, &more.occupation);
    }

    /// `start` must be the same number whenever paths of the group share a start.
    pub fn add_start(&mut self, group: usize, start: usize, more: &ClusterSums) {
        self.sums_of(group, start).1.add(more);
    }

    /// Those that a path adds to. Paths that may not be independent have the same `family`.
    pub fn sums_of(&mut self, group: usize, family: usize) -> (&mut GroupSums, &mut ClusterSums) {
        let clusters = &mut self.clusters[group];
        clusters.resize(CLUSTERS, ClusterSums::default());
        (&mut self.groups[group], &mut clusters[family % CLUSTERS])
    }

    /// The paths of each group.
    pub fn counts(&self) -> Vec<u64> {
        self.groups.iter().map(|group| group.count).collect()
    }

    /// The groups that have enough paths, from more than one start.
    pub fn measured(&self) -> Vec<usize> {
        let is_measured = |group: &usize| {
            self.groups[*group].count >= LEAST_PATHS && self.occupied(*group).count() > 1
        };
        (0..self.groups.len()).filter(is_measured).collect()
    }

    pub(super) fn occupied(&self, group: usize) -> impl Iterator<Item = &ClusterSums> {
        self.clusters[group].iter().filter(|sums| sums.count > 0)
    }

    /// The means of the `moments` over a measured group.
    pub(super) fn mean_moments(&self, group: usize) -> Vec<f64> {
        let mut all = ClusterSums::default();
        self.occupied(group).for_each(|cluster| all.add(cluster));
        all.moments
            .iter()
            .map(|sum| sum / all.count as f64)
            .collect()
    }

    /// Of the mean over a measured group of something whose `sum` over a cluster is given.
    pub(super) fn covariance_of_mean(
        &self,
        group: usize,
        sum: impl Fn(&ClusterSums) -> DVector<f64>,
    ) -> DMatrix<f64> {
        let count = self.groups[group].count as f64;
        let sums: Vec<DVector<f64>> = self.occupied(group).map(sum).collect();
        let mean = sums.iter().sum::<DVector<f64>>() / count;
        let squares = sums.iter().zip(self.occupied(group)).map(|(sum, cluster)| {
            let excess = sum - &mean * cluster.count as f64;
            // A cluster draws the mean towards itself, by its share of the paths.
            &excess * excess.transpose() / (1.0 - cluster.count as f64 / count)
        });
        squares.sum::<DMatrix<f64>>() / (count * count)
    }
}
