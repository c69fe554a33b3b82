//! What the search has learnt so far, and the plans that this and the job's own settings allow.

use std::sync::Arc;

use super::evidence::Evidence;
use crate::grid::{Grid, MAX_DIMENSION, Support};
use crate::spec::Method;
use crate::stages::Study;
use crate::stages::operator::sampled::Plan;
use crate::stages::operator::solution::{Degeneracy, Shortfall};
use crate::stages::operator::trial::Trial;
use crate::stages::operator::{region, stepping};
use crate::stepper::{Kind, Stepping};

/// Boxes an axis in the pilots, by dimension.
const PILOT_COUNTS: [usize; MAX_DIMENSION] = [128, 32, 14, 8];
/// Steps in the first flow of a system in continuous time. It is short, since it can grow quickly.
const FIRST_STEPS: f64 = 16.0;
/// A system that has not mixed in this many steps, such as a rotation, never will.
pub const LONGEST_FLOW: u64 = 1 << 26;
/// Keeps rounding from adding a step to a flow time that is a multiple of dt.
const ROUNDING: f64 = 1e-12;
/// Samples a box for a first look: enough that the last mode stands above the noise. A line has few
/// boxes, so each gets more.
const FIRST_SAMPLES: u64 = 32;
const FIRST_SAMPLES_ON_A_LINE: u64 = 128;
/// Of given samples, one in this many go into the first look, which says where the rest are best
/// placed.
const GIVEN_PER_FIRST_SAMPLE: u64 = 8;
/// The part of the budget that the first look at a revised plan may take.
const ROUND_SHARE: f64 = 0.25;

pub struct Search<'s, 'a> {
    pub study: &'s mut Study<'a>,
    /// The method of the result, as opposed to that of the pilots.
    pub method: Method,
    pub is_piloting: bool,
    pub flow_time: FlowBounds,
    /// What the step from the equations is multiplied by, after it has proved too long.
    pub step_factor: f64,
    pub window_moves: usize,
    pub refinements: usize,
    pub trials: Vec<Trial>,
    pub shortfall: Option<Shortfall>,
    /// With one, nothing is worth refining or checking.
    pub degeneracy: Option<Degeneracy>,
}

/// Where they conflict, a later one wins.
pub struct FlowBounds {
    pub shortest: f64,
    pub longest: f64,
    /// Up to this, no mode turns too far in one flow.
    pub unaliased: f64,
}

impl<'s, 'a> Search<'s, 'a> {
    pub fn new(study: &'s mut Study<'a>) -> Self {
        let job = study.job;
        let usual = if job.system.is_deterministic() {
            Method::Ulam
        } else {
            Method::Cubic
        };
        Self {
            study,
            method: job.operator.method.unwrap_or(usual),
            is_piloting: !job.is_operator_fixed(),
            flow_time: FlowBounds {
                shortest: 0.0,
                longest: f64::INFINITY,
                unaliased: f64::INFINITY,
            },
            step_factor: 1.0,
            window_moves: 0,
            refinements: 0,
            trials: Vec::new(),
            shortfall: None,
            degeneracy: None,
        }
    }

    /// The first shortfall is the one that is reported.
    pub fn fall_short(&mut self, shortfall: Shortfall) {
        self.shortfall.get_or_insert(shortfall);
    }

    pub fn first_plan(&self) -> Plan {
        let job = self.study.job;
        let counts = match &job.operator.grid {
            Some(given) if !self.is_piloting => given.clone(),
            _ => self.even_counts(PILOT_COUNTS),
        };
        let support = Arc::new(Support::full(Grid {
            window: region::first_window(job),
            counts,
        }));
        let stepping = stepping::first(job, &support);
        let steps = if job.system.kind == Kind::Map {
            1.0
        } else {
            FIRST_STEPS
        };
        self.plan(support, stepping, steps * stepping.dt)
    }

