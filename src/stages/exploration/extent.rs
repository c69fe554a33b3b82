//! The range of each variable over some states, and the domains that are made from it.

use crate::space::{Boundary, Domain, States};
use crate::spec::Job;
use crate::wording::shortest;

/// What a region leaves free on either side, as a part of the range.
const MARGIN: f64 = 0.15;
/// The part of the range by which an end is moved to make it a short number.
const ROUNDING: f64 = 0.03;
/// A range below this part of a variable's size is rounding.
const CONSTANT: f64 = 1e-9;

#[derive(Clone)]
pub struct Extent(Vec<[f64; 2]>);

impl Extent {
    /// There must be a state.
    pub fn of(states: &States) -> Self {
        let mut extent = Self(states[0].iter().map(|&x| [x, x]).collect());
        extent.include(states);
        extent
    }

    pub fn include(&mut self, states: &States) {
        for state in states.iter() {
            for ([low, high], &x) in self.0.iter_mut().zip(state) {
                *low = low.min(x);
                *high = high.max(x);
            }
        }
    }

    pub fn width(&self, k: usize) -> f64 {
        self.0[k][1] - self.0[k][0]
    }

    /// The job's domain, with a region around the states where it gives none.
    pub fn domain(&self, job: &Job) -> Domain {
        self.on_axes(job, |k| job.unbounded.contains(&k))
    }

    /// A region around the states, whatever open sides the job gives.
    pub fn region(&self, job: &Job) -> Domain {
        self.on_axes(job, |k| {
            job.system.domain.axes[k].boundary == Boundary::Open
        })
    }

    fn on_axes(&self, job: &Job, is_replaced: impl Fn(usize) -> bool) -> Domain {
        let mut domain = job.system.domain.clone();
        for (k, axis) in domain
            .axes
            .iter_mut()
            .enumerate()
            .filter(|(k, _)| is_replaced(*k))
        {
            let [low, high] = self.0[k];
            let is_constant = high - low <= CONSTANT * low.abs().max(high.abs());
            let width = if is_constant {
                low.abs().max(1.0)
            } else {
                high - low
            };
            axis.low = shortest(low - MARGIN * width, ROUNDING * width);
            axis.high = shortest(high + MARGIN * width, ROUNDING * width);
            // Formulas of a variable that keeps its sign may have no value beyond 0.
            if low > 0.0 {
                axis.low = axis.low.max(0.0);
            } else if high < 0.0 {
                axis.high = axis.high.min(0.0);
            }
        }
        domain
    }
}
