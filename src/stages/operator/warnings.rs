//! Says where an operator cannot be trusted, and what to change.

use super::Solution;
use crate::linalg::whole_pairs;
use crate::spec::{Job, Method};
use crate::stages::Study;
use crate::stages::WarningCode;
use crate::stages::spectrum::{LEADING_MODES, USUAL_MODES};
use crate::wording::{number, percent};

/// More mass than this leaving in one flow shows in the rates.
const TOLERATED_ESCAPE: f64 = 1e-3;
/// A mode's weight in the rim grows no further than about twice this, however wrong its rate.
const TOLERATED_RIM: f64 = 0.075;
const TOLERATED_RESIDUAL: f64 = 1e-6;
/// A rate this far below the last one, and within its own error of 0, belongs to a set that nothing leaves.
const NEGLIGIBLE_RATE: f64 = 1e-4;

impl Solution {
    /// The modes that the job asked for.
    pub(super) fn reported_modes(&self, job: &Job) -> usize {
        whole_pairs(
            self.spectrum.modes.iter().map(|mode| mode.value),
            job.operator.eigenpairs.unwrap_or(USUAL_MODES),
        )
    }

    /// Two standard errors and the bias, as a part of the rate.
    fn uncertainty(&self, mode: usize) -> f64 {
        match self.spectrum.rate(mode) {
            _ if self.spectrum.modes[mode].residual > TOLERATED_RESIDUAL => f64::INFINITY,
            0.0 if mode == 0 => 0.0,
            rate => Some((2.0 * self.spectrum.errors[mode] + self.biases[mode]) / rate)
                .filter(|part| *part >= 0.0)
                .unwrap_or(f64::INFINITY),
        }
    }

    pub(super) fn is_resolved(&self, mode: usize, job: &Job) -> bool {
        self.uncertainty(mode) <= job.tolerance && !self.is_cut(mode, job)
    }

    fn is_cut(&self, mode: usize, job: &Job) -> bool {
        self.rim_weights[mode] > (1.5 * job.tolerance).min(TOLERATED_RIM)
    }

    fn is_invariant(&self, mode: usize) -> bool {
        let spectrum = &self.spectrum;
        let negligible = spectrum.rate(mode).abs()
            < NEGLIGIBLE_RATE * spectrum.rate(spectrum.modes.len() - 1)
            && self.uncertainty(mode) >= 1.0;
        spectrum.rate(mode) == 0.0 || negligible
    }
}

