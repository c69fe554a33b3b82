//! Runs the rounds of one job.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use rand_xoshiro::Xoshiro256PlusPlus;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::journal::{encode, key_of};
use super::round::{Stream, Work, generator};
use super::{
    BatchError, Budget, ENGINE_VERSION, Executor, Flights, Gauge, Journal, Key, MemoryUse, Output,
    Records, Round, Row, Rows, SamplingError, Starts,
};
use crate::spec::{Job, Limits, Stage};
use crate::stepper::{Stepping, System, operations_per_step};
use crate::stop::Stop;

/// How long a stop request can go unseen while batches are out.
const POLL: Duration = Duration::from_millis(25);
/// Quicker results are computed again after a restart and not stored.
const WORTH_KEEPING: Duration = Duration::from_millis(200);

/// What a job is run with. None of it changes the result, except the limits.
#[derive(Clone)]
pub struct Resources {
    pub executor: Arc<dyn Executor>,
    pub journal: Option<Arc<dyn Journal>>,
    pub limits: Limits,
    /// Whether work outside batches may use a second thread.
    pub parallel: bool,
    pub stop: Stop,
    pub gauge: Gauge,
    /// Counts the steps that are really computed.
    pub steps: Arc<AtomicU64>,
}

impl Resources {
    /// Runs both, side by side if that is allowed.
    pub fn join<T: Send>(
        &self,
        first: impl FnOnce() -> T,
        second: impl FnOnce() -> T + Send,
    ) -> (T, T) {
        if !self.parallel {
            return (first(), second());
        }
        std::thread::scope(|scope| {
            let second = scope.spawn(second);
            (
                first(),
                second
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            )
        })
    }
}

pub struct Sampler<'a> {
    pub resources: &'a Resources,
    pub budget: Budget,
    /// Time spent in `remember`.
    pub solver_time: Duration,
    system: Arc<System>,
    stream: Stream,
    /// A digest of the job and of all work so far.
    history: Key,
    /// The job's progress at the end of this stage, and the part of the way there that the next round takes.
    stage_end: f64,
    share: f64,
}

/// A batch that is out, or back and waiting for those before it.
struct Slot {
    first_start: usize,
    flows: u64,
    key: Key,
    output: Option<Output>,
    replayed: bool,
}

impl<'a> Sampler<'a> {
    pub fn new(job: &Job, resources: &'a Resources) -> Self {
        Self {
            resources,
            budget: Budget::new(
                operations_per_step(&job.system, job.scheme),
                job.max_steps,
                resources.limits.max_steps,
            ),
            solver_time: Duration::ZERO,
            system: job.system.clone(),
            stream: Stream {
                seed: job.seed,
                stage: 0,
                round: 0,
            },
            history: key_of(&(
                ENGINE_VERSION,
                env!("CARGO_PKG_VERSION"),
                job.document.to_string(),
                resources.limits.max_boxes,
                resources.limits.max_memory_bytes,
            )),
            stage_end: 0.0,
            share: 0.0,
        }
    }

    /// The stage takes `share` of the budget that is left, and `weight` of the job's progress.
    pub fn begin_stage(&mut self, stage: Stage, share: f64, weight: f64) {
        self.budget.begin_stage(share);
        self.stream = Stream {
            stage: stage as u64,
            round: 0,
            ..self.stream
        };
        let mut progress = self.resources.gauge.lock();
        (progress.stage, progress.fraction) = (stage, progress.fraction.max(self.stage_end));
        self.stage_end += 0.99 * weight;
    }

    /// Says that the next round is about this part of what is left of the stage.
    pub fn expect_share(&mut self, share: f64) {
        self.share = share;
    }

    /// Counts work outside rounds as this part of what is left of the stage.
    pub fn advance(&mut self, share: f64) {
        let mut progress = self.resources.gauge.lock();
        progress.fraction += share * (self.stage_end - progress.fraction).max(0.0);
    }

    /// A random stream for work outside batches.
    pub fn rng(&mut self) -> Xoshiro256PlusPlus {
        self.stream.round += 1;
        generator(&self.stream)
    }

    pub fn ensure_memory(&self, what: MemoryUse, needed: f64) -> Result<(), SamplingError> {
        within_memory(what, needed, self.resources.limits.max_memory_bytes as f64)
    }

    /// The result of `compute`, which must depend on nothing but the job so far, from a checkpoint if there is one.
    pub fn remember<T: Serialize + DeserializeOwned, E>(
        &mut self,
        compute: impl FnOnce(&Resources) -> Result<T, E>,
    ) -> Result<T, E> {
        self.history = key_of(&self.history);
        if let Some(known) = self.recall(&self.history) {
            return Ok(known);
        }
        let (start, value) = (Instant::now(), compute(self.resources)?);
        self.solver_time += start.elapsed();
        if let Some(journal) = self
            .resources
            .journal
            .as_ref()
            .filter(|_| start.elapsed() > WORTH_KEEPING)
        {
            journal.record(self.history, encode(&value));
        }
        Ok(value)
    }

