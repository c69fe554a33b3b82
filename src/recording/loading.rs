//! From a job's datasets to one recording.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hasher};

use super::rows::{Rows, values};
use super::screening::{Conduct, Flaw, LeftOut};
use super::{DataError, Recording, Run};
use crate::space::{Domain, States};
use crate::spec::{Data, Job};
use crate::stop::Stop;

/// Samples in a run: two lags give a rate, and a third checks it.
const SHORTEST_RUN: usize = 4;
/// Rows in all, and so many more for each variable. With fewer, not even an error can be given.
const LEAST_ROWS: usize = 40;
const ROWS_A_VARIABLE: usize = 10;
/// Two datasets have the same interval if they differ by less than this part.
const SAME_INTERVAL: f64 = 2e-3;
/// Rows that are dropped for their values bias the rates, unless they are so small a part.
const HARMLESS_PART: f64 = 1e-3;

pub struct Loaded {
    pub recording: Recording,
    /// The variables of the job that it has.
    pub kept: Vec<usize>,
    pub left_out: Vec<LeftOut>,
    /// What was wrong with a time column that the job's `dt` took the place of.
    pub ignored_time: Option<String>,
    /// A variable with no finite value in this part of the rows that have its columns.
    pub undefined: Option<(String, f64)>,
}

/// All variables in the order of time, with their missing values.
struct Raw {
    /// Row by row.
    values: Vec<f64>,
    width: usize,
    runs: Vec<Run>,
    conducts: Vec<Conduct>,
}

pub fn load(job: &Job, data: &Data, stop: &Stop) -> Result<Loaded, DataError> {
    let domain = &job.system.domain;
    let width = domain.dimension();
    let mut raw = Raw {
        values: Vec::with_capacity(data.rows() * width),
        width,
        runs: Vec::new(),
        conducts: vec![Conduct::default(); width],
    };
    let mut dt = job.dt;
    let mut step = None;
    let mut ignored_time = None;
    let mut seen = HashMap::new();
    for input in &data.inputs {
        let rows = Rows::of(data, input)?;
        dt.get_or_insert(rows.dt);
        if let Some(own) = rows.step {
            let expected = *step.get_or_insert(own);
            if (own / expected - 1.0).abs() > SAME_INTERVAL {
                return Err(DataError::OtherInterval {
                    dataset: input.name.clone(),
                    own,
                    expected,
                });
            }
        }
        let first = raw.make_room(&rows);
        for (k, derived) in input.reading.variables.iter().enumerate() {
            stop.check()?;
            raw.fill(first, k, &rows, &values(input, derived)?);
        }
        if data.inputs.len() > 1
            && let Some(original) = seen.insert(raw.fingerprint(first), &input.name)
        {
            return Err(DataError::Copy {
                dataset: input.name.clone(),
                original: original.clone(),
            });
        }
        ignored_time = ignored_time.or(rows.ignored_time);
    }

    // A few rows may be constant by chance, which would hide the real cause.
    if raw.len() < LEAST_ROWS {
        raw.ensure_enough(raw.len(), domain, &(0..width).collect::<Vec<_>>())?;
    }
    let is_named = |k: usize| {
        let mut coordinates = job.slow_coordinates.iter();
        data.are_variables_given || coordinates.any(|given| given.formula.uses_variable(k))
    };
    let flaws = raw.flaws(domain, is_named)?;
    let kept: Vec<usize> = (0..width).filter(|&k| flaws[k].is_none()).collect();
    let left_out = flaws.iter().zip(&domain.axes).filter_map(|(flaw, axis)| {
        Some(LeftOut {
            variable: axis.name.clone(),
            reason: flaw.as_ref()?.reason,
        })
    });
    let undefined = kept.iter().find_map(|&k| {
        let part = raw.conducts[k].undefined_part();
        (part > HARMLESS_PART).then(|| (domain.axes[k].name.clone(), part))
    });
    Ok(Loaded {
        undefined,
        left_out: left_out.collect(),
        recording: raw.complete_runs(domain, &kept, dt.expect("a job has a dataset"))?,
        kept,
        ignored_time,
    })
}

impl Raw {
    fn len(&self) -> usize {
        self.values.len() / self.width
    }

    /// Adds the runs of a dataset, and returns their first row.
    fn make_room(&mut self, rows: &Rows) -> usize {
        let first = self.len();
        let mut end = first;
        for run in &rows.runs {
            self.runs.push(Run {
                rows: end..end + run.rows.len(),
                start: run.start,
            });
            end += run.rows.len();
        }
        self.values.resize(end * self.width, 0.0);
        first
    }

