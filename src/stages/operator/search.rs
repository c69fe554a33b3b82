//! Chooses every setting of a sampled operator that the job leaves out.
//!
//! Cheap pilots by Ulam's method find the flow time and the window. The grid is then refined along the axes that
//! bias the rates, samples are added, and the result is checked against another flow time and another step.

use std::sync::Arc;

use super::report::Purpose;
use super::report::Trial;
use super::sampled::{Plan, SampledOperator};
use super::{Solution, bias, checks, extrapolates, region, samples};
use crate::grid::{Grid, Support};
use crate::spec::{Method, OperatorSettings};
use crate::stages::Failure;
use crate::stages::Study;
use crate::stages::spectrum::LEADING_MODES;
use crate::stages::study::TOLERATED_DIVERGENCE;
use crate::stepper::Kind;

/// By dimension: boxes an axis in the pilots and at least afterwards, and the most boxes in use.
const PILOT_COUNTS: [usize; 4] = [128, 32, 14, 8];
const LEAST_COUNTS: [usize; 4] = [256, 40, 18, 8];
const MOST_BOXES: [usize; 4] = [4096, 40_000, 25_000, 12_000];
/// Entries of a matrix that is still quick to solve.
const MOST_ENTRIES: f64 = 2.5e7;
/// −ln|λ| of the last mode. Less, and the grid's error weighs more; more, and the mode sinks into the noise.
const GOOD_DECAY: std::ops::Range<f64> = 0.55..1.5;
/// A system that has not mixed by then, such as a rotation, never will.
const LONGEST_FLOW: u64 = 1 << 26;
/// The part of the budget that one exploring round may take.
const ROUND_SHARE: f64 = 0.25;
const MOST_ROUNDS: usize = 30;
/// The weight of a mode that may lie outside the window.
const TAIL: f64 = 2e-5;

const OUT_OF_STEPS: &str =
    "the step budget ended before the search for settings did; raise `max_steps`";

pub struct Search<'s, 'a> {
    pub study: &'s mut Study<'a>,
    given: &'a OperatorSettings,
    /// The method of the result, as opposed to that of the pilots.
    method: Method,
    piloting: bool,
    /// Bounds that checks have put on the flow time, and the factor by which they have shortened the step.
    shortest_flow: f64,
    longest_flow: f64,
    pub unaliased_flow: f64,
    pub step_factor: f64,
    window_changes: usize,
    refinements: usize,
    pub trials: Vec<Trial>,
    pub shortfall: Option<&'static str>,
}

pub fn run(study: &mut Study) -> Result<Solution, Failure> {
    let (job, given) = (study.job, &study.job.operator);
    let method = given.method.unwrap_or(if job.system.is_deterministic() {
        Method::Ulam
    } else {
        Method::Cubic
    });
    let piloting = !job.is_operator_fixed();
    let mut search = Search {
        study,
        given,
        method,
        piloting,
        shortest_flow: 0.0,
        longest_flow: f64::INFINITY,
        unaliased_flow: f64::INFINITY,
        step_factor: 1.0,
        window_changes: 0,
        refinements: 0,
        trials: Vec::new(),
        shortfall: None,
    };
    let mut plan = search.first_plan();
    let (mut estimate, extra_biases, half_flow) = loop {
        let settled = search.settle(plan)?;
        let estimate = search.add_samples(settled)?;
        if let Some(shorter_step) = search.after_losses(&estimate, true)? {
            plan = shorter_step;
            continue;
        }
        match checks::run(&mut search, &estimate)? {
            checks::Outcome::Again(changed) => plan = changed,
            checks::Outcome::Done { biases, half_flow } => break (estimate, biases, half_flow),
        }
    };
    let Search {
        study,
        trials,
        shortfall,
        ..
    } = search;
    if let Some(losses) = estimate.losses() {
        study.warn_of_divergence(
            losses.variable,
            &estimate.plan.support.node(losses.state),
            losses.of_samples,
        );
    }
    let mut biases: Vec<f64> = bias::by_axis(&estimate)
        .iter()
        .enumerate()
        .map(|(mode, axes)| axes.iter().sum::<f64>() + bias::repulsion(&estimate.spectrum, mode))
        .collect();
    let extrapolated = half_flow
        .filter(|_| extrapolates(job))
        .map(|half| bias::extrapolate(&mut estimate.spectrum, &half, &mut biases))
        .is_some();
    biases
        .iter_mut()
        .zip(extra_biases)
        .for_each(|(bias, extra)| *bias += extra);
    let (moments, escaped_fraction, sampling) = (
        estimate.moments(),
        estimate.escaped_fraction(),
        Some((estimate.plan.steps, estimate.mean_samples())),
    );
    let SampledOperator {
        plan:
            Plan {
                method,
                support,
                dt,
                ..
            },
        matrix,
        spectrum,
        ..
    } = estimate;
    Ok(Solution {
        method,
        extrapolated,
        support,
        matrix,
        spectrum,
        biases,
        dt,
        sampling,
        moments,
        escaped_fraction,
        rim_weights: Vec::new(),
        trials,
        shortfall,
    })
}

