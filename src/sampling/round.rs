//! What a batch is, and how it is computed, here or on a worker.

use std::sync::Arc;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

use super::journal::key_of;
use super::{Flights, Paths, Row, Rows, Starts, Summed};
use crate::stepper::{LANES, Stepper, Stepping, System};
use crate::stop::{Stop, Stopped};

/// Raise this with any change to a batch's format, to the bits of its output, or to what a server
/// and its workers say. Workers of another version are turned away.
pub const ENGINE_VERSION: u32 = 7;

/// Vector operations in a full batch: about a tenth of a second.
const BATCH_OPERATIONS: f64 = 2e9;
/// A small round is still cut into this many, to use several cores.
const LEAST_BATCHES: u64 = 16;
/// These keep a batch and its output under a megabyte.
const MOST_START_VALUES: usize = 1 << 14;
const MOST_RECORDED_VALUES: usize = 1 << 16;
const MOST_BINNED_FLOWS: u64 = 1 << 18;
/// Records that are summed stay in memory until then.
const MOST_SUMMED_VALUES: usize = 1 << 20;
/// In those limits a state counts as at least this many values. The cut decides the random
/// streams, so a change here changes every result.
const LEAST_VALUES_A_STATE: usize = 4;

/// What the batches of one round share.
#[derive(Serialize, Deserialize)]
pub struct Round {
    pub system: Arc<System>,
    pub stepping: Stepping,
    pub stream: Stream,
    pub work: Work,
    pub operations_per_flow: f64,
}

/// Names a source of random numbers within a job.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Stream {
    pub seed: u64,
    pub stage: u64,
    /// Counts the rounds of the stage, and its other uses of random numbers.
    pub round: u64,
}

#[derive(Serialize, Deserialize)]
pub enum Work {
    Rows(Rows),
    Flights(Flights),
    Paths(Paths),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Batch {
    pub index: usize,
    pub starts: Starts,
}

#[derive(Serialize, Deserialize)]
pub enum Output {
    /// One for each start.
    Rows(Vec<Row>),
    Records(Vec<f64>),
    Summed(Summed),
}

impl Work {
    pub fn steps(&self) -> u64 {
        match self {
            Self::Rows(rows) => rows.steps,
            Self::Flights(flights) | Self::Paths(Paths { flights, .. }) => flights.steps(),
        }
    }

    fn most_flows(&self, values_a_state: usize) -> u64 {
        let flights_in = |values: usize, flights: &Flights| {
            (values / flights.values_per_flight(values_a_state).max(1)) as u64
        };
        match self {
            Self::Rows(_) => MOST_BINNED_FLOWS,
            Self::Flights(flights) => flights_in(MOST_RECORDED_VALUES, flights),
            Self::Paths(paths) => flights_in(MOST_SUMMED_VALUES, &paths.flights),
        }
    }
}

impl Round {
    pub fn run(&self, batch: &Batch, stepper: &Stepper, stop: &Stop) -> Result<Output, Stopped> {
        let mut rng = generator(&(self.stream, batch.index as u64));
        let domain = &self.system.domain;
        match &self.work {
            Work::Rows(rows) => rows
                .run(&batch.starts, domain, stepper, &mut rng, stop)
                .map(Output::Rows),
            Work::Flights(flights) => flights
                .run(&batch.starts, domain, stepper, &mut rng, stop)
                .map(Output::Records),
            Work::Paths(paths) => paths
                .run(&batch.starts, domain, stepper, &mut rng, stop)
                .map(Output::Summed),
        }
    }

    /// Whole states of many variables are quicker to compute again than to store, as a rule, and
    /// would fill gigabytes.
    pub(super) fn is_worth_storing(&self) -> bool {
        const OPERATIONS_A_STORED_VALUE: f64 = 3000.0;
        let dimension = self.system.dimension();
        match &self.work {
            Work::Flights(flights) if dimension > LEAST_VALUES_A_STATE => {
                self.operations_per_flow
                    > OPERATIONS_A_STORED_VALUE * flights.values_per_flight(dimension) as f64
            }
            _ => true,
        }
    }

    /// Cuts `starts` into batches, each with the position of its first start. The cut depends on
    /// the work alone, and never on the number of threads.
    pub(super) fn batches<'a>(
        &self,
        starts: &'a Starts,
    ) -> impl Iterator<Item = (usize, Batch)> + use<'a> {
        let values_a_state = self.system.dimension().max(LEAST_VALUES_A_STATE);
        let flows = ((BATCH_OPERATIONS / self.operations_per_flow) as u64)
            .min(starts.flows().div_ceil(LEAST_BATCHES))
            .min(self.work.most_flows(values_a_state))
            .max(1)
            .next_multiple_of(LANES as u64);
        let parts = starts.cut(flows, MOST_START_VALUES.div_ceil(values_a_state));
        parts
            .enumerate()
            .map(|(index, (first, starts))| (first, Batch { index, starts }))
    }
}

pub fn generator(name: &impl Serialize) -> Xoshiro256PlusPlus {
    let key = key_of(name);
    let halves = [key, key_of(&key)];
    Xoshiro256PlusPlus::from_seed(std::array::from_fn(|at| halves.as_flattened()[at]))
}
