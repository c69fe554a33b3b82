//! Which method gives the operator. `auto` samples only where that can improve on the generator,
//! and keeps the better of the two.

use super::assessment::Assessment;
use super::policy::tries_generator;
use super::solution::Degeneracy;
use super::{conserved, generator, search};
use crate::sampling::SamplingError;
use crate::spec::Method;
use crate::stages::{Failure, Study};

pub fn solve<'a>(study: &mut Study<'a>) -> Result<Assessment<'a>, Failure> {
    let job = study.job;
    let totals = conserved::totals(&job.system);
    let degeneracy = (!totals.is_empty()).then_some(Degeneracy::Conserved(totals));
    if job.operator.method == Some(Method::Generator) {
        let mut solution = generator::solve(study)?;
        solution.degeneracy = degeneracy;
        return Ok(Assessment::of(study, solution)?);
    }
    if degeneracy.is_none()
        && tries_generator(job)
        && let Some(solution) = generator::solve_if_possible(study)?
    {
        let exact = Assessment::of(study, solution)?;
        return improve(study, exact);
    }
    let solution = search::run(study, degeneracy)?;
    Ok(Assessment::of(study, solution)?)
}

fn improve<'a>(study: &mut Study<'a>, exact: Assessment<'a>) -> Result<Assessment<'a>, Failure> {
    if !is_worth_sampling(&exact) {
        return Ok(exact);
    }
    let warnings = study.warnings.len();
    match search::run(study, None) {
        Ok(solution) => {
            let sampled = Assessment::of(study, solution)?;
            if Merit::of(&sampled) > Merit::of(&exact) {
                return Ok(sampled);
            }
        }
        Err(
            Failure::Diverged { .. }
            | Failure::Sampling(SamplingError::OutOfSteps { .. })
            | Failure::Sampling(SamplingError::OutOfMemory { .. }),
        ) if has_density(&exact) => {}
        Err(other) => return Err(other),
    }
    study.warnings.truncate(warnings);
    Ok(exact)
}

/// On a line the generator's grid is finer than any that can be sampled. And samples share the
/// generator's trouble with sides and thin features, and never see a rate that is next to 0.
fn is_worth_sampling(exact: &Assessment) -> bool {
    let solution = &exact.solution;
    let misses_thin_feature = |mode: usize| {
        exact
            .missed(mode)
            .is_some_and(|missed| missed.is_thinner_than_a_box)
    };
    let is_beyond_help = |mode: usize| misses_thin_feature(mode) || exact.is_trapped(mode);
    if solution.shortfall.is_none() || exact.leading_modes().any(is_beyond_help) {
        return false;
    }
    let may_improve = |mode: usize| {
        !exact.is_precise(mode)
            && exact.cutting_edge(mode).is_none()
            && !solution.spectrum.is_negligible(mode)
    };
    !has_density(exact)
        || (exact.job.system.dimension() > 1 && exact.leading_modes().any(may_improve))
}

fn has_density(assessment: &Assessment) -> bool {
    let solution = &assessment.solution;
    match solution.sampling {
        Some(_) => !solution.spectrum.is_unstable(),
        None => solution.spectrum.is_plausible(),
    }
}

/// The first that differs decides.
#[derive(PartialEq, PartialOrd)]
struct Merit {
    resolves_any: bool,
    has_density: bool,
    resolved: usize,
    /// Minus the sum of the uncertainties, each counted up to 1.
    certainty: f64,
}

impl Merit {
    fn of(assessment: &Assessment) -> Self {
        let modes = || assessment.leading_modes().skip(1);
        let resolved = modes().filter(|&mode| assessment.is_resolved(mode)).count();
        Self {
            resolves_any: resolved > 0,
            has_density: has_density(assessment),
            resolved,
            certainty: -modes()
                .map(|mode| assessment.uncertainty(mode).min(1.0))
                .sum::<f64>(),
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::spec::Job;
    use crate::stages::operator::solution::tests::exact_solution;
    use crate::stages::operator::solution::{Shortfall, Solution};
    use crate::stages::testing::job;

    fn assessed(job: &Job, spoil: impl FnOnce(&mut Solution)) -> Assessment<'_> {
        let mut solution = exact_solution();
        solution.shortfall = Some(Shortfall::GeneratorNotConverged);
        spoil(&mut solution);
        Assessment {
            job,
            solution,
            edges: Vec::new(),
        }
    }

    #[test]
    fn the_answer_with_more_resolved_rates_or_else_smaller_errors_is_the_better() {
        let job = job(json!({}));
        let with_biases = |biases: [f64; 2]| {
            Merit::of(&assessed(&job, |solution| {
                solution.biases[1..3].copy_from_slice(&biases)
            }))
        };
        assert!(with_biases([0.5, 0.0]) > with_biases([0.06, 0.12]));
        assert!(with_biases([0.1, 0.0]) > with_biases([0.5, 0.0]));
    }

    #[test]
    fn a_rate_next_to_zero_is_not_worth_sampling_for() {
        let job = job(json!({}));
        let with_second_rate = |rate: f64| {
            is_worth_sampling(&assessed(&job, |solution| {
                solution.spectrum.exponents[1].re = -rate;
                solution.biases[1] = 0.2 * rate;
            }))
        };
        assert!(with_second_rate(0.1));
        assert!(!with_second_rate(1e-7));
    }
}
