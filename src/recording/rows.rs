//! The rows of one dataset in the order of time, as evenly sampled stretches.

use std::collections::HashMap;

use super::{DataError, Run};
use crate::dataset::timeline;
use crate::spec::{Data, Derived, Input};

pub struct Rows {
    /// Rows of the file.
    pub order: Vec<usize>,
    /// Of positions in `order`.
    pub runs: Vec<Run>,
    pub dt: f64,
    /// Of its time column, which may be in other units than a given `dt`.
    pub step: Option<f64>,
    /// What was wrong with a time column that a given `dt` took the place of.
    pub ignored_time: Option<String>,
}

/// Rows of the file, run by run.
struct Layout {
    order: Vec<usize>,
    /// The positions at which runs begin.
    starts: Vec<usize>,
}

/// A value for each row of the file: NaN if it is missing, and infinite if its formula has none.
pub fn values(input: &Input, derived: &Derived) -> Result<Vec<f64>, DataError> {
    match derived {
        Derived::Column(index) => column(input, *index),
        Derived::Formula { formula, columns } => {
            let columns = columns.iter().map(|&index| column(input, index));
            let columns = columns.collect::<Result<Vec<_>, _>>()?;
            let mut arguments = Vec::new();
            let at = |row: usize| {
                arguments.clear();
                arguments.extend(columns.iter().map(|column| column[row]));
                // A comparison would make a number of what is missing.
                if !arguments.iter().all(|x| x.is_finite()) {
                    return f64::NAN;
                }
                let value = formula.at(&arguments);
                if value.is_nan() { f64::INFINITY } else { value }
            };
            Ok((0..columns[0].len()).map(at).collect())
        }
    }
}

fn column(input: &Input, index: usize) -> Result<Vec<f64>, DataError> {
    let outcome = input.dataset.column(index);
    outcome.map_err(|error| unreadable(input, &error))
}

fn unreadable(input: &Input, error: &std::io::Error) -> DataError {
    DataError::Unreadable {
        dataset: input.name.clone(),
        cause: error.to_string(),
    }
}

impl Rows {
    /// Within the job's `range`.
    pub fn of(data: &Data, input: &Input) -> Result<Self, DataError> {
        let layout = Layout::of(input)?;
        let Some(time) = &input.reading.time else {
            let dt = data.dt.expect("a job with no time has a dt");
            return Self::counted(layout, dt).within(data.range);
        };
        let all = values(input, time)?;
        let mut times: Vec<f64> = layout.order.iter().map(|&row| all[row]).collect();
        drop(all);
        // The time need be even only where it is used.
        if let (None, Some(range)) = (data.dt, data.range) {
            blank_beyond(range, &mut times)?;
        }
        match (Self::timed(&layout, &times, data.dt), data.dt) {
            (Ok(rows), None) => Ok(rows),
            (Ok(rows), Some(_)) => rows.within(data.range),
            (Err(cause), Some(dt)) => Self {
                ignored_time: Some(cause),
                ..Self::counted(layout, dt)
            }
            .within(data.range),
            (Err(cause), None) => Err(DataError::Time {
                dataset: input.name.clone(),
                is_grouped: input.reading.run.is_some(),
                cause,
            }),
        }
    }

    fn counted(layout: Layout, dt: f64) -> Self {
        let ends = layout.starts.iter().skip(1).copied();
        let runs = layout.starts.iter().zip(ends.chain([layout.order.len()]));
        Self {
            runs: runs
                .map(|(&start, end)| Run {
                    rows: start..end,
                    start: 0.0,
                })
                .collect(),
            order: layout.order,
            dt,
            step: None,
            ignored_time: None,
        }
    }