    fn recall<T: DeserializeOwned>(&self, key: &Key) -> Option<T> {
        postcard::from_bytes(&self.resources.journal.as_ref()?.recall(key)?).ok()
    }

    /// Adds the samples of each start to its row.
    pub fn fill_rows(
        &mut self,
        stepping: Stepping,
        work: Rows,
        starts: &Starts,
        rows: &mut [Row],
    ) -> Result<(), SamplingError> {
        /// An entry stands in a row, in the matrix and in the matrix's stored form.
        const BYTES_PER_ENTRY: f64 = 36.0;
        let (limit, mut entries) = (
            self.resources.limits.max_memory_bytes as f64,
            rows.iter().map(|row| row.weights.len()).sum::<usize>(),
        );
        self.run(stepping, Work::Rows(work), starts, |first, output| {
            let Output::Rows(parts) = output else {
                return Err(BatchError::WrongKind.into());
            };
            for (row, part) in rows[first..].iter_mut().zip(parts) {
                entries -= row.weights.len();
                row.merge(part);
                entries += row.weights.len();
            }
            within_memory(MemoryUse::Matrix, BYTES_PER_ENTRY * entries as f64, limit)
        })
    }

    pub fn fly(
        &mut self,
        stepping: Stepping,
        flights: Flights,
        starts: &Starts,
    ) -> Result<Records, SamplingError> {
        let domain = self.system.domain.clone();
        let (width, stride) = (
            flights.values_per_record(domain.dimension()),
            flights.values_per_flight(domain.dimension()),
        );
        self.ensure_memory(
            MemoryUse::Records,
            16.0 * starts.flows() as f64 * stride as f64,
        )?;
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

    /// Hands the outputs to `merge` in the order of the batches, each with the position of its first start.
    fn run(
        &mut self,
        stepping: Stepping,
        work: Work,
        starts: &Starts,
        mut merge: impl FnMut(usize, Output) -> Result<(), SamplingError>,
    ) -> Result<(), SamplingError> {
        let (flows, steps) = (starts.flows(), work.steps());
        self.budget.spend(flows, steps)?;
        self.stream.round += 1;
        let round = Arc::new(Round {
            system: self.system.clone(),
            stepping,
            stream: self.stream,
            work,
            operations_per_flow: self.budget.operations(steps),
        });
        let round_key = key_of(&(ENGINE_VERSION, &*round));
        let mut batches = round.batches(starts).peekable();
        let (sender, replies) = mpsc::channel();
        let Resources {
            executor,
            journal,
            stop,
            gauge,
            ..
        } = self.resources;
        let mut dispatch = executor.begin(round, sender);
        let progress_per_flow = std::mem::replace(&mut self.share, 0.02)
            * (self.stage_end - gauge.read().fraction).max(0.0)
            / flows as f64;
        let (mut slots, mut merged, mut out) = (VecDeque::<Slot>::new(), 0, 0);
        while batches.peek().is_some() || !slots.is_empty() {
            stop.check()?;
            // One slow batch must not stall the rest, but what waits for it takes memory.
            while let Some((first_start, batch)) = batches
                .next_if(|_| out < dispatch.capacity() && slots.len() < 64 * dispatch.capacity())
            {
                let (key, flows) = (key_of(&(round_key, &batch)), batch.starts.flows());
                let output: Option<Output> = self.recall(&key);
                let replayed = output.is_some();
                slots.push_back(Slot {
                    first_start,
                    flows,
                    key,
                    output,
                    replayed,
                });
                if replayed {
                    break;
                }
                dispatch.send(batch);
                out += 1;
            }
            if let Some(Slot {
                first_start,
                flows,
                key,
                output: Some(output),
                replayed,
            }) = slots.pop_front_if(|slot| slot.output.is_some())
            {
                merge(first_start, output)?;
                (merged, self.history) = (merged + 1, key_of(&(self.history, key)));
                let (mut progress, gain) = (gauge.lock(), progress_per_flow * flows as f64);
                progress.fraction += gain;
                progress.replayed = if replayed {
                    progress.fraction
                } else {
                    progress.replayed
                };
                continue;
            }
            gauge.lock().waiting_for_workers = dispatch.waiting_for_workers();
            let Ok((index, outcome)) = replies.recv_timeout(POLL) else {
                continue;
            };
            if let Some(slot) = index
                .checked_sub(merged)
                .and_then(|at| slots.get_mut(at))
                .filter(|slot| slot.output.is_none())
            {
                let output = outcome.map_err(SamplingError::Batch)?;
                journal
                    .iter()
                    .for_each(|journal| journal.record(slot.key, encode(&output)));
                self.resources
                    .steps
                    .fetch_add(slot.flows * steps, Ordering::Relaxed);
                (slot.output, out) = (Some(output), out - 1);
            }
        }
        gauge.lock().waiting_for_workers = false;
        Ok(())
    }
}

fn within_memory(what: MemoryUse, needed: f64, limit: f64) -> Result<(), SamplingError> {
    if needed > limit {
        Err(SamplingError::OutOfMemory {
            what,
            needed,
            limit,
        })
    } else {
        Ok(())
    }
}
