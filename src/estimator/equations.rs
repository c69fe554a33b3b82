//! Dynkin's formula as linear equations, one for each group and test function.
//!
//! A wall pushes on the paths that touch it. So after the nodes of the basis, each wall has an
//! unknown of its own, which acts on the nodes along it.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::probe::Factor;
use super::{Blur, Probe, Tally};
use crate::grid::{Grid, Support};
use crate::observable::MOST_SLOW_VARIABLES;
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

/// No equation is trusted to a smaller part of its size, by the number of slow variables. That is
/// the error of the integrals, and with several variables that of the coarse basis.
const MODEL_ERROR: [f64; MOST_SLOW_VARIABLES] = [2e-4, 0.01, 0.02];

pub struct Equations<'a> {
    pub basis: &'a Grid,
    /// Of the groups that were measured.
    pub rows: Vec<Means>,
    pub blur: Option<&'a Blur>,
    /// The part of its size that an equation may be off by, beside its noise.
    pub model_error: f64,
    least_visits: f64,
    /// The nodes along each wall.
    walls: Vec<Vec<usize>>,
}

/// The `GroupSums` of one group, for each of its paths.
pub struct Means {
    pub group: usize,
    pub paths: f64,
    pub observed: Vec<f64>,
    /// Of what is observed.
    pub covariance: DMatrix<f64>,
    pub occupation: Vec<f64>,
}

impl<'a> Equations<'a> {
    pub fn of_paths(probe: &'a Probe, tally: &'a Tally) -> Self {
        let means = covariances(tally).into_iter().map(|(group, covariance)| {
            let sums = &tally.groups[group];
            let paths = sums.count as f64;
            let means = |sums: &[f64]| sums.iter().map(|sum| sum / paths).collect();
            Means {
                group,
                paths,
                observed: means(&sums.observed),
                covariance,
                occupation: means(&sums.occupation),
            }
        });
        Self {
            blur: tally.blur.as_ref(),
            least_visits: LEAST_VISITS,
            ..Self::of_laws(probe, means.collect(), 0.0)
        }
    }

    /// From means with no noise, which may be off by the part `error`.
    pub fn of_laws(probe: &'a Probe, rows: Vec<Means>, error: f64) -> Self {
        let basis = &probe.basis;
        let walls = probe.walls.iter().map(|&(axis, outwards)| {
            let is_outermost = |node: &usize| basis.neighbour(*node, axis, outwards).is_none();
            (0..basis.cells()).filter(is_outermost).collect()
        });
        Self {
            basis,
            rows,
            blur: None,
            model_error: MODEL_ERROR[basis.dimension() - 1].max(error),
            least_visits: 0.0,
            walls: walls.collect(),
        }
    }

    pub fn unknowns(&self) -> usize {
        self.basis.cells() + self.walls.len()
    }

    /// The paths of each measured group.
    pub fn counts(&self) -> DVector<f64> {
        DVector::from_fn(self.rows.len(), |row, _| self.rows[row].paths)
    }

    /// A row for each group: the mean integral of the function of each unknown, times `factor`.
    pub fn design(&self, factor: Factor) -> DMatrix<f64> {
        let factors = Factor::count(self.basis.dimension());
        DMatrix::from_fn(self.rows.len(), self.unknowns(), |row, unknown| {
            let at = |node: usize| self.rows[row].occupation[node * factors + factor.position()];
            match unknown.checked_sub(self.basis.cells()) {
                None => at(unknown),
                Some(wall) => self.walls[wall].iter().map(|&node| at(node)).sum(),
            }
        })
    }

    /// The same for the true places of paths that were measured with an error.
    pub fn sharp_design(&self, factor: Factor) -> DMatrix<f64> {
        let mut design = self.design(factor);
        let Some(blur) = self.blur else {
            return design;
        };
        if let Factor::Slope(k) = factor {
            design -= self.design(Factor::Bend) * blur.shared(self.basis, self.unknowns(), k);
        }
        design * blur.sharpening(self.basis, self.unknowns())
    }

    /// For the coefficient at this position.
    pub fn observed(&self, position: usize) -> DVector<f64> {
        DVector::from_fn(self.rows.len(), |row, _| self.rows[row].observed[position])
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
        let visits = self
            .least_visits
            .max(LEAST_SHARE * median(counts.iter().copied()));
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