    /// With a `given` interval, the time is in its units and counts from the earliest row.
    fn timed(layout: &Layout, times: &[f64], given: Option<f64>) -> Result<Self, String> {
        let line = timeline(times, &layout.starts).map_err(|error| error.to_string())?;
        let earliest = times.iter().copied().fold(f64::INFINITY, f64::min);
        let mut rows = Self {
            order: Vec::with_capacity(times.len()),
            runs: Vec::new(),
            dt: given.unwrap_or(line.dt),
            step: Some(line.dt),
            ignored_time: None,
        };
        for stretch in line.stretches {
            let first = rows.order.len();
            rows.order.extend(&layout.order[stretch.rows.clone()]);
            if stretch.is_reversed {
                rows.order[first..].reverse();
            }
            let start = times[stretch.rows.start].min(times[stretch.rows.end - 1]);
            rows.runs.push(Run {
                rows: first..rows.order.len(),
                start: given.map_or(start, |dt| (start - earliest) / line.dt * dt),
            });
        }
        // A file that runs backwards has its last stretch first.
        if rows.runs.is_sorted_by(|a, b| a.start > b.start) {
            rows.runs.reverse();
        }
        Ok(rows)
    }

    fn within(mut self, range: Option<[f64; 2]>) -> Result<Self, DataError> {
        /// An end that was meant to be a sample's time takes that sample in.
        const ROUNDING: f64 = 1e-6;
        let Some([first, last]) = range else {
            return Ok(self);
        };
        let dt = self.dt;
        let ends = self
            .runs
            .iter()
            .map(|run| run.start + run.rows.len().saturating_sub(1) as f64 * dt);
        let latest = ends.fold(0.0, f64::max);
        for run in &mut self.runs {
            let position = |time: f64| (time - run.start) / dt;
            let end = ((position(last) + ROUNDING + 1.0) as usize).min(run.rows.len());
            let begin = ((position(first) - ROUNDING).ceil() as usize).min(end);
            run.rows = run.rows.start + begin..run.rows.start + end;
            run.start += begin as f64 * dt;
        }
        if self.runs.iter().all(|run| run.rows.is_empty()) {
            return Err(DataError::EmptyRange {
                first: 0.0,
                last: latest,
            });
        }
        Ok(self)
    }
}

fn blank_beyond([first, last]: [f64; 2], times: &mut [f64]) -> Result<(), DataError> {
    if !times.iter().any(|time| (first..=last).contains(time)) {
        return Err(DataError::EmptyRange {
            first: times.iter().copied().fold(f64::NAN, f64::min),
            last: times.iter().copied().fold(f64::NAN, f64::max),
        });
    }
    for time in times
        .iter_mut()
        .filter(|time| !(first..=last).contains(time))
    {
        *time = f64::NAN;
    }
    Ok(())
}

impl Layout {
    /// The rows of one label make a run, wherever they stand within a run of the file.
    fn of(input: &Input) -> Result<Self, DataError> {
        let rows = input.dataset.description().rows;
        let starts = input.dataset.run_starts();
        let starts = starts.map_err(|error| unreadable(input, &error))?;
        let Some(run) = input.reading.run else {
            let order = (0..rows).collect();
            return Ok(Self { order, starts });
        };
        let labels = column(input, run)?;
        let mut numbers = HashMap::new();
        let number_of = |row: usize| {
            let key = (
                starts.partition_point(|&start| start <= row),
                labels[row].to_bits(),
            );
            let next = numbers.len();
            *numbers.entry(key).or_insert(next)
        };
        let runs: Vec<usize> = (0..rows).map(number_of).collect();
        // A row with no label may belong to any run. If the time cannot tell, the rows around it
        // are not known to be neighbours.
        let mut order: Vec<usize> = (0..rows).filter(|&row| !labels[row].is_nan()).collect();
        order.sort_by_key(|&row| runs[row]);
        let has_time = input.reading.time.is_some();
        let begins = |&at: &usize| {
            at == 0
                || runs[order[at]] != runs[order[at - 1]]
                || (!has_time && labels[order[at] - 1].is_nan())
        };
        Ok(Self {
            starts: (0..order.len()).filter(begins).collect(),
            order,
        })
    }
}
