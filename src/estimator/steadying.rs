//! Keeps the nodes that paths say little about from trapping the SDE.
//!
//! The blurred value at a node is the mean of what the groups that visit it would give for a
//! constant. It is biased, but its variances are positive and its drift points back to the mass.
//! Nodes lean on it one by one, and not within the solution, where its bias would add up.

use nalgebra::{DMatrix, DVector};

use super::{Coefficient, Probe};
use crate::grid::Support;

/// How far a coefficient may be from its blurred value, as a part of its size. The greater a node's
/// error is against that, the less it is trusted.
const SLACK: f64 = 0.5;
/// Near the edge of the data, a drift has at least this part of the blurred one. Less shows that θ
/// is rough there, as where a grid ends.
const LEAST_RETURN: f64 = 0.5;
/// That edge is this many nodes deep, and at most an eighth of the basis.
const EDGE: usize = 2;
/// The least and the most that blurred values are rescaled by. They must keep their signs.
const FACTORS: [f64; 2] = [0.5, 8.0];

/// With a row for each node and a column for each coefficient.
pub struct Solution {
    pub values: DMatrix<f64>,
    pub errors: DMatrix<f64>,
    pub blurred: DMatrix<f64>,
}

impl Solution {
    /// Paths of a series start where its mass is, and with an error, so they are blurred far more.
    /// One factor for each coefficient takes most of that off: the one that best meets the solution
    /// at nodes with these `visits`.
    pub fn rescale_blurred(&mut self, visits: &DVector<f64>) {
        for (mut blurred, values) in self
            .blurred
            .column_iter_mut()
            .zip(self.values.column_iter())
        {
            let weighted = blurred.component_mul(visits);
            let factor = weighted.dot(&values) / weighted.dot(&blurred);
            if factor.is_finite() {
                blurred *= factor.clamp(FACTORS[0], FACTORS[1]);
            }
        }
    }

    /// The part of each value that is its own.
    pub fn trust(&self, probe: &Probe, known: &Support) -> DMatrix<f64> {
        let coefficients: Vec<Coefficient> = Coefficient::all(probe.basis.dimension()).collect();
        let nodes = self.values.nrows();
        let mut trust = DMatrix::from_fn(nodes, coefficients.len(), |node, position| {
            // Only a variance has a size of its own; the others pass through 0.
            let floor = match coefficients[position] {
                Coefficient::Diffusion(k, l) if k == l => 0.0,
                _ => self.blurred.column(position).norm() / (nodes as f64).sqrt(),
            };
            let slack = SLACK * self.blurred[(node, position)].hypot(floor);
            (slack
                / slack
                    .hypot(self.errors[(node, position)])
                    .max(f64::MIN_POSITIVE))
            .powi(2)
        });
        for (index, &node) in known.cells.iter().enumerate() {
            if is_at_the_edge(index, probe, known) && !self.returns(node as usize, probe) {
                trust.row_mut(node as usize).fill(0.0);
            }
        }
        trust
    }

    fn returns(&self, node: usize, probe: &Probe) -> bool {
        let in_boxes = |values: &DMatrix<f64>, k: usize| values[(node, k)] / probe.basis.spacing(k);
        let along_the_blurred = |values: &DMatrix<f64>| {
            let axes = 0..probe.basis.dimension();
            axes.map(|k| in_boxes(values, k) * in_boxes(&self.blurred, k))
                .sum::<f64>()
        };
        along_the_blurred(&self.values) >= LEAST_RETURN * along_the_blurred(&self.blurred)
    }

    /// With β made a covariance: no variance is below its error, and no correlation above 1.
    pub fn steadied(&self, trust: &DMatrix<f64>, dimension: usize) -> DMatrix<f64> {
        let coefficients: Vec<Coefficient> = Coefficient::all(dimension).collect();
        let leaning = &self.blurred + (&self.values - &self.blurred).component_mul(trust);
        DMatrix::from_fn(leaning.nrows(), leaning.ncols(), |node, position| {
            let variance = |k: usize| {
                let at = (node, Coefficient::Diffusion(k, k).position(dimension));
                leaning[at].max(trust[at].sqrt() * self.errors[at])
            };
            let value = leaning[(node, position)];
            match coefficients[position] {
                Coefficient::Drift(_) => value,
                Coefficient::Diffusion(k, l) if k == l => variance(k),
                Coefficient::Diffusion(k, l) => value
                    .abs()
                    .min((variance(k) * variance(l)).sqrt())
                    .copysign(value),
            }
        })
    }
}

/// Of the known nodes, and not at a wall.
fn is_at_the_edge(index: usize, probe: &Probe, known: &Support) -> bool {
    let depth = (probe.basis.counts[0] / 8).clamp(1, EDGE) as isize;
    let directions = (0..probe.basis.dimension()).flat_map(|axis| [(axis, -1), (axis, 1)]);
    let mut open = directions.filter(|side| !probe.walls.contains(side));
    open.any(|(axis, outwards)| known.neighbour(index, axis, depth * outwards).is_none())
}
