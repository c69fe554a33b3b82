//! The boxes of a grid that are in use. Vectors and matrices are indexed by position in this list.

use std::collections::VecDeque;
use std::sync::OnceLock;

use rand::Rng;
use serde::{Deserialize, Serialize};

use super::{Grid, Interpolation, Point};
use crate::space::{States, irrational_strides};

#[derive(Debug, Serialize, Deserialize)]
pub struct Support {
    pub grid: Grid,
    /// In rising order.
    pub cells: Vec<u32>,
    #[serde(skip)]
    nearest: OnceLock<Vec<u32>>,
}

impl Support {
    pub fn full(grid: Grid) -> Self {
        Self::filtered(grid, |_, _| true)
    }

    /// The boxes that `keep` picks, or all if it picks none.
    pub fn filtered(grid: Grid, keep: impl Fn(&Grid, usize) -> bool) -> Self {
        let mut cells: Vec<u32> = (0..grid.cells() as u32)
            .filter(|&cell| keep(&grid, cell as usize))
            .collect();
        if cells.is_empty() {
            cells.extend(0..grid.cells() as u32);
        }
        Self::of_cells(grid, cells)
    }

    /// The boxes must be on the grid, and in rising order.
    pub fn of_cells(grid: Grid, cells: Vec<u32>) -> Self {
        Self {
            grid,
            cells,
            nearest: OnceLock::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.cells.len()
    }

    pub fn node(&self, index: usize) -> Point {
        self.grid.node(self.cells[index] as usize)
    }

    pub fn nodes(&self) -> States {
        let nodes = (0..self.len()).map(|index| self.node(index));
        States::collect(self.grid.dimension(), nodes)
    }

    pub fn random_point(&self, index: usize, rng: &mut impl Rng) -> Point {
        self.grid.random_point(self.cells[index] as usize, rng)
    }

    /// A point in each of these boxes. Those of one box fill it more evenly than random ones.
    pub fn points_in(&self, indices: &[usize]) -> States {
        let strides = irrational_strides(self.grid.dimension());
        let points = indices.iter().enumerate().map(|(n, &index)| {
            let cell = self.cells[index] as usize;
            self.grid
                .point_in(cell, |k| (n as f64 * strides[k]).fract())
        });
        States::collect(self.grid.dimension(), points)
    }

    /// Weights on the nodes that stand for all `states` alike, and sum to 1.
    pub fn law_of(&self, states: &States, interpolation: Interpolation) -> Vec<f64> {
        let mut law = vec![0.0; self.len()];
        for state in states.iter() {
            self.grid.spread(state, interpolation, |cell, weight| {
                law[self.nearest(cell)] += weight / states.len() as f64;
            });
        }
        law
    }

    /// The position of `cell` if it is in use, else that of the nearest box that is.
    pub fn nearest(&self, cell: usize) -> usize {
        self.nearest.get_or_init(|| self.flood())[cell] as usize
    }

    pub fn position(&self, cell: usize) -> Option<usize> {
        let index = self.nearest(cell);
        (self.cells[index] as usize == cell).then_some(index)
    }

    pub fn neighbour(&self, index: usize, axis: usize, offset: isize) -> Option<usize> {
        self.position(
            self.grid
                .neighbour(self.cells[index] as usize, axis, offset)?,
        )
    }

    fn flood(&self) -> Vec<u32> {
        let mut nearest = vec![u32::MAX; self.grid.cells()];
        for (&cell, index) in self.cells.iter().zip(0..) {
            nearest[cell as usize] = index;
        }
        // Coarse axes go first: they are coarse because functions change little along them.
        let mut axes: Vec<usize> = (0..self.grid.dimension()).collect();
        axes.sort_by_key(|&axis| self.grid.counts[axis]);
        for allowed in 1..=axes.len() {
            let mut frontier: VecDeque<usize> = (0..nearest.len())
                .filter(|&cell| nearest[cell] != u32::MAX)
                .collect();
            if frontier.len() == nearest.len() {
                break;
            }
            // Until every axis is allowed, only close a gap of one box.
            let last = allowed == axes.len();
            while let Some(cell) = frontier.pop_front() {
                for (&axis, offset) in axes[..allowed]
                    .iter()
                    .flat_map(|axis| [(axis, -1), (axis, 1)])
                {
                    if let Some(next) = self
                        .grid
                        .neighbour(cell, axis, offset)
                        .filter(|&next| nearest[next] == u32::MAX)
                    {
                        nearest[next] = nearest[cell];
                        if last {
                            frontier.push_back(next);
                        }
                    }
                }
            }
        }
        nearest
    }
}
