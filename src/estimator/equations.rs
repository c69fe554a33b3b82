//! Dynkin's formula as linear equations, one for each group and test function.
//!
//! A wall pushes on the paths that touch it. So after the nodes of the basis, each wall has an
//! unknown of its own, which acts on the nodes along it.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::probe::Factor;
use super::{Probe, Tally};
use crate::grid::{Grid, Support};
use crate::stats::median;

/// A node is known if the paths have spent this many of their lengths there, and this part of those
/// of a usual group.
const LEAST_VISITS: f64 = 3.0;
const LEAST_SHARE: f64 = 0.03;

/// A variance from few clusters may be far too small by chance, and its group would decide the fit.
/// One from N paths is large when their mean is, which lowers a weighted β by 3/N. So variances are
/// pooled with those of the next groups until they rest on this many of each.
const ENOUGH_CLUSTERS: usize = 30;
const ENOUGH_PATHS: u64 = 2000;

pub struct Equations<'a> {
    pub basis: &'a Grid,
    tally: &'a Tally,
    /// Those that were measured, each with the covariance of its means.
    pub groups: Vec<(usize, DMatrix<f64>)>,
    /// The nodes along each wall.
    walls: Vec<Vec<usize>>,
}

impl<'a> Equations<'a> {
    pub fn new(probe: &'a Probe, tally: &'a Tally) -> Self {
        let basis = &probe.basis;
        let walls = probe.walls.iter().map(|&(axis, outwards)| {
            let is_outermost = |node: &usize| basis.neighbour(*node, axis, outwards).is_none();
            (0..basis.cells()).filter(is_outermost).collect()
        });
        Self {
            basis,
            tally,
            groups: covariances(tally),
            walls: walls.collect(),
        }
    }

    pub fn unknowns(&self) -> usize {
        self.basis.cells() + self.walls.len()
    }

    /// The paths of each measured group.
    pub fn counts(&self) -> DVector<f64> {
        DVector::from_fn(self.groups.len(), |row, _| {
            self.tally.groups[self.groups[row].0].count as f64
        })
    }

    /// A row for each group: the mean integral of the function of each unknown, times `factor`.
    pub fn design(&self, factor: Factor) -> DMatrix<f64> {
        let factors = Factor::count(self.basis.dimension());
        DMatrix::from_fn(self.groups.len(), self.unknowns(), |row, unknown| {
            let sums = &self.tally.groups[self.groups[row].0];
            let at = |node: usize| sums.occupation[node * factors + factor.position()];
            let sum = match unknown.checked_sub(self.basis.cells()) {
                None => at(unknown),
                Some(wall) => self.walls[wall].iter().map(|&node| at(node)).sum(),
            };
            sum / sums.count as f64
        })
    }

    /// The same for the true places of paths that were measured with an error.
    pub fn sharp_design(&self, factor: Factor) -> DMatrix<f64> {
        let mut design = self.design(factor);
        let Some(blur) = &self.tally.blur else {
            return design;
        };
        if let Factor::Slope(k) = factor {
            design -= self.design(Factor::Bend) * blur.shared(self.basis, self.unknowns(), k);
        }
        design * blur.sharpening(self.basis, self.unknowns())
    }

    /// For the coefficient at this position.
    pub fn observed(&self, position: usize) -> DVector<f64> {
        DVector::from_fn(self.groups.len(), |row, _| {
            let sums = &self.tally.groups[self.groups[row].0];
            sums.observed[position] / sums.count as f64
        })
    }

    /// What the walls alone add to each row of `design`·`solution`.
    pub fn of_the_walls(&self, design: &DMatrix<f64>, solution: &DVector<f64>) -> DVector<f64> {
        let nodes = self.basis.cells();
        design.columns_range(nodes..) * solution.rows_range(nodes..)
    }

    /// What all paths have spent at each node.
    pub fn times(&self) -> DVector<f64> {
        let design = self.design(Factor::One);
        design.columns(0, self.basis.cells()).tr_mul(&self.counts())
    }

    /// The nodes that paths have told of, if any.
    pub fn visited(&self) -> Option<Support> {
        let counts = self.counts();
        let times = self.times();
        let visits = LEAST_VISITS.max(LEAST_SHARE * median(counts.iter().copied()));
        let least = visits * times.sum() / counts.sum();
        let visited = (0..).zip(&times).filter(|(_, time)| **time >= least);
        let cells: Vec<u32> = visited.map(|(node, _)| node).collect();
        (!cells.is_empty()).then(|| Support::of_cells(self.basis.clone(), cells))
    }
}

/// The measured groups, each with the covariance of its means.
fn covariances(tally: &Tally) -> Vec<(usize, DMatrix<f64>)> {
    let groups = tally.measured();
    let paths: Vec<u64> = groups
        .iter()
        .map(|&group| tally.groups[group].count)
        .collect();
    let clusters: Vec<usize> = groups
        .iter()
        .map(|&group| tally.occupied(group).count())
        .collect();
    let sums_of_squares = groups.iter().zip(&paths).map(|(&group, &paths)| {
        tally.covariance_of_mean(group, |sums| sums.residuals.clone().into())
            * (paths as f64).powi(2)
    });
    let sums_of_squares: Vec<DMatrix<f64>> = sums_of_squares.collect();

    let pooled = |row: usize| {
        let pools = (0..groups.len())
            .map(|reach| row.saturating_sub(reach)..groups.len().min(row + reach + 1));
        let is_enough = |pool: &Range<usize>| {
            paths[pool.clone()].iter().sum::<u64>() >= ENOUGH_PATHS
                && clusters[pool.clone()].iter().sum::<usize>() >= ENOUGH_CLUSTERS
        };
        let pool = pools.clone().find(is_enough).unwrap_or(0..groups.len());
        let in_the_pool: u64 = paths[pool.clone()].iter().sum();
        let of_a_path = sums_of_squares[pool].iter().sum::<DMatrix<f64>>() / in_the_pool as f64;
        (groups[row], of_a_path / paths[row] as f64)
    };
    (0..groups.len()).map(pooled).collect()
}
