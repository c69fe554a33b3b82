//! The paper's estimator: the mean and the covariance of the increments over one lag, over the lag.

use nalgebra::{DMatrix, DVector};

use super::estimate::Response;
use super::{ClusterSums, Coefficient, Estimate, Probe, Tally, Timing};
use crate::grid::Support;

/// The paths of a group must start at its node. `None` if no group was measured.
pub fn one_lag(probe: &Probe, timing: &Timing, tally: &Tally) -> Option<Estimate> {
    let lattice = &probe.groups;
    let measured = tally.measured();
    let dimension = lattice.dimension();
    let count = Coefficient::count(dimension);
    let mut values = DMatrix::zeros(measured.len(), count);
    let mut groups = Vec::new();
    for (row, &group) in measured.iter().enumerate() {
        let means = tally.mean_moments(group);
        let paths = tally.groups[group].count as f64;
        // Of the increments and of their products about the mean, per time.
        let per_time = |sums: &[f64], count: f64| {
            let all = Coefficient::all(dimension).zip(sums);
            let centred = all.map(|(coefficient, sum)| match coefficient {
                Coefficient::Drift(k) => {
                    sum + count * probe.guides[group].velocity[k] * timing.lag()
                }
                Coefficient::Diffusion(k, l) => {
                    let products = sum - means[k] * sums[l] - means[l] * sums[k];
                    (products + count * means[k] * means[l]) * paths / (paths - 1.0)
                }
            });
            DVector::from_iterator(sums.len(), centred) / timing.lag()
        };
        values.set_row(row, &per_time(&means, 1.0).transpose());
        let of_cluster = |sums: &ClusterSums| per_time(&sums.moments, sums.count as f64);
        groups.push((group, tally.covariance_of_mean(group, of_cluster)));
    }
    if groups.is_empty() {
        return None;
    }
    let known = Support::of_cells(
        lattice.clone(),
        measured.iter().map(|&cell| cell as u32).collect(),
    );
    let at_nodes = |of_row: &dyn Fn(usize, usize) -> f64| {
        DMatrix::from_fn(lattice.cells(), count, |node, column| {
            of_row(known.nearest(node), column)
        })
    };
    Some(Estimate {
        values: at_nodes(&|row, column| values[(row, column)]),
        errors: at_nodes(&|row, column| groups[row].1[(column, column)].sqrt()),
        known,
        groups,
        response: Response::Direct,
    })
}
