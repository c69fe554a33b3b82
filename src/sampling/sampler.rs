//! Runs the rounds of one job.

use std::sync::Arc;
use std::time::{Duration, Instant};

use rand_xoshiro::Xoshiro256PlusPlus;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::in_order::InOrder;
use super::journal::{SOURCE_DIGEST, encode, key_of, recall};
use super::round::{Stream, Work, generator};
use super::{
    BatchError, Budget, Flights, Key, MemoryUse, Output, Paths, Records, Resources, Round, Row,
    Rows, SamplingError, Starts, Summed,
};
use crate::space::Domain;
use crate::spec::{Job, Limits, Stage};
use crate::stepper::{Stepping, System, operations_per_step};

/// Quicker results are computed again after a restart and not stored.
const WORTH_KEEPING: Duration = Duration::from_millis(200);
/// The progress that all stages together make. The rest is for storing the result.
const PROGRESS_OF_STAGES: f64 = 0.99;
/// The part of what is left of its stage that a round is taken for, if nothing was said of it.
const SMALL_ROUND: f64 = 0.02;
/// An entry stands in a row, in the matrix and in the matrix's stored form.
pub const BYTES_PER_ENTRY: f64 = 36.0;
/// A list that grows can have room for twice its values.
pub const BYTES_PER_RECORDED_VALUE: f64 = 16.0;

pub struct Sampler<'a> {
    pub resources: &'a Resources,
    pub budget: Budget,
    /// Time spent in `remember`.
    pub solver_time: Duration,
    system: Arc<System>,
    /// A series has no equations.
    may_simulate: bool,
    stream: Stream,
    /// A digest of the code, the job and all work so far.
    history: Key,
    /// The job's progress at the end of this stage.
    stage_end: f64,
    /// What the stage is expected to take.
    stage_seconds: f64,
    /// The part of the way there that the next round takes.
    share: f64,
}

impl<'a> Sampler<'a> {
    pub fn new(job: &Job, resources: &'a Resources) -> Self {
        let Limits {
            max_boxes,
            max_memory_bytes,
            max_steps,
            ..
        } = resources.limits;
        let per_step = operations_per_step(&job.system, job.scheme);
        let document = job.document.to_string();
        Self {
            resources,
            budget: Budget::new(per_step, job.max_steps, max_steps),
            solver_time: Duration::ZERO,
            system: job.system.clone(),
            may_simulate: job.data.is_none(),
            stream: Stream {
                seed: job.seed,
                stage: 0,
                round: 0,
            },
            history: key_of(&(
                SOURCE_DIGEST,
                document,
                max_boxes,
                max_memory_bytes,
                max_steps,
            )),
            stage_end: 0.0,
            stage_seconds: 0.0,
            share: 0.0,
        }
    }

    /// The stage takes `share` of the budget that is left, and is expected to take its
    /// entry in `seconds`.
    pub fn begin_stage(&mut self, stage: Stage, share: f64, seconds: &[f64]) {
        self.budget.begin_stage(share);
        self.stream.stage = stage as u64;
        self.stream.round = 0;
        let mut progress = self.resources.gauge.lock();
        progress.stage = stage;
        progress.fraction = progress.fraction.max(self.stage_end);
        progress.expected_seconds = seconds.iter().sum();
        self.stage_seconds = seconds[stage as usize];
        self.stage_end += PROGRESS_OF_STAGES * self.stage_seconds / progress.expected_seconds;
    }

    /// Later rounds run on this domain.
    pub fn move_to(&mut self, domain: &Domain) {
        Arc::make_mut(&mut self.system).domain = domain.clone();
    }

    /// Says that the next round is about this part of what is left of the stage.
    pub fn expect_share(&mut self, share: f64) {
        self.share = share;
    }

    /// Counts work outside rounds as this part of what is left of the stage.
    pub fn advance(&mut self, share: f64) {
        let gain = share * self.progress_left();
        self.resources.gauge.lock().fraction += gain;
    }

    /// The same for work that usually takes this long, where it is not known how much will follow.
    pub fn advance_by(&mut self, seconds: f64) {
        /// The expected time takes a stage three quarters of its way.
        const PACE: f64 = 1.4;
        self.advance(-(-PACE * seconds / self.stage_seconds).exp_m1());
    }

    fn progress_left(&self) -> f64 {
        (self.stage_end - self.resources.gauge.read().fraction).max(0.0)
    }

    /// A random stream for work outside batches.
    pub fn rng(&mut self) -> Xoshiro256PlusPlus {
        generator(&self.next_stream())
    }

    fn next_stream(&mut self) -> Stream {
        self.stream.round += 1;
        self.stream
    }

