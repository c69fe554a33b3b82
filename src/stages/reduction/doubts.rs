//! Reasons not to trust a fitted SDE.

use crate::spec::SlowCoordinate;
use crate::stages::dependence::unexplained_of;
use crate::stages::foliation::Foliation;
use crate::stages::{SlowVariable, Warning, WarningCode};
use crate::stats::Measured;
use crate::wording::{number, percent, quoted};

/// No reduction is exact, so a tighter tolerance than this cannot be asked of the model's rates.
pub const TIGHTEST_TOLERANCE: f64 = 0.05;
/// With more of its variance in the fast motion, a coordinate has no SDE of its own.
const MOST_FAST_VARIANCE: f64 = 0.06;

/// Holds the model's slowest rate against that of the dynamics that it models.
pub fn of_slowest_rate(rate: Measured, full_rate: f64, tolerance: f64) -> Option<Warning> {
    // Each of the two may be off by a tolerance.
    let allowed = 2.0 * tolerance.max(TIGHTEST_TOLERANCE);
    let gap = (rate.value / full_rate).ln().abs();
    if gap > allowed + 2.0 * rate.error / rate.value || !gap.is_finite() {
        return Some(WarningCode::ReducedModelDiffers.saying(format!(
            "The fitted SDE's slowest rate is {}, against {} for the dynamics that it models. θ \
             may be too rough, or not Markovian at this lag; try a `reduction.coordinate`, another \
             `reduction.lag_time`, or more fibers.",
            number(rate.value),
            number(full_rate)
        )));
    }
    (rate.error > allowed * rate.value).then(|| {
        WarningCode::Unresolved.saying(format!(
            "The fitted SDE's slowest rate is uncertain by {}. Raise `reduction.samples` or \
             `max_steps`.",
            percent(rate.error / rate.value)
        ))
    })
}

/// Holds the job's own coordinates, as `written` and as `given`, against the slow variable that was
/// `found`.
pub fn of_coordinates(
    written: &[SlowCoordinate],
    given: &SlowVariable,
    found: &Foliation,
) -> Vec<Warning> {
    let doubt = |(written, coordinate): (&SlowCoordinate, _)| {
        let fast = unexplained_of(found, coordinate);
        (fast > MOST_FAST_VARIANCE).then(|| {
            WarningCode::CoordinateNotSlow.saying(format!(
                "{} of the variance of {} lies along the fibers of the slow variable, so no SDE in \
                 it alone describes the system. Leave `reduction.coordinate` out to get a formula \
                 for the slow variable.",
                percent(fast),
                quoted(&written.text)
            ))
        })
    };
    written
        .iter()
        .zip(&given.coordinates)
        .filter_map(doubt)
        .collect()
}