    /// The count for the system's dimension on every axis, or fewer if the server's limit asks.
    pub fn even_counts(&self, by_dimension: [usize; MAX_DIMENSION]) -> Vec<usize> {
        let dimension = self.study.domain().dimension();
        self.within_limit(&vec![by_dimension[dimension - 1]; dimension])
    }

    pub fn within_limit(&self, counts: &[usize]) -> Vec<usize> {
        let boxes: usize = counts.iter().product();
        let excess = boxes as f64 / self.study.sampler.resources.limits.max_boxes as f64;
        let divisor = excess.max(1.0).powf(1.0 / counts.len() as f64);
        counts
            .iter()
            .map(|&count| ((count as f64 / divisor) as usize).max(1))
            .collect()
    }

    /// The plan nearest to this step and flow time that is allowed.
    pub fn plan(&self, support: Arc<Support>, mut stepping: Stepping, flow_time: f64) -> Plan {
        let job = self.study.job;
        stepping.dt = job.dt.unwrap_or(stepping.dt);
        let steps = match job.operator.flow_time {
            Some(given) if job.dt.is_some() => stepping.steps_in(given),
            // The step gives way, so that the flow time is exactly the given one.
            Some(given) => {
                let steps = (given / stepping.dt * (1.0 - ROUNDING)).ceil();
                stepping.dt = given / steps;
                steps as u64
            }
            None => {
                let FlowBounds {
                    shortest,
                    longest,
                    unaliased,
                } = self.flow_time;
                let bounded = flow_time.max(shortest).min(longest).min(unaliased);
                round_steps(stepping.steps_in(bounded).min(LONGEST_FLOW))
            }
        };
        let method = if self.is_piloting {
            Method::Ulam
        } else {
            self.method
        };
        Plan {
            method,
            support,
            stepping,
            steps,
        }
    }

    /// The plan of the evidence with another step, or just within the bounds as they are now.
    pub fn plan_with_step(&self, evidence: &Evidence, dt: f64) -> Plan {
        self.plan(
            evidence.plan.support.clone(),
            evidence.plan.stepping.scheme.with_dt(dt),
            evidence.spectrum.flow_time,
        )
    }

    /// A plan on these boxes, with the step that they need.
    pub fn plan_on(&self, support: Arc<Support>, flow_time: f64, evidence: &Evidence) -> Plan {
        let job = self.study.job;
        let earlier = (&*evidence.plan.support, evidence.spectrum);
        let time = job.operator.flow_time.unwrap_or(flow_time);
        let mut stepping = stepping::for_flows(job, &support, earlier, time);
        stepping.dt *= self.step_factor;
        self.plan(support, stepping, flow_time)
    }

    /// Samples a box for a first look at a plan.
    pub fn first_samples(&self) -> u64 {
        let job = self.study.job;
        let usual = if job.system.dimension() == 1 {
            FIRST_SAMPLES_ON_A_LINE
        } else {
            FIRST_SAMPLES
        };
        if self.is_piloting {
            return usual;
        }
        match job.operator.samples {
            Some(given) if job.is_operator_fixed() && self.method == Method::Ulam => given,
            Some(given) => given.min(usual.max(given / GIVEN_PER_FIRST_SAMPLE)),
            // All samples from a node would be the same.
            None if self.method == Method::Cubic && job.system.is_deterministic() => 1,
            None => usual,
        }
    }

    pub fn can_afford(&self, plan: &Plan) -> bool {
        let given = &self.study.job.operator;
        if given.grid.is_some() && given.flow_time.is_some() {
            return true;
        }
        let flows = plan.support.len() as u64 * self.first_samples();
        flows as f64 <= ROUND_SHARE * self.study.affordable_flows(plan.steps)
    }
}

/// Down to an even number with two digits, which reads well and can be halved for the checks. The
/// shortest flows stay as they are.
fn round_steps(steps: u64) -> u64 {
    const FEWEST_ROUNDED: u64 = 4;
    if steps < FEWEST_ROUNDED {
        return steps;
    }
    let unit = 10u64.pow(steps.ilog10().saturating_sub(1)).max(2);
    steps / unit * unit
}
