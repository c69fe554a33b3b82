//! Advances many states of a system at once. Everything above sees only this black box.
//!
//! One time step is a set of formulas (`scheme`, `second_order`, `step`), lowered to primitive
//! vector operations (`lower`, `elementary`, `noise`) that either back end runs with the same bits
//! (`x86`, `portable`). With many variables the matrices in it are taken out (`sums`, `product`),
//! and the rest is put in order around them (`schedule`).

mod block;
mod boundary;
mod coefficients;
mod easing;
mod elementary;
mod evaluator;
mod explicit_limit;
mod frame;
mod kernel;
mod linear_part;
mod lower;
mod marginals;
mod noise;
mod portable;
mod product;
mod program;
mod propagator;
mod routine;
mod schedule;
mod scheme;
mod second_order;
mod sides;
mod spectrum;
mod step;
mod step_error;
mod sums;
mod survey;
mod system;
#[cfg(test)]
mod tests;
mod time_scales;
mod time_step;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::sync::OnceLock;

use rand::Rng;

use block::Block;
pub use block::LANES;
pub use coefficients::{CoefficientFormulas, Coefficients};
pub use easing::Easing;
use frame::Frame;
pub use kernel::Backend;
use noise::Increments;
use routine::{Routine, Update};
pub use scheme::{Scheme, Stepping};
use second_order::Splitting;
pub use sides::{Beyond, Class, Side};
pub use system::{Chart, Kind, System};
pub use time_scales::TimeScales;
pub use time_step::{choose_dt, choose_stepping};

use crate::space::States;
use crate::stop::{Stop, Stopped};

/// Vector operations per lane between two looks at the stop flag: a few milliseconds.
const OPERATIONS_BETWEEN_CHECKS: u64 = 1 << 20;

pub struct Stepper {
    dimension: usize,
    step: Update,
    backend: Backend,
    for_long_flows: Increments,
    chart: Option<ChartRoutines>,
    /// Each with its position. A flow ends on such a side, and not beyond it.
    truncated_sides: Vec<(Side, f64)>,
    /// For each kind of increment, the routine for one step and the unrolled one.
    routines: [[OnceLock<Routine>; 2]; 2],
}

/// Into the variables of the equations and back, where they are not the observed ones.
struct ChartRoutines {
    inverse: Routine,
    forward: Routine,
}

impl Stepper {
    pub fn new(system: &System, stepping: Stepping, backend: Backend) -> Self {
        let once = |formulas| {
            let stages = Update::without_noise(formulas).stages(Increments::Gaussian, 1);
            Routine::new(stages, backend)
        };
        let frame = Frame::of(system);
        let with_position = |side: Side| (side, side.position(&system.domain));
        Self {
            dimension: system.dimension(),
            step: step::update(&frame, stepping),
            backend,
            for_long_flows: Increments::of(system, stepping.scheme),
            chart: frame.ends.as_ref().map(|chart| ChartRoutines {
                inverse: once(&chart.inverse),
                forward: once(&chart.forward),
            }),
            truncated_sides: frame::truncated(&frame.sides_with_an_end)
                .map(with_position)
                .collect(),
            routines: Default::default(),
        }
    }

    /// Moves each state `steps` steps on. Every state draws a random stream of its own from
    /// `seeds`, so the result does not depend on how states share vectors.
    pub fn advance(
        &self,
        states: &mut States,
        steps: u64,
        seeds: &mut impl Rng,
        stop: &Stop,
    ) -> Result<(), Stopped> {
        assert_eq!(states.dimension(), self.dimension);
        let increments = self.for_long_flows.in_a_flow_of(steps);
        let unrolled = self.routine(increments, self.step.unrolled_steps(increments));
        let single = self.routine(increments, 1);
        Block::with_spare(|block| {
            for values in states.chunks_mut(LANES) {
                block.load(values, self.dimension);
                if self.step.draws > 0 {
                    block.seed(values.len() / self.dimension, self.dimension, seeds);
                }
                if let Some(chart) = &self.chart {
                    chart.inverse.run(block, 1);
                }
                let mut passes = steps / unrolled.steps;
                stop.check()?;
                while passes > 0 {
                    let now = passes.min(OPERATIONS_BETWEEN_CHECKS.div_ceil(unrolled.operations));
                    unrolled.run(block, now);
                    passes -= now;
                    stop.check()?;
                }
                single.run(block, steps % unrolled.steps);
                if let Some(chart) = &self.chart {
                    chart.forward.run(block, 1);
                }
                block.store(values, self.dimension);
                self.take_back_overshoots(values);
            }
            Ok(())
        })
    }

    fn take_back_overshoots(&self, values: &mut [f64]) {
        for (side, position) in &self.truncated_sides {
            for x in values[side.axis..].iter_mut().step_by(self.dimension) {
                if side.inwards() * (*x - position) < 0.0 && x.is_finite() {
                    *x = *position;
                }
            }
        }
    }

    fn routine(&self, increments: Increments, steps: u64) -> &Routine {
        self.routines[increments as usize][usize::from(steps > 1)]
            .get_or_init(|| Routine::new(self.step.stages(increments, steps), self.backend))
    }
}

/// `scheme`, or the one that a `Stepper` takes in its place for this system.
pub fn scheme_taken(system: &System, scheme: Scheme) -> Scheme {
    step::scheme_taken(&Frame::of(system), scheme)
}

/// Vector operations in one step: a measure of cost that is the same on every machine.
pub fn operations_per_step(system: &System, scheme: Scheme) -> f64 {
    /// Any step will do, except one that makes terms cancel.
    const SOME_DT: f64 = 0.123;
    /// Even a step that does nothing loads and stores its state.
    const LEAST_OPERATIONS: f64 = 4.0;
    /// An exponential step of a chain reaches more neighbours the longer it is. This many times the
    /// fastest variable's own relaxation is usual.
    const RELAXATIONS: f64 = 8.0;
    let mut dt = SOME_DT;
    if scheme == Scheme::Exponential {
        let fastest = Splitting::exponential(system)
            .drift
            .linear
            .diagonal()
            .amax();
        dt = dt.min(RELAXATIONS / fastest);
    }
    let step = step::update(&Frame::of(system), scheme.with_dt(dt));
    step.operations(Increments::of(system, scheme))
        .max(LEAST_OPERATIONS)
}

/// What one call of `Stepper::advance` costs a state apart from its steps, in the same measure.
pub fn operations_per_leg(system: &System) -> f64 {
    /// Copying a value in and out, and seeding a generator, are done for one lane at a time. Each
    /// takes as long as so many vector operations.
    const COPYING: f64 = 16.0;
    const SEEDING: f64 = 100.0;
    let once = |formulas| Update::without_noise(formulas).operations(Increments::Gaussian);
    let ends = Frame::of(system).ends;
    let chart = ends
        .as_ref()
        .map_or(0.0, |chart| once(&chart.inverse) + once(&chart.forward));
    chart + COPYING * system.dimension() as f64 + SEEDING
}