    /// Variable k from row `first` on, from its `values` in the order of the file.
    fn fill(&mut self, first: usize, k: usize, rows: &Rows, values: &[f64]) {
        let value = |position: usize| values[rows.order[position]];
        self.conducts[k].watch(&rows.runs, value);
        let positions = rows.runs.iter().flat_map(|run| run.rows.clone());
        let states = self.values[first * self.width..].chunks_exact_mut(self.width);
        for (state, position) in states.zip(positions) {
            state[k] = value(position);
        }
    }

    /// Of the values from row `first` on.
    fn fingerprint(&self, first: usize) -> u64 {
        let mut hasher = DefaultHasher::new();
        for value in &self.values[first * self.width..] {
            hasher.write_u64(value.to_bits());
        }
        hasher.finish()
    }

    /// Of each variable that is to be left out. Only one that the job did not name may be.
    fn flaws(
        &self,
        domain: &Domain,
        is_named: impl Fn(usize) -> bool,
    ) -> Result<Vec<Option<Flaw>>, DataError> {
        let variables = || self.conducts.iter().zip(&domain.axes);
        let flaws: Vec<_> = variables().map(|(of, axis)| of.flaw(axis)).collect();
        let is_any_left = flaws.contains(&None);
        for (k, ((conduct, axis), flaw)) in variables().zip(&flaws).enumerate() {
            let fatal = match flaw {
                Some(_) if is_any_left && !is_named(k) => None,
                Some(flaw) => Some(*flaw),
                None => conduct.flaw_of_size(),
            };
            if let Some(Flaw { reason, cure }) = fatal {
                return Err(DataError::Unfit {
                    variable: axis.name.clone(),
                    reason,
                    cure,
                });
            }
        }
        Ok(flaws)
    }

    /// The stretches in which no `kept` variable is missing. They are moved up in place, since a
    /// copy would double the memory.
    fn complete_runs(
        mut self,
        domain: &Domain,
        kept: &[usize],
        dt: f64,
    ) -> Result<Recording, DataError> {
        let mut runs: Vec<Run> = Vec::new();
        let mut count = 0;
        for whole in std::mem::take(&mut self.runs) {
            let mut from = whole.rows.start;
            while from < whole.rows.end {
                let is_complete = |row: &usize| {
                    let state = &self.values[row * self.width..];
                    kept.iter().all(|&k| state[k].is_finite())
                };
                let length = (from..whole.rows.end).take_while(is_complete).count();
                if length >= SHORTEST_RUN {
                    self.move_up(domain, kept, from..from + length, count);
                    runs.push(Run {
                        rows: count..count + length,
                        start: whole.start + (from - whole.rows.start) as f64 * dt,
                    });
                    count += length;
                }
                from += length + 1;
            }
        }
        self.ensure_enough(count, domain, kept)?;
        self.values.truncate(count * kept.len());
        self.values.shrink_to_fit();
        Ok(Recording {
            states: States::of_values(kept.len(), self.values),
            runs,
            dt,
        })
    }

    /// To the narrower rows from `first` on. Angles are brought into their turn.
    fn move_up(
        &mut self,
        domain: &Domain,
        kept: &[usize],
        rows: std::ops::Range<usize>,
        first: usize,
    ) {
        for (from, to) in rows.zip(first..) {
            for (position, &k) in kept.iter().enumerate() {
                let axis = &domain.axes[k];
                let x = self.values[from * self.width + k];
                self.values[to * kept.len() + position] = if axis.is_periodic() {
                    axis.confine(x)
                } else {
                    x
                };
            }
        }
    }

    fn ensure_enough(
        &self,
        usable: usize,
        domain: &Domain,
        kept: &[usize],
    ) -> Result<(), DataError> {
        let needed = LEAST_ROWS + ROWS_A_VARIABLE * kept.len();
        if usable >= needed {
            return Ok(());
        }
        let parts = kept.iter().map(|&k| (k, self.conducts[k].missing_part()));
        let most_missing = parts
            .filter(|&(_, part)| part > 0.0)
            .max_by(|a, b| a.1.total_cmp(&b.1));
        Err(DataError::TooFewRows {
            usable,
            rows: self.len(),
            shortest: SHORTEST_RUN,
            variables: kept.len(),
            needed,
            most_missing: most_missing.map(|(k, part)| (domain.axes[k].name.clone(), part)),
        })
    }
}
