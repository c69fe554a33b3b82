//! Exploring for a domain, and learning beside a grid. One exploration serves both.

use std::cell::OnceCell;

use super::Operator;
use super::learned::{self, Attempt};
use super::policy::may_learn;
use crate::sampling::SamplingError;
use crate::spec::Job;
use crate::stages::exploration::{Aim, Outcome, explore};
use crate::stages::{Failure, Study, WarningCode};
use crate::stepper::operations_per_step;

pub struct Ways {
    /// Until it is used.
    outcome: Option<Outcome>,
}

impl Ways {
    /// Finds what the job lacks of its domain.
    pub fn new<'a>(study: &mut Study<'a>, placed: &'a OnceCell<Job>) -> Result<Self, Failure> {
        let job = study.job;
        if job.unbounded.is_empty() {
            return Ok(Self { outcome: None });
        }
        let is_learned = job.must_learn() || may_learn(job);
        let outcome = explore(
            study,
            if is_learned {
                Aim::Coordinates
            } else {
                Aim::Region
            },
        )?;
        let extent = match &outcome {
            Outcome::AtRest(extent, _) if job.system.is_deterministic() => extent,
            // With noise that is a trap, and the region around it tells nothing.
            Outcome::AtRest(_, state) => return Err(at_rest(study, state)),
            Outcome::Moving(exploration) => {
                let states = exploration.sample();
                let checks = job
                    .check_chart_at(&states)
                    .and(job.check_jumps_between(&states));
                checks.map_err(Failure::UnfitFormulas)?;
                if exploration.is_growing && !job.must_learn() {
                    study.warn(
                        WarningCode::Unresolved,
                        "The region still grew when exploring ended, so wells beyond \
                         `operator.region` may be missing. Give a `domain`, or a `start` in each.",
                    );
                }
                &exploration.extent
            }
        };
        study.move_to(placed.get_or_init(|| job.with_domain(extent.domain(job))));
        price_for_a_grid(study);
        Ok(Self {
            outcome: Some(outcome),
        })
    }

    pub fn learn(&mut self, study: &mut Study) -> Result<Attempt, Failure> {
        let outcome = match self.outcome.take() {
            Some(outcome) => outcome,
            None => explore(study, Aim::Coordinates)?,
        };
        match outcome {
            Outcome::Moving(exploration) => {
                exploration.pace.price(study);
                let learned = exploration.finish(study)?;
                learned::run(study, learned)
            }
            Outcome::AtRest(_, state) => Err(at_rest(study, &state)),
        }
    }

    /// For `auto` where a grid is possible too. An attempt that does not convince leaves no trace
    /// but its cost.
    pub fn learn_if_better(&mut self, study: &mut Study) -> Result<Option<Operator>, Failure> {
        if !may_learn(study.job) {
            return Ok(None);
        }
        let warnings = study.warnings.len();
        let allowance = study.sampler.budget.borrow();
        match self.learn(study) {
            Ok(attempt) if attempt.is_convincing => return Ok(Some(attempt.operator)),
            Err(
                failure @ Failure::Sampling(SamplingError::Stopped(_) | SamplingError::Batch(_)),
            ) => {
                return Err(failure);
            }
            Ok(_) | Err(_) => {}
        }
        study.warnings.truncate(warnings);
        price_for_a_grid(study);
        study.sampler.budget.repay(allowance);
        Ok(None)
    }
}

fn at_rest(study: &Study, state: &[f64]) -> Failure {
    Failure::AtRest {
        place: study.domain().describe(state),
    }
}

fn price_for_a_grid(study: &mut Study) {
    let job = study.job;
    study
        .sampler
        .budget
        .reprice(operations_per_step(&job.system, job.scheme));
}
