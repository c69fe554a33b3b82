//! A guess at a system's time scales from its equations alone, for estimates of a job's cost.

use super::survey::survey;
use super::{Kind, Scheme, Stepping, System, choose_stepping};
use crate::space::Sample;
use crate::stats::median;

const STATES: usize = 64;
/// A step is taken to be at most this part of the slow time.
const LONGEST_STEP: f64 = 0.02;

pub struct TimeScales {
    /// The usual relaxation time of the slowest variable.
    pub slow_time: f64,
    pub stepping: Stepping,
}

impl TimeScales {
    /// From the drift's Jacobian over the middle half of the domain. A scheme and a step are chosen
    /// unless they are given. `None` if the drift sets no time.
    pub fn guess(
        system: &System,
        scheme: Option<Scheme>,
        dt: Option<f64>,
        tolerance: f64,
    ) -> Option<Self> {
        if system.kind == Kind::Map {
            return None;
        }
        let domain = &system.domain;
        let mut sample = Sample::new(system.dimension());
        for point in domain.spread_points(STATES) {
            let state: Vec<f64> =
                domain.point(|k, axis| 0.5 * point[k] + 0.25 * (axis.low + axis.high));
            sample.push(&state, 1.0);
        }
        let slowest_rates = survey(system, &sample).into_iter().filter_map(|local| {
            let sizes = local.exponents.into_iter().map(|exponent| exponent.norm());
            sizes.filter(|size| *size > 0.0).reduce(f64::min)
        });
        let slow_time = median(slowest_rates).recip();
        if !slow_time.is_normal() {
            return None;
        }
        let stepping = match scheme.zip(dt) {
            Some((scheme, dt)) => scheme.with_dt(dt),
            None => choose_stepping(
                system,
                scheme,
                domain,
                &sample,
                tolerance,
                LONGEST_STEP * slow_time,
            ),
        };
        Some(Self {
            slow_time,
            stepping,
        })
    }
}
