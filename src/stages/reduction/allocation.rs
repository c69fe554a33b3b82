//! How many paths start from each fiber.

use super::fitted::Fitted;
use super::survey::Survey;
use crate::stages::Study;

/// The standard error of the leading rates that is aimed for, as a part of the tolerance. Two of
/// them leave a third of it for the bias.
const AIM: f64 = 0.33;
/// The same as far as paths are cheap.
const CHEAP_AIM: f64 = 0.12;
/// The part of the budget that a round may take.
const BUDGET_SHARE: f64 = 0.95;
/// Samples a fiber in the first round: enough to tell which fibers matter, and the fewest that a
/// tight budget leaves.
const FIRST_SAMPLES: [f64; 2] = [400.0, 15_000.0];
pub const LEAST_SAMPLES: u64 = 8;
/// Where paths are dear, the first round still gets this part of those that the budget allows, or
/// of this many.
const FIRST_SHARE: f64 = 0.1;
const PLENTY_OF_PATHS: f64 = 5e5;
/// The pilot's samples as a part of those of the first round, and the most that it needs.
const PILOT_SHARE: f64 = 0.15;
const MOST_PILOT_SAMPLES: u64 = 1000;
/// Summing so many paths of one slow variable takes some ten seconds, which the budget does not
/// count. Several variables take longer by their square.
const MOST_PATHS: f64 = 6e7;
/// A smaller part of the first round is not worth a second.
const WORTH_ADDING: f64 = 0.1;

/// From each populated fiber, for paths of so many `steps`.
pub fn first(study: &Study, survey: &Survey, steps: u64) -> u64 {
    let fibers = survey.ensemble.populated() as f64;
    let affordable = BUDGET_SHARE * study.affordable_flows(steps) / (1.0 + PILOT_SHARE);
    let paths = study
        .cheap_flows(steps)
        .max(FIRST_SHARE * affordable.min(PLENTY_OF_PATHS));
    let [least, most] = FIRST_SAMPLES;
    let samples = (paths / fibers).clamp(least, most).min(affordable / fibers);
    (samples as u64).max(LEAST_SAMPLES)
}

pub fn pilot(first: u64) -> u64 {
    ((PILOT_SHARE * first as f64) as u64).clamp(LEAST_SAMPLES, MOST_PILOT_SAMPLES)
}

/// For each fiber. `None` if they would add too little.
pub fn further(study: &Study, survey: &Survey, sde: &Fitted, steps: u64) -> Option<Vec<u64>> {
    let counts = survey.counts();
    let for_aim = |aim: f64, most| sde.further_samples(&counts, aim * study.job.tolerance, most);
    let most = MOST_PATHS / (survey.lattice.dimension() as f64).powi(2);
    let needed = for_aim(AIM, most.min(BUDGET_SHARE * study.affordable_flows(steps)));
    let cheap = for_aim(CHEAP_AIM, study.cheap_flows(steps));
    let total = |counts: &[u64]| counts.iter().sum::<u64>() as f64;
    let more = if total(&cheap) > total(&needed) {
        cheap
    } else {
        needed
    };
    (total(&more) > WORTH_ADDING * total(&counts)).then_some(more)
}
