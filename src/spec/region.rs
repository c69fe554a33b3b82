//! Where a job's formulas can be tried before anything is simulated.

use super::domain::GivenAxis;
use crate::formula::{Formulas, Interval};
use crate::space::{Axis, Domain, States};

pub struct Region {
    /// With a provisional interval for each unbounded axis. The system may never visit most of it,
    /// so nothing that happens there is a fault.
    pub domain: Domain,
    /// The axes with no given interval.
    pub unbounded: Vec<usize>,
    pub start: States,
}

impl Region {
    pub fn new(given: Vec<GivenAxis>, start: States) -> Self {
        let unbounded = (0..given.len()).filter(|&k| given[k].interval.is_none());
        let unbounded = unbounded.collect();
        let axes = given.into_iter().enumerate().map(|(k, axis)| {
            let [low, high] = axis.interval.unwrap_or_else(|| provisional(&start, k));
            Axis {
                name: axis.name,
                low,
                high,
                boundary: axis.boundary,
            }
        });
        Self {
            domain: Domain {
                axes: axes.collect(),
            },
            unbounded,
            start,
        }
    }

    /// Whether every variable that the formulas read has a given interval.
    pub fn bounds(&self, formulas: &Formulas) -> bool {
        !self.unbounded.iter().any(|&k| formulas.uses_variable(k))
    }

    /// With the provisional intervals so many times as wide.
    pub fn widened(&self, factor: f64) -> Domain {
        let mut domain = self.domain.clone();
        for &k in &self.unbounded {
            let axis = &mut domain.axes[k];
            let added = 0.5 * (factor - 1.0) * axis.width();
            axis.low -= added;
            axis.high += added;
        }
        domain
    }
}

fn provisional(start: &States, axis: usize) -> [f64; 2] {
    let Interval { low, high } = Interval::around(start.variable(axis));
    let margin = low.abs().max(high.abs()).max(1.0);
    [low - margin, high + margin]
}