impl Search<'_, '_> {
    fn dimension(&self) -> usize {
        self.study.domain().dimension()
    }

    fn first_plan(&mut self) -> Plan {
        let counts = self
            .given
            .grid
            .clone()
            .filter(|_| !self.piloting)
            .unwrap_or_else(|| {
                self.within_limit(vec![PILOT_COUNTS[self.dimension() - 1]; self.dimension()])
            });
        let support = Arc::new(Support::full(Grid {
            window: region::first_window(self.study),
            counts,
        }));
        let dt = region::step_for(self.study, &support, None);
        let first_steps = if self.study.job.system.kind == Kind::Map {
            1.0
        } else {
            16.0
        };
        self.plan(support, dt, first_steps * dt)
    }

    fn within_limit(&self, counts: Vec<usize>) -> Vec<usize> {
        let excess = counts.iter().product::<usize>() as f64
            / self.study.sampler.resources.limits.max_boxes as f64;
        counts
            .iter()
            .map(|&count| {
                ((count as f64 / excess.max(1.0).powf(1.0 / counts.len() as f64)) as usize).max(1)
            })
            .collect()
    }

    /// The plan nearest to this step and flow time that the job's own settings allow.
    pub fn plan(&self, support: Arc<Support>, dt: f64, flow_time: f64) -> Plan {
        let method = if self.piloting {
            Method::Ulam
        } else {
            self.method
        };
        match (self.given.flow_time, self.study.job.dt) {
            (Some(given), Some(dt)) => Plan {
                method,
                support,
                dt,
                steps: self.study.job.scheme.with_dt(dt).steps_in(given),
            },
            (Some(given), None) => {
                let steps = (given / dt * (1.0 - 1e-12)).ceil();
                Plan {
                    method,
                    support,
                    dt: given / steps,
                    steps: steps as u64,
                }
            }
            (None, _) => {
                // An even number with two digits reads well, and can be halved for the checks.
                let steps = self
                    .study
                    .job
                    .scheme
                    .with_dt(dt)
                    .steps_in(
                        flow_time
                            .max(self.shortest_flow)
                            .min(self.longest_flow)
                            .min(self.unaliased_flow),
                    )
                    .min(LONGEST_FLOW);
                let unit = if steps < 4 {
                    1
                } else {
                    10u64.pow(steps.ilog10().saturating_sub(1)).max(2)
                };
                Plan {
                    method,
                    support,
                    dt,
                    steps: steps / unit * unit,
                }
            }
        }
    }

