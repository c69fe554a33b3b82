//! Solves Dynkin's formula for the coefficients. Paths blur what they measure, so the solution is
//! the smoothest that the equations allow.

use nalgebra::{DMatrix, DVector};

use super::equations::Equations;
use super::estimate::Response;
use super::probe::Factor;
use super::steadying::Solution;
use super::{Coefficient, Estimate, Probe, Tally};
use crate::grid::{Grid, Support};
use crate::linalg::{Penalty, Smoothed};
use crate::stats::median;

/// The penalty is on fourth differences, so it leaves a cubic as it is.
const DIFFERENCE: [f64; 5] = [1.0, -4.0, 6.0, -4.0, 1.0];
/// The time in the outermost boxes tells the push of a wall to about this part.
const ERROR_OF_A_PUSH: f64 = 0.1;

/// `None` if no group was measured.
pub fn lag_free(probe: &Probe, tally: &Tally) -> Option<Estimate> {
    solve(probe, Equations::of_paths(probe, tally))
}

pub(super) fn solve(probe: &Probe, equations: Equations) -> Option<Estimate> {
    let basis = &probe.basis;
    let mut solver = Solver {
        known: equations.visited()?,
        penalty: roughness(basis, equations.unknowns()),
        couplings: (0..basis.dimension())
            .map(|k| equations.sharp_design(Factor::Slope(k)))
            .collect(),
        equations,
        solved: Vec::new(),
    };
    let mut blurred = Vec::new();
    for coefficient in Coefficient::all(basis.dimension()) {
        let (sharp, as_seen) = solver.solve(coefficient)?;
        solver.solved.push(sharp);
        blurred.push(as_seen);
    }

    let Solver {
        equations,
        known,
        couplings,
        solved,
        ..
    } = solver;
    let nodes = basis.cells();
    let variances = Coefficient::all(basis.dimension())
        .map(|coefficient| variances(coefficient, &solved, &couplings));
    let variances = DMatrix::from_columns(&variances.collect::<Vec<_>>());
    let mut solution = Solution {
        values: DMatrix::from_fn(nodes, solved.len(), |node, position| {
            solved[position].values[node]
        }),
        errors: variances.rows(0, nodes).abs().map(f64::sqrt),
        blurred: DMatrix::from_columns(&blurred),
    };
    if equations.blur.is_some() {
        solution.rescale_blurred(&equations.times());
    }
    let mut trust = solution.trust(probe, &known);
    let sources: Vec<usize> = (0..basis.cells())
        .map(|node| nearest(&known, node))
        .collect();
    let values = solution
        .steadied(&trust, basis.dimension())
        .select_rows(&sources);
    let errors = solution
        .errors
        .zip_map(&(&values - &solution.values), f64::hypot);
    // What was rescaled to the solution has its noise too, so leaning on that takes none off.
    if equations.blur.is_some() {
        trust.fill(1.0);
    }
    Some(Estimate {
        known,
        values,
        errors,
        groups: (equations.rows.into_iter())
            .map(|row| (row.group, row.covariance))
            .collect(),
        response: Response::Solved {
            gains: solved.into_iter().map(|smoothed| smoothed.gain).collect(),
            couplings,
            trust,
        },
    })
}

/// Of each unknown. The drift was taken off the targets of the diffusion, and hands its errors on.
fn variances(
    coefficient: Coefficient,
    solved: &[Smoothed],
    couplings: &[DMatrix<f64>],
) -> DVector<f64> {
    let own = &solved[coefficient.position(couplings.len())];
    let mut variances = own.covariance.diagonal();
    if let Coefficient::Diffusion(k, l) = coefficient {
        // In a variance, the two terms are one and the same.
        let weight = if k == l { 2.0 } else { 1.0 };
        for [drift, slope] in [[k, l], [l, k]] {
            let response = &own.gain * &couplings[slope];
            variances += weight
                * (&response * &solved[drift].covariance)
                    .component_mul(&response)
                    .column_sum();
        }
    }
    variances
}

fn nearest(known: &Support, node: usize) -> usize {
    known.cells[known.nearest(node)] as usize
}

struct Solver<'a> {
    equations: Equations<'a>,
    known: Support,
    penalty: Penalty,
    /// The designs of the slope along each axis.
    couplings: Vec<DMatrix<f64>>,
    /// The coefficients so far.
    solved: Vec<Smoothed>,
}

impl Solver<'_> {
    /// The solution, and the blurred values. The drifts must come first.
    fn solve(&self, coefficient: Coefficient) -> Option<(Smoothed, DVector<f64>)> {
        let equations = &self.equations;
        let position = self.solved.len();
        let mut targets = equations.observed(position);
        let mut pushes = DVector::zeros(targets.len());
        let factor = match coefficient {
            Coefficient::Drift(_) => Factor::One,
            Coefficient::Diffusion(k, l) => {
                for [drift, slope] in [[k, l], [l, k]] {
                    let drift = &self.solved[drift].values;
                    targets -= &self.couplings[slope] * drift;
                    pushes += equations.of_the_walls(&self.couplings[slope], drift).abs();
                }
                Factor::Bend
            }
        };
        let design = equations.sharp_design(factor);
        let typical = median(targets.iter().map(|target| target.abs()));
        let variances = DVector::from_fn(targets.len(), |row, _| {
            let of_the_model = equations.model_error * targets[row].hypot(typical);
            equations.rows[row].covariance[(position, position)] + of_the_model.powi(2)
        });
        let mut solution = Smoothed::fit(&design, &targets, &variances, &self.penalty)?;

        pushes += equations.of_the_walls(&design, &solution.values).abs();
        let of_the_walls = pushes.map(|push| (ERROR_OF_A_PUSH * push).powi(2));
        if of_the_walls
            .iter()
            .zip(&variances)
            .any(|(of_walls, of_noise)| of_walls > of_noise)
        {
            solution = Smoothed::fit(
                &design,
                &targets,
                &(variances + of_the_walls),
                &self.penalty,
            )?;
        }
        Some((solution, self.blurred(&equations.design(factor), &targets)))
    }

    fn blurred(&self, design: &DMatrix<f64>, targets: &DVector<f64>) -> DVector<f64> {
        let at_nodes = design.columns(0, self.equations.basis.cells());
        let visits = DMatrix::from_diagonal(&self.equations.counts()) * at_nodes.abs();
        let sums = visits.tr_mul(&targets.component_div(&at_nodes.column_sum()));
        let means = sums.component_div(&visits.row_sum_tr());
        DVector::from_fn(means.len(), |node, _| means[nearest(&self.known, node)])
    }
}

/// The squared differences along every axis. The unknowns after the nodes have none.
fn roughness(basis: &Grid, unknowns: usize) -> Penalty {
    let mut matrix = DMatrix::zeros(unknowns, unknowns);
    for (first, axis) in
        (0..basis.cells()).flat_map(|node| (0..basis.dimension()).map(move |k| (node, k)))
    {
        let line =
            (0..DIFFERENCE.len()).map(|offset| basis.neighbour(first, axis, offset as isize));
        let Some(line) = line.collect::<Option<Vec<usize>>>() else {
            continue;
        };
        for (&a, of_a) in line.iter().zip(DIFFERENCE) {
            for (&b, of_b) in line.iter().zip(DIFFERENCE) {
                matrix[(a, b)] += of_a * of_b;
            }
        }
    }
    Penalty::new(matrix)
}
