//! From a column of times to the stretches that are evenly sampled.

use std::ops::Range;

use super::cadence::Cadence;
use crate::wording::{digits, shortest};

/// A restarted simulation writes its first time again. More repeats than this share, or than a few
/// in a short file, have another cause.
const MOST_RESTARTS_A_STEP: f64 = 0.02;
const FEW_RESTARTS: usize = 3;
/// The share of the steps that may be out of time. They bias a rate by a percent or two at most.
const MOST_STRAY_SHARE: f64 = 0.05;
/// So many like steps in a row are another interval. Dropped samples do that once in 4¹⁵ rows.
const STEPS_OF_A_NEW_INTERVAL: usize = 16;
/// In a short file a quarter of the steps are enough, if they are at least so many.
const FEWEST_STEPS_OF_A_NEW_INTERVAL: usize = 5;
/// Steps are alike if they differ by less than this share.
const ALIKE: f64 = 0.25;
/// Rounding and jitter keep a time within one interval of where it should be. Over this many steps,
/// an interval that is off by 4% does not.
const STEPS_OF_A_WINDOW: usize = 64;
/// How fast or slow a recorder's clock may run for a while.
const MOST_DRIFT: f64 = 0.02;
/// What is left of the digits of a double after sums over millions of rows.
const ARITHMETIC_ERROR: f64 = 1e-12;

#[derive(Clone, Debug, PartialEq)]
pub struct Timeline {
    /// The interval between samples, which is positive.
    pub dt: f64,
    /// In the order of the rows. Each row that has a time is in one, if need be alone.
    pub stretches: Vec<Stretch>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Stretch {
    pub rows: Range<usize>,
    /// Whether the time falls from row to row.
    pub is_reversed: bool,
}

/// A `row` counts from 1.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum TimeError {
    #[error(
        "no two neighbouring rows of a run have a time, so there is no interval; give more rows, \
         or give `dt` in place of the time"
    )]
    NoInterval,
    #[error(
        "the time {time} is repeated in data rows {} and {row}; if the rows belong to different \
         runs, name the column that tells them apart as `run`; if the times are rounded more \
         coarsely than the interval, give `dt`; otherwise remove the repeated rows, or resample \
         a series whose times are uneven",
        row - 1
    )]
    Repeated { row: usize, time: f64 },
    #[error(
        "the times are uneven: they go from {from} to {to} at data row {row}, where the usual \
         step is {}; resample the series at even times or, if only the stamps are uneven, give \
         `dt`",
        digits(*usual, 4)
    )]
    Uneven {
        row: usize,
        from: f64,
        to: f64,
        usual: f64,
    },
    #[error(
        "the times are uneven: from data row {row}, at time {time}, to row {last_row} the interval \
         is {} where the usual one is {}; keep the rows of one interval, or resample the series at \
         even times",
digits(*interval, 4),
        digits(*usual, 4)
    )]
    Changed {
        row: usize,
        last_row: usize,
        time: f64,
        interval: f64,
        usual: f64,
    },
}

/// A gap, a missing time, a jump back and each of `run_starts` end a stretch.
pub fn timeline(times: &[f64], run_starts: &[usize]) -> Result<Timeline, TimeError> {
    let steps = steps(times, run_starts);
    let cadence = Cadence::of(&steps);
    check_repeats(times, &steps, cadence.as_ref())?;
    let cadence = cadence.ok_or(TimeError::NoInterval)?;
    check_for_new_interval(times, &steps, &cadence)?;
    check_strays(times, &steps, &cadence)?;
    let stretches = stretches(times, &steps, &cadence);
    let dt = fit_interval(times, &stretches, cadence.step).ok_or(TimeError::NoInterval)?;
    check_drift(times, &stretches, dt)?;
    Ok(Timeline { dt, stretches })
}