    /// Samples a box for a first look at a plan: enough that the last mode stands above the noise.
    fn first_samples(&self) -> u64 {
        let usual = if self.dimension() == 1 { 128 } else { 32 };
        match (self.given.samples, self.method) {
            _ if self.piloting => usual,
            (Some(given), _)
                if self.study.job.is_operator_fixed() && self.method == Method::Ulam =>
            {
                given
            }
            (Some(given), _) => given.min(usual.max(given / 8)),
            (None, Method::Cubic) if self.study.job.system.is_deterministic() => 1,
            (None, _) => usual,
        }
    }

    pub fn can_afford(&self, plan: &Plan) -> bool {
        let all_given = self.given.grid.is_some() && self.given.flow_time.is_some();
        all_given
            || (plan.support.len() as u64 * self.first_samples()) as f64
                <= ROUND_SHARE * self.study.sampler.budget.flows(plan.steps)
    }

    /// Samples thinly and revises the plan, until there is nothing more to change.
    fn settle(&mut self, mut plan: Plan) -> Result<SampledOperator, Failure> {
        loop {
            let (mut samples, boxes) = (self.first_samples(), plan.support.len());
            if self.piloting || self.given.samples.is_none() {
                samples = samples.min(
                    ((0.4 * self.study.sampler.budget.flows(plan.steps)) as u64 / boxes as u64)
                        .max(2),
                );
            }
            self.study.sampler.expect_share(
                if self.given.samples == Some(samples) && self.study.job.is_operator_fixed() {
                    0.95
                } else {
                    0.03
                },
            );
            let estimate = SampledOperator::sample(self.study, plan, &vec![samples; boxes])?;
            self.trials.push(estimate.trial(if self.piloting {
                Purpose::Pilot
            } else {
                Purpose::Grid
            }));
            let revised = match self.after_losses(&estimate, false)? {
                Some(shorter_step) => Some(shorter_step),
                None if self.trials.len() >= MOST_ROUNDS => None,
                None => self.revise(&estimate),
            };
            plan = match revised {
                Some(revised) if self.can_afford(&revised) => revised,
                unaffordable => {
                    self.shortfall = self.shortfall.or(unaffordable.map(|_| OUT_OF_STEPS));
                    if !self.piloting {
                        return Ok(estimate);
                    }
                    self.end_pilots(&estimate)
                }
            };
        }
    }

    fn end_pilots(&mut self, pilot: &SampledOperator) -> Plan {
        self.piloting = false;
        let Plan { support, dt, .. } = &pilot.plan;
        let occupied = pilot.spectrum.occupied(TAIL);
        let (window, counts) = match &self.given.grid {
            Some(counts) => (region::first_window(self.study), counts.clone()),
            None => (
                support.grid.window.clone(),
                self.within_limit(vec![LEAST_COUNTS[self.dimension() - 1]; self.dimension()]),
            ),
        };
        let plan = self.moved(
            pilot,
            Arc::new(region::support_on(
                Grid { window, counts },
                support,
                &occupied,
            )),
            pilot.spectrum.flow_time,
        );
        if self.given.grid.is_some() || self.can_afford(&plan) {
            plan
        } else {
            self.plan(support.clone(), *dt, pilot.spectrum.flow_time)
        }
    }

    /// A plan on other boxes, with the step that they need.
    fn moved(&mut self, from: &SampledOperator, support: Arc<Support>, flow_time: f64) -> Plan {
        let dt = self.step_factor
            * region::step_for(
                self.study,
                &support,
                Some((&from.plan.support, &from.spectrum.mass)),
            );
        self.plan(support, dt, flow_time)
    }

