//! Says where an operator cannot be trusted, and what to change.

use super::assessment::Assessment;
use crate::spec::Method;
use crate::stages::spectrum::LEADING_MODES;
use crate::stages::{Warning, WarningCode};
use crate::wording::{number, percent};

/// More mass than this leaving in one flow shows in the rates.
const TOLERATED_ESCAPE: f64 = 1e-3;
/// A mode that turns by less in one flow stands still, but for rounding.
const NO_TURN: f64 = 1e-6;
/// Below this |λ|, it is the flow time that keeps a rate from being measured.
const FAINT: f64 = 0.1;

/// In the order in which they are reported.
const DOUBTS: [fn(&Assessment) -> Option<Warning>; 6] = [
    narrow_domain,
    few_modes,
    disconnected,
    not_mixing,
    unstable,
    imprecise,
];

pub fn about(assessment: &Assessment) -> Vec<Warning> {
    DOUBTS
        .iter()
        .filter_map(|doubt| doubt(assessment))
        .collect()
}

fn narrow_domain(assessment: &Assessment) -> Option<Warning> {
    let escaped = assessment.solution.escaped_fraction;
    if escaped > TOLERATED_ESCAPE {
        return Some(WarningCode::MassEscapes.saying(format!(
            "{} of the invariant mass leaves the domain in one flow and was counted in the \
             nearest box. Widen `domain`, or give the side its true `boundary`.",
            percent(escaped)
        )));
    }
    let cut: Vec<usize> = (1..assessment.reported_modes())
        .filter(|&mode| assessment.is_cut(mode))
        .collect();
    (!cut.is_empty()).then(|| {
        WarningCode::ModesCut.saying(format!(
            "The modes of {} reach the edge of the domain, which may shift those rates. Widen \
             `domain` if you need them.",
            names(&cut)
        ))
    })
}

fn few_modes(assessment: &Assessment) -> Option<Warning> {
    let reported = assessment.reported_modes();
    (reported < assessment.job.operator.eigenpairs?).then(|| {
        WarningCode::FewModes.saying(format!(
            "The matrix has only {reported} eigenvalues. Use a finer `operator.grid` for more."
        ))
    })
}

/// For each further mode that does not decay, whether it stands still.
fn invariant_modes(assessment: &Assessment) -> impl Iterator<Item = bool> {
    let modes = assessment.solution.spectrum.modes.iter().enumerate();
    modes
        .filter(|(index, _)| assessment.is_invariant(*index))
        .map(|(_, mode)| mode.value.arg().abs() < NO_TURN)
}

fn disconnected(assessment: &Assessment) -> Option<Warning> {
    let sets = 1 + invariant_modes(assessment)
        .filter(|&is_still| is_still)
        .count();
    (sets > 1).then(|| {
        WarningCode::Disconnected.saying(format!(
            "The domain falls into at least {sets} sets that were never seen to exchange mass, so \
             their rate of exchange is 0 or too small to measure, and their weights in the \
             density are arbitrary. Study each set in a domain of its own, or raise the noise, \
             the samples or the flow time."
        ))
    })
}

fn not_mixing(assessment: &Assessment) -> Option<Warning> {
    invariant_modes(assessment)
        .any(|is_still| !is_still)
        .then(|| {
            WarningCode::NotMixing.saying(
            "Some modes turn without decaying: the dynamics is periodic and does not forget its \
             start. Add noise to give them a rate.",
        )
        })
}

fn unstable(assessment: &Assessment) -> Option<Warning> {
    assessment.solution.spectrum.is_unstable().then(|| {
        WarningCode::Unresolved.saying(
            "The matrix has an eigenvalue above 1, so the eigenfunctions are not smooth on this \
             grid. Use the method `ulam`, or a finer grid.",
        )
    })
}

fn imprecise(assessment: &Assessment) -> Option<Warning> {
    let unsure: Vec<usize> = (0..assessment.reported_modes())
        .filter(|&mode| !assessment.is_invariant(mode) && !assessment.is_precise(mode))
        .collect();
    let leading = unsure.iter().copied().filter(|&mode| mode <= LEADING_MODES);
    let worst = leading.max_by(|&a, &b| {
        assessment
            .uncertainty(a)
            .total_cmp(&assessment.uncertainty(b))
    });
    let message = match (worst, assessment.solution.shortfall) {
        (Some(mode), Some(shortfall)) => format!("{}: {shortfall}.", doubt(assessment, mode)),
        (Some(mode), None) => format!("{}: {}.", doubt(assessment, mode), cure(assessment, mode)),
        (None, Some(shortfall)) => {
            format!("The rates are not confirmed to the tolerance: {shortfall}.")
        }
        (None, None) => return later_modes_uncertain(&unsure),
    };
    Some(WarningCode::Unresolved.saying(message))
}

fn later_modes_uncertain(unsure: &[usize]) -> Option<Warning> {
    (!unsure.is_empty()).then(|| {
        WarningCode::LaterModesUncertain.saying(format!(
            "The leading rates meet the tolerance, but not {}; see their errors.",
            names(unsure)
        ))
    })
}

fn names(modes: &[usize]) -> String {
    let names: Vec<String> = modes.iter().map(|mode| format!("χ{}", mode + 1)).collect();
    names.join(", ")
}

fn doubt(assessment: &Assessment, mode: usize) -> String {
    let name = names(&[mode]);
    let rate = number(assessment.solution.spectrum.rate(mode));
    let uncertainty = assessment.uncertainty(mode);
    if uncertainty >= 1.0 {
        return format!("{name} = {rate} is not resolved");
    }
    format!(
        "{name} = {rate} is uncertain by {}, above the tolerance of {}",
        percent(uncertainty),
        percent(assessment.job.tolerance)
    )
}