/// From each row to the next. A step is NaN where the two are not neighbours in time: one has no
/// time, a run starts, or the time jumps against the way that it goes.
fn steps(times: &[f64], run_starts: &[usize]) -> Vec<f64> {
    let finite = |step: f64| if step.is_finite() { step } else { f64::NAN };
    let mut steps: Vec<f64> = times
        .windows(2)
        .map(|pair| finite(pair[1] - pair[0]))
        .collect();
    for &start in run_starts {
        if (1..times.len()).contains(&start) {
            steps[start - 1] = f64::NAN;
        }
    }
    for run in steps.split_mut(|step| step.is_nan()) {
        let rises = run.iter().filter(|&&step| step > 0.0).count();
        let falls = run.iter().filter(|&&step| step < 0.0).count();
        let way = if falls > rises { -1.0 } else { 1.0 };
        // Several steps against the way are a stretch that runs backwards, and no jump.
        for spell in run.chunk_by_mut(|a, b| (a * way < 0.0) == (b * way < 0.0)) {
            if spell.len() <= 2 && spell[0] * way < 0.0 {
                spell.fill(f64::NAN);
            }
        }
    }
    steps
}

/// Lets a time be repeated only as a restart does it: seldom, and between two usual steps.
fn check_repeats(times: &[f64], steps: &[f64], cadence: Option<&Cadence>) -> Result<(), TimeError> {
    let mut repeats = (0..steps.len()).filter(|&index| steps[index] == 0.0);
    let is_restart = |index: usize| {
        let neighbours = [steps.get(index.wrapping_sub(1)), steps.get(index + 1)];
        let mut neighbours = neighbours.into_iter().flatten();
        cadence.is_some_and(|usual| neighbours.all(|&step| step.is_nan() || usual.is_usual(step)))
    };
    let most = FEW_RESTARTS.max((MOST_RESTARTS_A_STEP * steps.len() as f64) as usize);
    let are_many = repeats.clone().count() > most;
    match repeats.find(|&index| are_many || !is_restart(index)) {
        Some(index) => Err(TimeError::Repeated {
            row: index + 2,
            time: times[index],
        }),
        None => Ok(()),
    }
}

fn check_for_new_interval(
    times: &[f64],
    steps: &[f64],
    cadence: &Cadence,
) -> Result<(), TimeError> {
    let enough = (steps.len() / 4).clamp(FEWEST_STEPS_OF_A_NEW_INTERVAL, STEPS_OF_A_NEW_INTERVAL);
    let is_new_interval = |spell: &[f64]| {
        let is_like_first = |step: f64| (step / spell[0] - 1.0).abs() < ALIKE;
        spell
            .iter()
            .all(|&step| !cadence.is_usual(step) && is_like_first(step))
    };
    match steps.windows(enough).position(is_new_interval) {
        Some(index) if cadence.explains_the_steps || steps[index] == steps[index + 1] => {
            let is_like_first = |&&step: &&f64| (step / steps[index] - 1.0).abs() < ALIKE;
            let length = steps[index..].iter().take_while(is_like_first).count();
            Err(TimeError::Changed {
                row: index + 1,
                last_row: index + length + 1,
                time: times[index],
                interval: (times[index + length] - times[index]).abs() / length as f64,
                usual: cadence.step,
            })
        }
        _ => Ok(()),
    }
}

/// A step that is too long may be a gap. One that is too short has no such excuse.
fn check_strays(times: &[f64], steps: &[f64], cadence: &Cadence) -> Result<(), TimeError> {
    let short = steps.iter().filter(|&&step| cadence.is_short(step)).count();
    let stray = if !cadence.explains_the_steps {
        steps
            .iter()
            .position(|&step| step.is_normal() && !cadence.is_usual(step))
    } else if short as f64 > MOST_STRAY_SHARE * steps.len() as f64 {
        steps.iter().position(|&step| cadence.is_short(step))
    } else {
        None
    };
    stray.map_or(Ok(()), |index| {
        Err(TimeError::Uneven {
            row: index + 2,
            from: times[index],
            to: times[index + 1],
            usual: cadence.step,
        })
    })
}

