//! What to do when a checked operator still misses the tolerance, and budget is left.

use super::evidence::Evidence;
use super::rules;
use super::state::Search;
use crate::stages::operator::sampled::Plan;
use crate::stages::operator::solution::Shortfall;

/// The uncertainty that further samples aim for, in tolerances.
const AIM: f64 = 0.8;
/// A grid that takes this part of what is allowed is refined first, if it can be.
const GRID_PART: f64 = 0.4;
/// What the checks found is a bias, and not their noise, beyond this many standard errors.
const BEYOND_NOISE: f64 = 2.5;
/// Fewer further samples would change nothing, and more outrun the estimate of what is needed.
const FACTORS: [f64; 2] = [2.0, 6.0];
/// The checks are repeated, and with them a sample costs this many.
const COST_WITH_CHECKS: f64 = 2.0;

pub enum Remedy {
    Plan(Plan),
    MoreSamples(f64),
}

/// The uncertainty of one rate, in parts of what the tolerance allows it.
#[derive(Clone, Copy)]
pub struct Uncertainty {
    /// One standard error.
    pub error: f64,
    pub of_the_grid: f64,
    pub of_the_step: f64,
    /// With all other biases.
    pub total: f64,
}

/// `samples` are those so far. `None` if nothing would help, or the budget does not reach.
pub fn remedy(
    search: &mut Search,
    evidence: &Evidence,
    worst: Uncertainty,
    samples: u64,
) -> Option<Remedy> {
    if worst.of_the_grid > GRID_PART
        && let Some(plan) = rules::refine_grid(search, evidence)
            .or_else(|| rules::double_flow_time(search, evidence))
    {
        return Some(Remedy::Plan(plan));
    }
    if worst.of_the_step > BEYOND_NOISE * worst.error
        && let Some(plan) = rules::halve_step(search, evidence)
    {
        return Some(Remedy::Plan(plan));
    }
    if search.study.job.operator.samples.is_some() || worst.of_the_grid >= AIM {
        return None;
    }
    let [least, most] = FACTORS;
    let wanted = ((worst.total - worst.of_the_grid) / (AIM - worst.of_the_grid)).powi(2);
    let affordable = (1.0 + search.study.affordable_flows(evidence.plan.steps) / samples as f64)
        / COST_WITH_CHECKS;
    if affordable < least {
        search.fall_short(Shortfall::NoStepsToSample);
        return None;
    }
    Some(Remedy::MoreSamples(
        wanted.clamp(least, most).min(affordable),
    ))
}
