//! Holds a finished operator against the true speed of its rotations, a longer step and a shorter
//! flow.

use std::f64::consts::PI;

use super::comparison::{FlowComparison, StepComparison, step_order};
use super::evidence::Evidence;
use super::persistence::{self, Remedy, Uncertainty};
use super::rules;
use super::state::Search;
use crate::observable::LevelSet;
use crate::spec::Method;
use crate::stages::operator::bias;
use crate::stages::operator::policy::extrapolates;
use crate::stages::operator::sampled::{Plan, SampledOperator};
use crate::stages::operator::solution::Shortfall;
use crate::stages::operator::trial::Purpose;
use crate::stages::rotation::{self, Dynamics};
use crate::stages::spectrum::Spectrum;
use crate::stages::{Failure, WarningCode};
use crate::wording::number;

/// Results that may be thrown away for a better plan.
const MOST_REPEATS: usize = 4;
/// The part of half a turn that the fastest rotation makes in a flow that is shortened for it.
const UNALIASED_PART: f64 = 0.7;
/// The part of the result's samples that the shorter flow gets. It need only show what is beyond
/// doubt, unless rates are extrapolated from it.
const HALF_FLOW_SAMPLES: f64 = 0.3;
/// The part of the budget that one comparison may take, and the samples that a box keeps even so.
const BUDGET_SHARE: f64 = 0.7;
const LEAST_SAMPLES: u64 = 16;
/// The part of the stage's remaining time that a comparison is taken for.
const PROGRESS: f64 = 0.45;

pub enum Outcome {
    Again(Plan),
    /// By this factor.
    MoreSamples(f64),
    Passed(Checked),
}

/// What the checks have measured.
pub struct Checked {
    /// The biases of each rate that the operator itself shows.
    pub of_the_matrix: Vec<f64>,
    /// Those of the step and the flow time.
    pub biases: Vec<f64>,
    pub half_flow: Option<Box<Spectrum>>,
}

struct Checks<'c, 's, 'a> {
    search: &'c mut Search<'s, 'a>,
    operator: &'c SampledOperator,
    evidence: &'c Evidence<'c>,
    has_repeats_left: bool,
    of_the_step: Vec<f64>,
    checked: Checked,
}

/// The first check that gives a better plan ends them.
pub fn run(
    search: &mut Search,
    operator: &SampledOperator,
    evidence: &Evidence,
) -> Result<Outcome, Failure> {
    let results = search
        .trials
        .iter()
        .filter(|trial| trial.purpose == Purpose::Result);
    let modes = operator.spectrum.modes.len();
    let of_the_matrix = |mode: usize| {
        evidence.grid_biases()[mode].iter().sum::<f64>() + bias::repulsion(&operator.spectrum, mode)
    };
    let mut checks = Checks {
        has_repeats_left: results.count() <= MOST_REPEATS,
        search,
        operator,
        evidence,
        of_the_step: vec![0.0; modes],
        checked: Checked {
            of_the_matrix: (0..modes).map(of_the_matrix).collect(),
            biases: vec![0.0; modes],
            half_flow: None,
        },
    };
    if checks.search.degeneracy.is_some() {
        return Ok(Outcome::Passed(checks.checked));
    }
    for check in [Checks::rotations, Checks::step, Checks::flow_time] {
        if let Some(better) = check(&mut checks)? {
            return Ok(Outcome::Again(better));
        }
    }
    Ok(match checks.precision() {
        Some(Remedy::Plan(better)) => Outcome::Again(better),
        Some(Remedy::MoreSamples(factor)) => Outcome::MoreSamples(factor),
        None => Outcome::Passed(checks.checked),
    })
}

