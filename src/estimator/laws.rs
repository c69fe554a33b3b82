//! Dynkin's formula with no paths. If a law p of the state has forgotten its fast start, the rate
//! at which its mean of any f(ξ) changes is its mean of α·∇f + ½β:∇∇f. The test functions are those
//! of a `Probe`, about the law's own mean.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::equations::{Equations, Means};
use super::lag_free::solve;
use super::probe::{Factor, Tested};
use super::steering::{allowed_tilt, tilts};
use super::{Coefficient, Estimate, Noise, Probe};
use crate::grid::{Interpolation, Support};
use crate::observable::{MOST_SLOW_VARIABLES, Theta};

/// Points an axis in each box of a grid, by its dimension, at which the hat functions are looked at.
const POINTS_A_BOX: [usize; 4] = [3, 3, 2, 2];

/// Matrices have a row for each node in use, and a column for each law.
pub struct Laws {
    pub support: Arc<Support>,
    /// The number of each law's group.
    pub groups: Vec<usize>,
    pub weights: DMatrix<f64>,
    /// The rates at which the weights change.
    pub changes: DMatrix<f64>,
    /// The part by which the grid may be off.
    pub error: f64,
    /// If a sampled matrix has moved them.
    pub noise: Option<Noise>,
}

/// The laws through one probe.
struct View<'a> {
    probe: &'a Probe,
    laws: &'a Laws,
    /// At each node.
    thetas: Vec<Theta>,
    /// At each node, the hat functions that are not 0, with their values.
    hats: Vec<Vec<(usize, f64)>>,
    /// The mean of each law.
    centres: Vec<Theta>,
    /// Of what is observed, with a row for each law.
    variances: DMatrix<f64>,
}

/// As with paths, a first solution chooses the test functions of the second. `None` if there is no
/// law.
pub fn from_laws(probe: &Probe, laws: &Laws) -> Option<Estimate> {
    let view = View::new(probe, laws);
    let mut estimate = view.estimate(&DVector::zeros(probe.basis.cells()))?;
    if probe.basis.dimension() == 1 {
        estimate = view.estimate(&tilts(&estimate).into())?;
    }
    // What the grid gets wrong is alike for neighbouring laws, so smoothing takes none of it off.
    estimate.errors.zip_apply(&estimate.values, |error, value| {
        *error = error.hypot(laws.error * value)
    });
    Some(estimate)
}

impl<'a> View<'a> {
    fn new(probe: &'a Probe, laws: &'a Laws) -> Self {
        let space = &probe.basis.window;
        let nodes = laws.support.nodes();
        let thetas: Vec<Theta> = nodes.iter().map(|node| probe.at(node)).collect();
        let centres = laws.weights.column_iter().map(|weights| {
            space.point(|k, axis| {
                axis.mean(
                    thetas
                        .iter()
                        .map(|theta| theta[k])
                        .zip(weights.iter().copied()),
                )
            })
        });
        let centres: Vec<Theta> = centres.collect();
        let variances = match &laws.noise {
            Some(noise) => noise.variances(space, &thetas, &centres),
            None => DMatrix::zeros(centres.len(), Coefficient::count(space.dimension())),
        };
        Self {
            hats: hats(probe, &laws.support),
            probe,
            laws,
            thetas,
            centres,
            variances,
        }
    }

    /// `tilts` has a value for each node of the basis.
    fn estimate(&self, tilts: &DVector<f64>) -> Option<Estimate> {
        let tilt_at =
            |hats: &Vec<(usize, f64)>| hats.iter().map(|&(hat, value)| value * tilts[hat]).sum();
        let at_nodes = DVector::from_iterator(self.hats.len(), self.hats.iter().map(tilt_at));
        let of_law = match self.probe.basis.dimension() {
            1 => Self::means::<1>,
            2 => Self::means::<2>,
            _ => Self::means::<MOST_SLOW_VARIABLES>,
        };
        let laws = 0..self.centres.len();
        let means = laws.map(|law| of_law(self, law, &at_nodes)).collect();
        let equations = Equations::of_laws(self.probe, means, self.laws.error);
        solve(self.probe, equations)
    }

    fn means<const M: usize>(&self, law: usize, tilts: &DVector<f64>) -> Means {
        let weights = self.laws.weights.column(law);
        let axes = &self.probe.basis.window.axes;
        let weighted = || self.thetas.iter().zip(weights.iter().copied());
        let centre = self.centres[law];
        let offset = |theta: &Theta| -> [f64; M] {
            std::array::from_fn(|k| axes[k].difference(centre[k], theta[k]))
        };
        let squares = weighted().map(|(theta, weight)| weight * offset(theta)[0].powi(2));
        let tilt = allowed_tilt(weights.dot(tilts), squares.sum::<f64>().abs().sqrt());

        let mut observed = vec![0.0; Coefficient::count(M)];
        let mut occupation = vec![0.0; self.probe.basis.cells() * Factor::count(M)];
        for (node, (theta, weight)) in weighted().enumerate() {
            let tested = Tested::at(offset(theta), tilt);
            let change = self.laws.changes[(node, law)];
            tested.add_values(change, tested.stretch, &mut observed);
            for &(hat, value) in &self.hats[node] {
                tested.occupy(hat, weight * value, &mut occupation);
            }
        }
        Means {
            group: self.laws.groups[law],
            paths: 1.0,
            covariance: DMatrix::from_diagonal(&self.variances.row(law).transpose()),
            observed,
            occupation,
        }
    }
}

/// Nodes may be as far apart as the hats, and would then beat against them. So a node takes the
/// mean of each hat under its own cubic interpolant.
fn hats(probe: &Probe, support: &Support) -> Vec<Vec<(usize, f64)>> {
    let grid = &support.grid;
    let mut hats = DMatrix::<f64>::zeros(probe.basis.cells(), support.len());
    let an_axis = POINTS_A_BOX[grid.dimension() - 1];
    let mut around = Vec::new();
    for &cell in &support.cells {
        for number in 0..an_axis.pow(grid.dimension() as u32) {
            let digit = |k: usize| number / an_axis.pow(k as u32) % an_axis;
            let point = grid.point_in(cell as usize, |k| (digit(k) as f64 + 0.5) / an_axis as f64);
            around.clear();
            let add = |hat, value| around.push((hat, value));
            probe
                .basis
                .spread(&probe.at(&point), Interpolation::Linear, add);
            grid.spread(&point, Interpolation::Cubic, |cell, weight| {
                let node = support.nearest(cell);
                for &(hat, value) in &around {
                    hats[(hat, node)] += weight * value;
                }
            });
        }
    }
    let of_nodes = hats.column_iter().map(|values| {
        let total = values.sum();
        let shares = values.iter().map(|value| value / total).enumerate();
        shares.filter(|&(_, share)| share != 0.0).collect()
    });
    of_nodes.collect()
}