    pub fn ensure_memory(&self, what: MemoryUse, needed: f64) -> Result<(), SamplingError> {
        ensure_memory(&self.resources.limits, what, needed)
    }

    /// The result of `compute`, which must depend on nothing but the job so far, from a checkpoint
    /// if there is one.
    pub fn remember<T: Serialize + DeserializeOwned, E>(
        &mut self,
        compute: impl FnOnce(&Resources) -> Result<T, E>,
    ) -> Result<T, E> {
        self.history = key_of(&self.history);
        let journal = self.resources.journal.as_deref();
        if let Some(known) = recall(journal, &self.history) {
            return Ok(known);
        }
        let start = Instant::now();
        let value = compute(self.resources)?;
        self.solver_time += start.elapsed();
        if let Some(journal) = journal
            && start.elapsed() > WORTH_KEEPING
        {
            journal.record(self.history, encode(&value));
        }
        Ok(value)
    }

    /// Adds the samples of each start to its row.
    pub fn fill_rows(
        &mut self,
        stepping: Stepping,
        work: Rows,
        starts: &Starts,
        rows: &mut [Row],
    ) -> Result<(), SamplingError> {
        let limits = &self.resources.limits;
        let mut entries: usize = rows.iter().map(|row| row.weights.len()).sum();
        self.run(stepping, Work::Rows(work), starts, |first, output| {
            let Output::Rows(parts) = output else {
                return Err(BatchError::WrongKind.into());
            };
            for (row, part) in rows[first..].iter_mut().zip(parts) {
                entries -= row.weights.len();
                row.merge(part);
                entries += row.weights.len();
            }
            ensure_memory(limits, MemoryUse::Matrix, BYTES_PER_ENTRY * entries as f64)
        })
    }

    pub fn fly(
        &mut self,
        stepping: Stepping,
        flights: Flights,
        starts: &Starts,
    ) -> Result<Records, SamplingError> {
        let domain = self.system.domain.clone();
        let width = flights.values_per_record(domain.dimension());
        let stride = flights.values_per_flight(domain.dimension());
        let bytes = BYTES_PER_RECORDED_VALUE * starts.flows() as f64 * stride as f64;
        self.ensure_memory(MemoryUse::Records, bytes)?;
        let mut values = Vec::new();
        self.run(stepping, Work::Flights(flights), starts, |_, output| {
            let Output::Records(more) = output else {
                return Err(BatchError::WrongKind.into());
            };
            values.extend(more);
            Ok(())
        })?;
        Ok(Records {
            values,
            width,
            stride,
            domain,
        })
    }

    /// Hands the sums of each batch to `merge` in turn, with the position of its first start.
    pub fn follow(
        &mut self,
        stepping: Stepping,
        paths: Paths,
        starts: &Starts,
        mut merge: impl FnMut(usize, &Summed),
    ) -> Result<(), SamplingError> {
        self.run(stepping, Work::Paths(paths), starts, |first, output| {
            let Output::Summed(summed) = output else {
                return Err(BatchError::WrongKind.into());
            };
            merge(first, &summed);
            Ok(())
        })
    }

    /// Hands the outputs to `merge` in the order of the batches, each with the position of its
    /// first start.
    fn run(
        &mut self,
        stepping: Stepping,
        work: Work,
        starts: &Starts,
        mut merge: impl FnMut(usize, Output) -> Result<(), SamplingError>,
    ) -> Result<(), SamplingError> {
        assert!(self.may_simulate, "a series cannot be simulated");
        let flows = starts.flows();
        self.budget.spend(flows, work.steps())?;
        let round = Round {
            system: self.system.clone(),
            stepping,
            stream: self.next_stream(),
            operations_per_flow: self.budget.operations(work.steps()),
            work,
        };
        let share = std::mem::replace(&mut self.share, SMALL_ROUND);
        let progress_per_flow = share * self.progress_left() / flows as f64;

        let batches = round.batches(starts);
        let mut outputs = InOrder::new(self.resources, Arc::new(round), batches);
        while let Some((receipt, output)) = outputs.next()? {
            merge(receipt.first_start, output)?;
            self.history = key_of(&(self.history, receipt.key));
            let mut progress = self.resources.gauge.lock();
            progress.fraction += progress_per_flow * receipt.flows as f64;
            if receipt.replayed {
                progress.replayed = progress.fraction;
            }
        }
        Ok(())
    }
}

fn ensure_memory(limits: &Limits, what: MemoryUse, needed: f64) -> Result<(), SamplingError> {
    let limit = limits.max_memory_bytes as f64;
    if needed > limit {
        return Err(SamplingError::OutOfMemory {
            what,
            needed,
            limit,
        });
    }
    Ok(())
}