fn cure(assessment: &Assessment, mode: usize) -> &'static str {
    let solution = assessment.solution;
    if solution.spectrum.modes[mode].value.norm() < FAINT {
        "the mode is all but gone after one flow; shorten `operator.flow_time` if you can"
    } else if !assessment.has_converged(mode) {
        "the eigensolver did not converge, since many eigenvalues have nearly the same modulus; \
         lengthen `operator.flow_time`"
    } else if 2.0 * solution.spectrum.errors[mode] > solution.biases[mode] {
        "the error is mostly sampling noise; raise `operator.samples`, or leave it out and lower \
         `tolerance`"
    } else if solution.method != Method::Ulam {
        "the error is mostly the grid's or the step's; use a finer `operator.grid`, a longer flow \
         time or a shorter dt"
    } else if assessment.job.system.is_deterministic() {
        "the rate depends on the grid, which without noise it may do however fine the grid is"
    } else {
        "the error is mostly the numerical diffusion of Ulam's method; use the method `cubic`, a \
         finer grid or a longer flow time"
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use num_complex::Complex64;
    use serde_json::json;

    use super::*;
    use crate::grid::Support;
    use crate::grid::testing::cube;
    use crate::linalg::Matrix;
    use crate::space::Boundary;
    use crate::stages::WarningCode::*;
    use crate::stages::operator::assessment::Obstacle;
    use crate::stages::operator::solution::{Shortfall, Solution};
    use crate::stages::testing::{job, spectrum};

    struct Outcome {
        codes: Vec<WarningCode>,
        resolved: Vec<bool>,
        obstacle: Option<Obstacle>,
    }

    /// What is said of exact rates 0 to 6 after `spoil`, which may also set the rim weights.
    fn outcome(spoil: impl FnOnce(&mut Solution, &mut [f64])) -> Outcome {
        let job = job(json!({}));
        let mut solution = Solution {
            method: Method::Cubic,
            support: Arc::new(Support::full(cube(Boundary::Open, &[3, 3]))),
            matrix: Matrix::zero((9, 9)),
            spectrum: spectrum(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0], 0.1, 9),
            extrapolated: false,
            biases: vec![0.0; 7],
            stepping: job.scheme.with_dt(0.001),
            sampling: None,
            distributions: Vec::new(),
            escaped_fraction: 0.0,
            trials: Vec::new(),
            shortfall: None,
        };
        let mut rim_weights = vec![0.0; 7];
        spoil(&mut solution, &mut rim_weights);
        let assessment = Assessment {
            job: &job,
            solution: &solution,
            rim_weights,
        };
        Outcome {
            codes: about(&assessment)
                .iter()
                .map(|warning| warning.code)
                .collect(),
            resolved: (0..7).map(|mode| assessment.is_resolved(mode)).collect(),
            obstacle: assessment.obstacle(),
        }
    }

    #[test]
    fn rates_within_the_tolerance_get_no_warning() {
        let sound = outcome(|solution, _| {
            solution.spectrum.errors[1] = 0.015;
            solution.biases[1] = 0.015;
        });
        assert_eq!(sound.codes, []);
        assert_eq!(sound.resolved, [true; 7]);
        assert_eq!(sound.obstacle, None);
    }

    #[test]
    fn two_errors_and_the_bias_count_together() {
        let leading = outcome(|solution, _| {
            solution.spectrum.errors[1] = 0.02;
            solution.biases[1] = 0.02;
        });
        assert_eq!(leading.codes, [Unresolved]);
        assert!(!leading.resolved[1]);
        assert_eq!(
            outcome(|solution, _| solution.biases[5] = 1.0).codes,
            [LaterModesUncertain]
        );
    }

    #[test]
    fn what_is_not_known_is_not_resolved() {
        let spoilers: [fn(&mut Solution); 4] = [
            |solution| solution.spectrum.errors[2] = f64::NAN,
            |solution| solution.biases[2] = f64::NAN,
            |solution| solution.spectrum.modes[2].residual = 1e-3,
            |solution| solution.spectrum.modes[2].residual = f64::NAN,
        ];
        for spoil in spoilers {
            let spoilt = outcome(|solution, _| spoil(solution));
            assert_eq!(spoilt.codes, [Unresolved]);
            assert!(!spoilt.resolved[2]);
        }
        let unchecked = outcome(|solution, _| solution.shortfall = Some(Shortfall::NoStepsToCheck));
        assert_eq!(unchecked.codes, [Unresolved]);
    }

    #[test]
    fn a_narrow_domain_gets_one_warning() {
        let cut = outcome(|_, rims| rims[3] = 0.1);
        assert_eq!(cut.codes, [ModesCut]);
        assert!(!cut.resolved[3]);
        let escaping = outcome(|solution, rims| {
            solution.escaped_fraction = 0.01;
            rims[3] = 0.1;
        });
        assert_eq!(escaping.codes, [MassEscapes]);
    }

    #[test]
    fn a_second_mode_that_does_not_decay_stops_the_later_stages() {
        let sealed = outcome(|solution, _| solution.spectrum.exponents[1] = Complex64::ZERO);
        assert_eq!(sealed.codes, [Disconnected]);
        assert_eq!(sealed.obstacle, Some(Obstacle::InvariantSets));
        let rotating = outcome(|solution, _| {
            solution.spectrum.exponents[1] = Complex64::I;
            solution.spectrum.modes[1].value = Complex64::cis(0.1);
        });
        assert_eq!(rotating.codes, [NotMixing]);
    }
}