    fn revise(&mut self, estimate: &SampledOperator) -> Option<Plan> {
        let (Plan { support, steps, .. }, spectrum) = (&estimate.plan, &estimate.spectrum);
        // A pilot says nothing about the cubic method: its eigenvalues exceed 1 only by not having converged.
        if spectrum.is_unstable()
            && self.given.method.is_none()
            && estimate.plan.method == Method::Cubic
        {
            self.method = Method::Ulam;
            return Some(Plan {
                method: Method::Ulam,
                ..estimate.plan.clone()
            });
        }
        let (decay, flow_time) = (spectrum.last_decay(), spectrum.flow_time);
        let better_flow = if GOOD_DECAY.contains(&decay) {
            flow_time
        } else {
            flow_time * (1.0 / decay.max(0.0)).clamp(0.25, 8.0)
        };
        let occupied = spectrum.occupied(TAIL);
        // After a very short flow, what is occupied is only what has not yet had time to leave.
        let may_move = (self.piloting || self.given.grid.is_none())
            && self.given.window.is_none()
            && self.window_changes < 10
            && decay > 0.1;
        let window = may_move
            .then(|| region::better_window(self.study, support, &occupied))
            .flatten();
        self.window_changes += usize::from(window.is_some());
        let boxes = window.map_or_else(
            || support.clone(),
            |window| {
                Arc::new(region::support_on(
                    Grid {
                        window,
                        counts: support.grid.counts.clone(),
                    },
                    support,
                    &occupied,
                ))
            },
        );
        let plan = self.moved(estimate, boxes, better_flow);
        // A flow time that has to turn back has overshot; do not let it swing.
        if better_flow < flow_time && Arc::ptr_eq(&plan.support, support) {
            self.longest_flow = self
                .longest_flow
                .min(0.7 * flow_time)
                .max(self.shortest_flow);
        }
        let new_flow = !(0.8..1.25).contains(&(plan.steps as f64 * plan.dt / flow_time))
            && plan.steps != *steps;
        if new_flow
            || !Arc::ptr_eq(&plan.support, support)
            || (!self.piloting && !(0.75..2.1).contains(&(plan.dt / estimate.plan.dt)))
        {
            return Some(plan);
        }
        if self.piloting {
            return None;
        }
        self.refined(estimate, &occupied)
    }

    /// A finer grid along the axes that bias the rates or, failing that, a longer flow: the bias falls as 1/τ.
    fn refined(&mut self, estimate: &SampledOperator, occupied: &[bool]) -> Option<Plan> {
        let (
            Plan {
                support, method, ..
            },
            spectrum,
        ) = (&estimate.plan, &estimate.spectrum);
        let biases = bias::by_axis(estimate);
        let allowed = |mode: usize| {
            self.study.job.tolerance
                * spectrum.rate(mode)
                * if mode <= LEADING_MODES { 0.15 } else { 0.3 }
        };
        let excess = |axis: usize, last: usize| {
            spectrum
                .decaying()
                .filter(|&mode| mode <= last)
                .map(|mode| biases[mode][axis] / allowed(mode))
                .fold(0.0, f64::max)
        };
        let excesses: Vec<f64> = (0..self.dimension())
            .map(|axis| excess(axis, usize::MAX))
            .collect();
        let worst = excesses.iter().copied().fold(0.0, f64::max);
        let leading_excess = (0..self.dimension())
            .map(|axis| excess(axis, LEADING_MODES))
            .sum::<f64>();
        let may_refine = self.given.grid.is_none() && self.refinements < 8 && worst > 1.0;
        // The axes near the worst; if that is too many boxes, the worst alone; and then at the others' expense.
        for (near, others) in [(0.25, 1.0), (1.0, 1.0), (1.0, 0.7)]
            .into_iter()
            .filter(|_| may_refine)
        {
            let counts = support
                .grid
                .counts
                .iter()
                .zip(&excesses)
                .map(|(&count, &excess)| match count as f64 {
                    count if excess >= (near * worst).max(1.0) => {
                        (count * (1.1 * excess.powf(1.0 / bias::order(*method))).clamp(1.3, 2.0))
                            .ceil() as usize
                    }
                    count if excess < 0.15 * worst && count > 6.0 => {
                        (count * others).ceil() as usize
                    }
                    _ => count,
                });
            let counts: Vec<usize> = counts.collect();
            if self.within_limit(counts.clone()) != counts {
                continue;
            }
            let finer = region::support_on(
                Grid {
                    window: support.grid.window.clone(),
                    counts,
                },
                support,
                occupied,
            );
            let entries =
                estimate.matrix.nnz() as f64
                    * (finer.len() as f64 / support.len() as f64)
                        .powf(if *method == Method::Cubic { 1.7 } else { 1.0 });
            let fits = finer.len() <= MOST_BOXES[self.dimension() - 1] && entries < MOST_ENTRIES;
            let plan = self.moved(estimate, Arc::new(finer), spectrum.flow_time);
            if fits && self.can_afford(&plan) {
                // A finer grid may show slower modes than the ones that bounded the flow time.
                (self.refinements, self.longest_flow) = (self.refinements + 1, f64::INFINITY);
                return Some(plan);
            }
        }
        if leading_excess > 3.0 {
            self.lengthened(estimate)
        } else {
            None
        }
    }

