//! What a batch is, and how it is computed, here or on a worker.

use std::sync::Arc;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

use super::journal::key_of;
use super::{Flights, Row, Rows};
use crate::grid::Point;
use crate::stepper::{LANES, Stepper, System};
use crate::stop::{Stop, Stopped};

/// Raise this with any change to a batch's format or to the bits of its output. Workers of another version are
/// turned away, and checkpoints of another version are ignored.
pub const ENGINE_VERSION: u32 = 1;

/// Vector operations in a full batch: about a tenth of a second.
const BATCH_OPERATIONS: f64 = 2e9;
/// A small round is still cut into this many, to use several cores.
const LEAST_BATCHES: u64 = 16;
/// This keeps a batch well under the megabyte that a broker takes.
const MOST_STARTS: usize = 4096;

/// What the batches of one round share.
#[derive(Serialize, Deserialize)]
pub struct Round {
    pub system: Arc<System>,
    pub dt: f64,
    /// The job's seed, the stage and the round within it.
    pub stream: [u64; 3],
    pub work: Work,
    pub operations_per_flow: f64,
}

#[derive(Serialize, Deserialize)]
pub enum Work {
    Rows(Rows),
    Flights(Flights),
}

/// `count` orbits from one point.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Start {
    pub point: Point,
    pub count: u64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Batch {
    pub index: usize,
    pub starts: Vec<Start>,
}

#[derive(Serialize, Deserialize)]
pub enum Output {
    /// One for each start.
    Rows(Vec<Row>),
    Records(Vec<f64>),
}

impl Start {
    pub fn single(point: Point) -> Self {
        Self { point, count: 1 }
    }

    /// `total` orbits shared evenly among `points`.
    pub fn shared(points: &[Point], total: u64) -> impl Iterator<Item = Self> {
        let share = move |index: usize| total * index as u64 / points.len() as u64;
        points
            .iter()
            .enumerate()
            .map(move |(index, &point)| Self {
                point,
                count: share(index + 1) - share(index),
            })
            .filter(|start| start.count > 0)
    }
}

impl Batch {
    pub fn flows(&self) -> u64 {
        self.starts.iter().map(|start| start.count).sum()
    }
}

impl Work {
    pub fn steps(&self) -> u64 {
        match self {
            Self::Rows(rows) => rows.steps,
            Self::Flights(flights) => flights.steps(),
        }
    }

    fn most_flows(&self) -> u64 {
        match self {
            Self::Rows(_) => 1 << 18,
            Self::Flights(flights) => (1 << 16) / flights.values_per_flight(4).max(1) as u64,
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
        }
    }

    /// Cuts `starts` into batches, each with the position of its first start. The cut depends on the work
    /// alone, and never on the number of threads.
    pub(super) fn batches<'a>(
        &self,
        starts: &'a [Start],
    ) -> impl Iterator<Item = (usize, Batch)> + use<'a> {
        let total: u64 = starts.iter().map(|start| start.count).sum();
        let flows = ((BATCH_OPERATIONS / self.operations_per_flow) as u64)
            .min(total.div_ceil(LEAST_BATCHES))
            .min(self.work.most_flows());
        let flows = flows.max(1).next_multiple_of(LANES as u64);
        let (mut next, mut taken) = (0, 0);
        (0..).map_while(move |index| {
            let (first, mut batch, mut room) = (
                next,
                Batch {
                    index,
                    starts: Vec::new(),
                },
                flows,
            );
            while let Some(start) = starts
                .get(next)
                .filter(|_| room > 0 && batch.starts.len() < MOST_STARTS)
            {
                let count = room.min(start.count - taken);
                batch.starts.push(Start { count, ..*start });
                (room, taken) = (room - count, taken + count);
                if taken == start.count {
                    (next, taken) = (next + 1, 0);
                }
            }
            (!batch.starts.is_empty()).then_some((first, batch))
        })
    }
}

pub fn generator(stream: &impl Serialize) -> Xoshiro256PlusPlus {
    let key = key_of(stream);
    let halves = [key, key_of(&key)];
    Xoshiro256PlusPlus::from_seed(std::array::from_fn(|at| halves[at / 16][at % 16]))
}
