//! Whether two models differ by no more than the tolerance and their errors.

use crate::stages::{Warning, WarningCode};
use crate::stats::Measured;

/// Standard errors that a difference may have, which chance exceeds about once in a hundred.
const ALLOWED_ERRORS: f64 = 2.5;
/// With a larger relative error, agreement would mean nothing.
const TOO_NOISY: f64 = 0.25;

/// By each of their times, of which one may be missing or too uncertain to tell. The relative error
/// of the fit counts too.
pub fn of(
    full: &[Option<Measured>],
    reduced: &[Option<Measured>],
    error_of_the_fit: f64,
    tolerance: f64,
) -> Option<bool> {
    let each: Vec<Option<bool>> = full
        .iter()
        .zip(reduced)
        .map(|(&full, &reduced)| of_one_time(full?, reduced?, error_of_the_fit, tolerance))
        .collect();
    of_all(&each)
}

/// One difference is enough to disagree; otherwise `None` if a comparison could not tell.
pub fn of_all(each: &[Option<bool>]) -> Option<bool> {
    if each.contains(&Some(false)) {
        return Some(false);
    }
    (!each.contains(&None)).then_some(true)
}

fn of_one_time(
    full: Measured,
    reduced: Measured,
    error_of_the_fit: f64,
    tolerance: f64,
) -> Option<bool> {
    let gap = (full.value / reduced.value).ln().abs();
    let error = error_of_the_gap(full, reduced, error_of_the_fit);
    if gap > tolerance + ALLOWED_ERRORS * error {
        return Some(false);
    }
    (error < TOO_NOISY).then_some(true)
}

fn error_of_the_gap(full: Measured, reduced: Measured, error_of_the_fit: f64) -> f64 {
    let relative_error = |measured: Measured| measured.error / measured.value;
    relative_error(full)
        .hypot(relative_error(reduced))
        .hypot(error_of_the_fit)
}

/// The greatest part by which one model's time could have exceeded the other's, and still agreed.
pub fn precision(
    full: &[Option<Measured>],
    reduced: &[Option<Measured>],
    error_of_the_fit: f64,
    tolerance: f64,
) -> Option<f64> {
    let errors = full.iter().zip(reduced).map(|(&full, &reduced)| {
        Some(error_of_the_gap(full?, reduced?, error_of_the_fit)).filter(|error| error.is_finite())
    });
    let largest = errors
        .collect::<Option<Vec<f64>>>()?
        .into_iter()
        .reduce(f64::max)?;
    Some((tolerance + ALLOWED_ERRORS * largest).exp_m1())
}

pub fn warning_of_series(agrees: Option<bool>) -> Option<Warning> {
    match agrees {
        Some(true) => None,
        Some(false) => Some(WarningCode::ReducedModelDiffers.saying(
            "The fitted SDE and the series differ by more than their errors, in their density, their \
             correlation or their switching time. The series may jump, have memory or change over \
             time; see `validation` and its plots.",
        )),
        None => Some(WarningCode::ValidationTooShort.saying(
            "The series is too short, or switches too seldom, to be compared with the fitted SDE.",
        )),
    }
}

pub fn warning(agrees: Option<bool>) -> Option<Warning> {
    match agrees {
        Some(true) => None,
        Some(false) => Some(WarningCode::ReducedModelDiffers.saying(
            "Orbits of the fitted SDE and of the full system differ by more than their errors. \
             Try another `reduction.lag_time`, or a lower `tolerance`.",
        )),
        None => Some(WarningCode::ValidationTooShort.saying(
            "The orbits are too short to compare the two models. Raise `validation.duration` or \
             `max_steps`.",
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn measured(value: f64, error: f64) -> Measured {
        Measured { value, error }
    }

    /// Against an exact time of 100, at a tolerance of 5%.
    fn agrees(reduced: Option<Measured>, error_of_the_fit: f64) -> Option<bool> {
        of(
            &[Some(measured(100.0, 0.0))],
            &[reduced],
            error_of_the_fit,
            0.05,
        )
    }

    #[test]
    fn times_agree_within_the_tolerance_and_all_errors() {
        assert_eq!(agrees(Some(measured(104.0, 0.0)), 0.0), Some(true));
        assert_eq!(agrees(Some(measured(115.0, 1.0)), 0.0), Some(false));
        assert_eq!(agrees(Some(measured(115.0, 5.0)), 0.0), Some(true));
        assert_eq!(agrees(Some(measured(115.0, 1.0)), 0.05), Some(true));
    }

    #[test]
    fn the_precision_is_the_difference_at_which_agreement_ends() {
        let time = |value: f64| Some(measured(value, 0.08 * value));
        let reached = precision(&[Some(measured(100.0, 0.0))], &[time(100.0)], 0.0, 0.05).unwrap();
        assert_eq!(agrees(time(99.9 * (1.0 + reached)), 0.0), Some(true));
        assert_eq!(agrees(time(100.1 * (1.0 + reached)), 0.0), Some(false));
    }

    #[test]
    fn a_noisy_time_can_show_a_difference_but_no_agreement() {
        assert_eq!(agrees(Some(measured(100.0, 30.0)), 0.0), None);
        assert_eq!(agrees(Some(measured(1000.0, 300.0)), 0.0), Some(false));
        assert_eq!(agrees(None, 0.0), None);
    }

    #[test]
    fn a_noisy_or_missing_time_hides_no_difference_in_another() {
        let full = [Some(measured(100.0, 0.0)); 2];
        let different = Some(measured(200.0, 1.0));
        for untelling in [None, Some(measured(100.0, 30.0))] {
            for reduced in [[untelling, different], [different, untelling]] {
                assert_eq!(of(&full, &reduced, 0.0, 0.05), Some(false));
            }
        }
    }
}