    /// Twice the flow time, as long as the slowest modes stay above the noise.
    pub fn lengthened(&mut self, estimate: &SampledOperator) -> Option<Plan> {
        let (spectrum, longer) = (&estimate.spectrum, 2.0 * estimate.spectrum.flow_time);
        let visible = spectrum.rate(LEADING_MODES.min(spectrum.modes.len() - 1)) * longer < 2.0;
        let plan = Plan {
            steps: 2 * estimate.plan.steps,
            ..estimate.plan.clone()
        };
        if self.given.flow_time.is_some()
            || !visible
            || longer > self.unaliased_flow
            || plan.steps > LONGEST_FLOW
            || !self.can_afford(&plan)
        {
            return None;
        }
        (self.shortest_flow, self.longest_flow) = (longer, self.longest_flow.max(longer));
        Some(plan)
    }

    fn add_samples(&mut self, estimate: SampledOperator) -> Result<SampledOperator, Failure> {
        let before = estimate.samples();
        let estimate = match self.given.samples {
            Some(samples) => samples::top_up_to(self.study, estimate, samples)?,
            None => {
                let (estimate, precise) = samples::top_up(self.study, estimate)?;
                self.shortfall = self.shortfall.or((!precise).then_some(
                    "the step budget ended before the samples were enough; raise `max_steps`",
                ));
                estimate
            }
        };
        if estimate.samples() == before {
            self.trials.pop();
        }
        self.trials.push(estimate.trial(Purpose::Result));
        Ok(estimate)
    }

    /// If orbits blew up where it matters, a plan with a shorter step; the job fails if there is none to try.
    /// Before the flow time is settled the invariant mass is a guess, and only heavy losses count.
    fn after_losses(
        &mut self,
        estimate: &SampledOperator,
        settled: bool,
    ) -> Result<Option<Plan>, Failure> {
        let spectrum = &estimate.spectrum;
        let slowest_decay = spectrum
            .decaying()
            .find(|&mode| mode > 0)
            .map_or(1.0, |mode| spectrum.rate(mode) * spectrum.flow_time);
        let tolerated = if settled {
            (self.study.job.tolerance * slowest_decay).clamp(1e-7, TOLERATED_DIVERGENCE)
        } else {
            0.2
        };
        let Some(losses) = estimate
            .losses()
            .filter(|losses| losses.of_mass > tolerated)
        else {
            return Ok(None);
        };
        let Plan { support, dt, .. } = &estimate.plan;
        let shorter = self.plan(support.clone(), dt / 4.0, spectrum.flow_time);
        if self.study.job.dt.is_some() || self.step_factor < 0.1 || !self.can_afford(&shorter) {
            return Err(self.study.diverged(
                losses.variable,
                &support.node(losses.state),
                losses.of_mass,
                *dt,
            ));
        }
        self.step_factor /= 4.0;
        Ok(Some(shorter))
    }
}