fn stretches(times: &[f64], steps: &[f64], cadence: &Cadence) -> Vec<Stretch> {
    let mut stretches = Vec::new();
    let mut row = 0;
    while row < times.len() {
        let onward = &steps[row..];
        let is_reversed = onward.first().is_some_and(|&step| step < 0.0);
        let goes_on = |&&step: &&f64| cadence.is_usual(step) && (step < 0.0) == is_reversed;
        let end = row + 1 + onward.iter().take_while(goes_on).count();
        if times[row].is_finite() {
            stretches.push(Stretch {
                rows: row..end,
                is_reversed: is_reversed && end > row + 1,
            });
        }
        row = end;
    }
    stretches
}

/// The slope of parallel lines through the stretches, by least squares, with no more digits than
/// the times support. The sums are in units of a rough interval, and about it, to keep their digits.
fn fit_interval(times: &[f64], stretches: &[Stretch], rough: f64) -> Option<f64> {
    let mut row_squares = 0.0;
    let mut products = 0.0;
    let mut lead_squares = 0.0;
    let mut count = 0.0;
    for stretch in stretches {
        let times = &times[stretch.rows.clone()];
        let length = times.len() as f64;
        let lead = |row: usize| (times[row] - times[0]).abs() / rough - row as f64;
        let mean_lead = (0..times.len()).map(lead).sum::<f64>() / length;
        for row in 0..times.len() {
            let from_middle = row as f64 - (length - 1.0) / 2.0;
            row_squares += from_middle * from_middle;
            products += from_middle * (lead(row) - mean_lead);
            lead_squares += (lead(row) - mean_lead).powi(2);
        }
        count += length - 1.0;
    }
    let slope = products / row_squares;
    let scatter = (lead_squares - slope * products).max(0.0) / count;
    let standard_error = (scatter / row_squares).sqrt();
    // Errors of rounding are not independent, and tilt the line by more than its standard error.
    let tilt = scatter.sqrt() / count;
    let allowance = rough * (3.0 * standard_error.max(tilt) + ARITHMETIC_ERROR);
    let dt = shortest(rough * (1.0 + slope), allowance);
    (dt.is_finite() && dt > 0.0).then_some(dt)
}

/// Steps that each pass as jitter must not add up, as they do if the interval wanders or changes.
fn check_drift(times: &[f64], stretches: &[Stretch], dt: f64) -> Result<(), TimeError> {
    let mut steps = 0;
    let mut drifting_steps = 0;
    let mut worst = None;
    let mut worst_excess = f64::NEG_INFINITY;
    for Stretch { rows, .. } in stretches {
        for start in (rows.start..rows.end - 1).step_by(STEPS_OF_A_WINDOW) {
            let length = STEPS_OF_A_WINDOW.min(rows.end - 1 - start);
            let span = |steps: usize| (times[start + steps] - times[start]).abs();
            let drifts = |steps: usize| {
                (span(steps) / dt - steps as f64).abs() > 1.0 + MOST_DRIFT * steps as f64
            };
            steps += length;
            if !(1..=length).any(drifts) {
                continue;
            }
            drifting_steps += length;
            let interval = span(length) / length as f64;
            let excess = (interval / dt - 1.0).abs();
            // Of windows that are about as bad, the first shows where the change is.
            if excess > worst_excess + MOST_DRIFT {
                worst_excess = excess;
                worst = Some(TimeError::Changed {
                    row: start + 1,
                    last_row: start + length + 1,
                    time: times[start],
                    interval,
                    usual: dt,
                });
            }
        }
    }
    match worst {
        Some(error) if drifting_steps as f64 > MOST_STRAY_SHARE * steps as f64 => Err(error),
        _ => Ok(()),
    }
}
