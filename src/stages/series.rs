//! A job's series as the source of its paths.

use std::cell::OnceCell;
use std::sync::Arc;

use super::exploration::Extent;
use super::{Failure, Study, WarningCode};
use crate::recording::{self, DataError, Loaded, Recording};
use crate::spec::{Data, Job};
use crate::wording::percent;

/// The part of the operator's time that reading is taken for.
const PROGRESS: f64 = 0.1;
/// A longer list of columns would bury the reason.
const MOST_NAMED: usize = 6;

/// Reads it. `placed` takes the job with the interval and the region of the series, and the study
/// goes on with that.
pub fn open<'a>(
    study: &mut Study<'a>,
    data: &Data,
    placed: &'a OnceCell<Job>,
) -> Result<Arc<Recording>, Failure> {
    let loaded = recording::load(study.job, data, &study.sampler.resources.stop)?;
    warn_of_assumptions(study, &loaded);
    let recording = Arc::new(loaded.recording);
    check_lags(study.job, &recording)?;
    let job = study.job.with_series(recording.dt, &loaded.kept);
    let domain = Extent::of(&recording.states).domain(&job);
    study.move_to(placed.get_or_init(|| job.with_domain(domain)));
    study.recording = Some(recording.clone());
    study.sampler.advance(PROGRESS);
    Ok(recording)
}

fn warn_of_assumptions(study: &mut Study, loaded: &Loaded) {
    if !loaded.left_out.is_empty() {
        let named = loaded.left_out.iter().take(MOST_NAMED);
        let mut parts: Vec<String> = named
            .map(|column| format!("`{}` {}", column.variable, column.reason))
            .collect();
        if loaded.left_out.len() > MOST_NAMED {
            parts.push(format!("and {} more", loaded.left_out.len() - MOST_NAMED));
        }
        let message = format!(
            "Not every column is a variable: {}. List the columns to use in `data.variables`, and \
             give one that tells runs apart as `data.run`.",
            parts.join("; ")
        );
        study.warn(WarningCode::ColumnLeftOut, message);
    }
    if let Some(cause) = &loaded.ignored_time {
        let message = format!(
            "The rows were taken to be `dt` apart, although the time column says otherwise: {cause}"
        );
        study.warn(WarningCode::TimeIgnored, message);
    }
    if let Some((variable, part)) = &loaded.undefined {
        let message = format!(
            "`{variable}` has no finite value in {} of the rows, and runs were cut there. Paths that \
             go that way are then missing, which biases the rates and the equation. Give it a \
             formula that is defined for all values.",
            percent(*part)
        );
        study.warn(WarningCode::ValuesUndefined, message);
    }
}

/// Each that the job gives must fit into the runs so many times.
fn check_lags(job: &Job, recording: &Recording) -> Result<(), DataError> {
    let lags = [
        ("operator.flow_time", job.operator.flow_time, 3),
        ("fiber_test.flow_time", job.fiber_test.flow_time, 2),
        ("reduction.lag_time", job.reduction.lag_time, 1),
        ("validation.sample_time", job.validation.sample_time, 2),
    ];
    for (setting, given, times) in lags {
        let longest = (recording.longest_span() / times) as f64;
        if let Some(given) = given
            && (given / recording.dt).round() > longest
        {
            return Err(DataError::LagTooLong {
                setting,
                given,
                longest: longest * recording.dt,
            });
        }
    }
    Ok(())
}