impl Checks<'_, '_, '_> {
    /// For a check that has failed.
    fn may_repeat(&mut self) -> bool {
        if !self.has_repeats_left {
            self.search.fall_short(Shortfall::SearchNotSettled);
        }
        self.has_repeats_left
    }

    fn precision(&mut self) -> Option<Remedy> {
        let missing = self
            .operator
            .spectrum
            .leading()
            .filter_map(|mode| self.uncertainty(mode))
            .filter(|rate| rate.total > 1.0);
        let worst = missing.max_by(|a, b| a.total.total_cmp(&b.total))?;
        if self.search.shortfall.is_some() || !self.may_repeat() {
            return None;
        }
        persistence::remedy(self.search, self.evidence, worst, self.operator.samples())
    }

    /// Without noise a rate may depend on the grid however fine it is. Then only sampling noise can
    /// be cut, and only in a mode that is not the grid's own.
    fn uncertainty(&self, mode: usize) -> Option<Uncertainty> {
        let job = self.search.study.job;
        let SampledOperator { plan, spectrum, .. } = self.operator;
        let allowed = job.tolerance * spectrum.rate(mode);
        if !job.system.is_deterministic() {
            let biases = self.checked.of_the_matrix[mode] + self.checked.biases[mode];
            return Some(Uncertainty {
                error: spectrum.errors[mode] / allowed,
                of_the_grid: self.evidence.grid_biases()[mode].iter().sum::<f64>() / allowed,
                of_the_step: self.of_the_step[mode] / allowed,
                total: (2.0 * spectrum.errors[mode] + biases) / allowed,
            });
        }
        let error = match &self.checked.half_flow {
            Some(shorter) if extrapolates(job) => bias::extrapolated_error(spectrum, shorter, mode),
            _ => spectrum.errors[mode],
        } / allowed;
        let is_worth_it = plan.method == Method::Ulam
            && bias::graininess(&plan.support, spectrum, mode) < job.tolerance;
        is_worth_it.then_some(Uncertainty {
            error,
            of_the_grid: 0.0,
            of_the_step: 0.0,
            total: 2.0 * error,
        })
    }

    fn rotations(&mut self) -> Result<Option<Plan>, Failure> {
        let SampledOperator { plan, spectrum, .. } = self.operator;
        let support = &plan.support;
        let dynamics = Dynamics {
            held: &LevelSet::whole(&support.grid.window),
            stepping: plan.stepping,
            steps: plan.steps,
            point_in: &|state, rng| support.random_point(state, rng).to_vec(),
            state_at: &|point| Some(support.nearest(support.grid.cell_of(point))),
        };
        let frequencies = rotation::true_frequencies(self.search.study, &dynamics, spectrum)?;
        let frequency = frequencies
            .iter()
            .map(|frequency| frequency.abs())
            .fold(0.0, f64::max);
        if frequency <= PI / spectrum.flow_time {
            return Ok(None);
        }
        if self.search.study.job.operator.flow_time.is_none() && self.has_repeats_left {
            self.search.flow_time.unaliased = UNALIASED_PART * PI / frequency;
            let dt = self.operator.plan.stepping.dt;
            return Ok(Some(self.search.plan_with_step(self.evidence, dt)));
        }
        let message = format!(
            "A mode turns at frequency {}, more than half a turn in one flow, so its reported \
             frequency is an alias. Set `operator.flow_time` below {}.",
            number(frequency),
            number(PI / frequency)
        );
        self.search.study.warn(WarningCode::Aliased, message);
        Ok(None)
    }

    /// A given step is part of the system, and has no error.
    fn step(&mut self) -> Result<Option<Plan>, Failure> {
        let job = self.search.study.job;
        if job.dt.is_some() {
            return Ok(None);
        }
        let SampledOperator { plan, spectrum, .. } = self.operator;
        let dt = plan.stepping.dt;
        let scheme = plan.stepping.scheme;
        let doubled = Plan {
            stepping: scheme.with_dt(2.0 * dt),
            steps: plan.steps.div_ceil(2),
            ..plan.clone()
        };
        let Some(other) = self.sample(doubled, 1.0, Purpose::DoubleDt)? else {
            return Ok(None);
        };
        let comparison =
            StepComparison::of(spectrum, &other.spectrum, step_order(&job.system, scheme));
        if comparison.is_too_long(job.tolerance)
            && self.may_repeat()
            && let Some(shorter) = rules::halve_step(self.search, self.evidence)
        {
            return Ok(Some(shorter));
        }
        self.checked.biases.clone_from(&comparison.biases);
        self.of_the_step = comparison.biases;
        Ok(None)
    }

    /// The paper's doubling test.
    fn flow_time(&mut self) -> Result<Option<Plan>, Failure> {
        let job = self.search.study.job;
        let SampledOperator { plan, spectrum, .. } = self.operator;
        if job.operator.flow_time.is_some() || plan.steps <= 1 {
            return Ok(None);
        }
        let halved = Plan {
            steps: plan.steps / 2,
            ..plan.clone()
        };
        let fraction = if extrapolates(job) {
            1.0
        } else {
            HALF_FLOW_SAMPLES
        };
        let Some(other) = self.sample(halved, fraction, Purpose::HalfFlowTime)? else {
            return Ok(None);
        };
        let samples: Vec<u64> = other.rows.iter().map(|row| row.samples).collect();
        let comparison = FlowComparison::of(spectrum, &other.spectrum, &samples);
        if let Some(trial) = self.search.trials.last_mut() {
            trial.density_change = Some(comparison.density_change);
            trial.eigenfunction_change = Some(comparison.eigenfunction_change);
        }
        self.checked.half_flow = Some(Box::new(other.spectrum));
        // Then the change is no error, but what the rates are corrected by.
        if extrapolates(job) {
            return Ok(None);
        }
        if !comparison.is_settled(job.tolerance)
            && self.may_repeat()
            && let Some(longer) = rules::double_flow_time(self.search, self.evidence)
        {
            return Ok(Some(longer));
        }
        for (bias, change) in self.checked.biases.iter_mut().zip(comparison.biases) {
            *bias += change;
        }
        Ok(None)
    }

    /// The same boxes under another plan, with `fraction` of the samples. `None` if the budget does
    /// not reach.
    fn sample(
        &mut self,
        plan: Plan,
        fraction: f64,
        purpose: Purpose,
    ) -> Result<Option<SampledOperator>, Failure> {
        let affordable = self.search.study.affordable_flows(plan.steps);
        let fraction = fraction.min(BUDGET_SHARE * affordable / self.operator.samples() as f64);
        let count =
            |samples: u64| ((samples as f64 * fraction) as u64).max(samples.min(LEAST_SAMPLES));
        let counts: Vec<u64> = self
            .operator
            .rows
            .iter()
            .map(|row| count(row.samples))
            .collect();
        if counts.iter().sum::<u64>() as f64 > affordable {
            self.search.fall_short(Shortfall::NoStepsToCheck);
            return Ok(None);
        }
        self.search.study.sampler.expect_share(PROGRESS);
        let other = SampledOperator::sample(self.search.study, plan, &counts)?;
        self.search.trials.push(other.trial(purpose));
        Ok(Some(other))
    }
}