/// Returns why later stages cannot use the eigenfunctions, if they cannot.
pub fn review(study: &mut Study, solution: &Solution) -> Option<&'static str> {
    let (job, spectrum) = (study.job, &solution.spectrum);
    let reported = solution.reported_modes(job);
    if solution.escaped_fraction > TOLERATED_ESCAPE {
        let message = format!(
            "{} of the invariant mass leaves the domain in one flow and was counted in the nearest box. Widen `domain`, or give the side its true `boundary`.",
            percent(solution.escaped_fraction)
        );
        study.warn(WarningCode::MassEscapes, message);
    }
    let names = |modes: &[usize]| {
        modes
            .iter()
            .map(|mode| format!("χ{}", mode + 1))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let cut: Vec<usize> = (1..reported)
        .filter(|&mode| solution.is_cut(mode, job))
        .collect();
    if !cut.is_empty() && solution.escaped_fraction <= TOLERATED_ESCAPE {
        study.warn(WarningCode::ModesCut, format!("The modes of {} reach the edge of the domain, which may shift those rates. Widen `domain` if you need them.", names(&cut)));
    }
    if reported < job.operator.eigenpairs.unwrap_or(0) {
        study.warn(
            WarningCode::FewModes,
            format!(
                "The matrix has only {reported} eigenvalues. Use a finer `operator.grid` for more."
            ),
        );
    }

    let invariant: Vec<usize> = (1..spectrum.modes.len())
        .filter(|&mode| solution.is_invariant(mode))
        .collect();
    let (still, turning): (Vec<usize>, Vec<usize>) = invariant
        .iter()
        .partition(|&&mode| spectrum.modes[mode].value.arg().abs() < 1e-6);
    if !still.is_empty() {
        let sets = still.len() + 1;
        let message = format!(
            "The domain falls into at least {sets} sets that were never seen to exchange mass, so their rate of exchange is 0 or too small to measure, and their weights in the density are arbitrary. Study each set in a domain of its own, or raise the noise, the samples or the flow time."
        );
        study.warn(WarningCode::Disconnected, message);
    }
    if !turning.is_empty() {
        study.warn(WarningCode::NotMixing, "Some modes turn without decaying: the dynamics is periodic and does not forget its start. Add noise to give them a rate.");
    }
    if spectrum.is_unstable() {
        study.warn(WarningCode::Unresolved, "The matrix has an eigenvalue above 1, so the eigenfunctions are not smooth on this grid. Use the method `ulam`, or a finer grid.");
    }

    let unsure: Vec<usize> = (0..reported)
        .filter(|mode| !invariant.contains(mode) && solution.uncertainty(*mode) > job.tolerance)
        .collect();
    let worst = unsure
        .iter()
        .copied()
        .filter(|&mode| mode <= LEADING_MODES)
        .max_by(|&a, &b| solution.uncertainty(a).total_cmp(&solution.uncertainty(b)));
    match (worst, solution.shortfall) {
        (Some(mode), shortfall) => study.warn(
            WarningCode::Unresolved,
            format!(
                "{}: {}.",
                doubt(job, solution, mode),
                shortfall.unwrap_or_else(|| cure(job, solution, mode))
            ),
        ),
        (None, Some(shortfall)) => study.warn(
            WarningCode::Unresolved,
            format!("The rates are not confirmed to the tolerance: {shortfall}."),
        ),
        (None, None) if !unsure.is_empty() => {
            study.warn(
                WarningCode::LaterModesUncertain,
                format!(
                    "The leading rates meet the tolerance, but not {}; see their errors.",
                    names(&unsure)
                ),
            );
        }
        (None, None) => {}
    }

    match spectrum.modes.get(1) {
        None => Some("the operator has no second eigenfunction"),
        Some(_) if spectrum.is_unstable() || spectrum.mass.iter().any(|mass| mass.is_nan()) => {
            Some("the operator's leading eigenfunctions are spurious")
        }
        Some(_) if invariant.contains(&1) => Some(
            "the second eigenfunction does not decay, so it marks invariant sets and is no slow variable",
        ),
        Some(second) if second.value.norm() < 0.02 => {
            Some("every mode is gone after one flow, so nothing is slow")
        }
        Some(_) => None,
    }
}

fn doubt(job: &Job, solution: &Solution, mode: usize) -> String {
    let (name, rate) = (
        format!("χ{}", mode + 1),
        number(solution.spectrum.rate(mode)),
    );
    match solution.uncertainty(mode) {
        part if part < 1.0 => format!(
            "{name} = {rate} is uncertain by {}, above the tolerance of {}",
            percent(part),
            percent(job.tolerance)
        ),
        _ => format!("{name} = {rate} is not resolved"),
    }
}

fn cure(job: &Job, solution: &Solution, mode: usize) -> &'static str {
    let spectrum = &solution.spectrum;
    match solution.method {
        _ if spectrum.modes[mode].value.norm() < 0.1 => {
            "the mode is all but gone after one flow; shorten `operator.flow_time` if you can"
        }
        _ if spectrum.modes[mode].residual > TOLERATED_RESIDUAL => {
            "the eigensolver did not converge, since many eigenvalues have nearly the same modulus; lengthen `operator.flow_time`"
        }
        _ if 2.0 * spectrum.errors[mode] > solution.biases[mode] => {
            "the error is mostly sampling noise; raise `operator.samples`, or leave it out and lower `tolerance`"
        }
        Method::Ulam if job.system.is_deterministic() => {
            "the rate depends on the grid, which without noise it may do however fine the grid is"
        }
        Method::Ulam => {
            "the error is mostly the numerical diffusion of Ulam's method; use the method `cubic`, a finer grid or a longer flow time"
        }
        _ => {
            "the error is mostly the grid's or the step's; use a finer `operator.grid`, a longer flow time or a shorter dt"
        }
    }
}
