//! Advances many points of a system at once. Everything above sees only this black box.
//!
//! One time step is a set of formulas (`scheme`), lowered to primitive vector operations (`lower`, `elementary`,
//! `noise`) that either back end runs with the same bits (`x86`, `portable`).

mod block;
mod elementary;
mod kernel;
mod lower;
mod noise;
mod portable;
mod program;
mod scheme;
mod system;
#[cfg(test)]
mod tests;
mod time_step;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::sync::OnceLock;

use rand::Rng;

use block::Block;
pub use block::LANES;
pub use kernel::Backend;
use kernel::Kernel;
use noise::Increments;
pub use system::{Chart, Coefficients, Kind, System};
pub use time_step::choose_dt;

use crate::formula::Formulas;
use crate::grid::Point;
use crate::stop::{Stop, Stopped};

/// In a shorter flow the six values of a moment-matched increment would show as a lattice.
const SHORTEST_MOMENT_MATCHED_FLOW: u64 = 48;

/// Vector operations per lane between two looks at the stop flag: a few milliseconds.
const OPERATIONS_BETWEEN_CHECKS: u64 = 1 << 20;

pub struct Stepper {
    dimension: usize,
    processes: usize,
    step: Formulas,
    backend: Backend,
    for_long_flows: Increments,
    /// Into the variables of the equations and back, where they are not the observed ones.
    ends: Option<[Kernel; 2]>,
    /// For each kind of increment, the unrolled kernel and the one for the steps left over.
    kernels: [[OnceLock<Kernel>; 2]; 2],
}

impl Stepper {
    pub fn new(system: &System, dt: f64, backend: Backend) -> Self {
        let dimension = system.dimension();
        let once = |formulas| {
            Kernel::new(
                &lower::unroll(formulas, dimension, 0, Increments::Gaussian, 1),
                backend,
            )
        };
        Self {
            dimension,
            processes: system.processes(),
            step: scheme::step(system, dt),
            backend,
            for_long_flows: Increments::of(system),
            ends: scheme::chart_at_ends(system)
                .map(|chart| [once(&chart.inverse), once(&chart.forward)]),
            kernels: Default::default(),
        }
    }

    /// Moves each point `steps` steps on. Every point draws a random stream of its own from `seeds`, so the
    /// result does not depend on how points share vectors.
    pub fn advance(
        &self,
        points: &mut [Point],
        steps: u64,
        seeds: &mut impl Rng,
        stop: &Stop,
    ) -> Result<(), Stopped> {
        let increments = if steps < SHORTEST_MOMENT_MATCHED_FLOW {
            Increments::Gaussian
        } else {
            self.for_long_flows
        };
        let (unrolled, single) = (
            self.kernel(increments, true),
            self.kernel(increments, false),
        );
        let mut block = Block::default();
        for points in points.chunks_mut(LANES) {
            block.load(points, self.dimension);
            if self.processes > 0 {
                block.seed(points.len(), self.dimension, seeds);
            }
            if let Some([inverse, _]) = &self.ends {
                inverse.run(&mut block, 1);
            }
            let mut passes = steps / unrolled.steps;
            stop.check()?;
            while passes > 0 {
                let now = passes.min(OPERATIONS_BETWEEN_CHECKS.div_ceil(unrolled.operations));
                unrolled.run(&mut block, now);
                passes -= now;
                stop.check()?;
            }
            single.run(&mut block, steps % unrolled.steps);
            if let Some([_, forward]) = &self.ends {
                forward.run(&mut block, 1);
            }
            block.store(points, self.dimension);
        }
        Ok(())
    }

    fn kernel(&self, increments: Increments, unrolled: bool) -> &Kernel {
        self.kernels[increments as usize][usize::from(unrolled)].get_or_init(|| {
            let steps = if unrolled {
                lower::unrolled_steps(&self.step, self.processes, increments)
            } else {
                1
            };
            Kernel::new(
                &lower::unroll(
                    &self.step,
                    self.dimension,
                    self.processes,
                    increments,
                    steps,
                ),
                self.backend,
            )
        })
    }
}

/// Vector operations in one step: a measure of cost that is the same on every machine.
pub fn operations_per_step(system: &System) -> f64 {
    // Any step will do, except one that makes terms cancel.
    let (step, increments) = (scheme::step(system, 0.123), Increments::of(system));
    let steps = lower::unrolled_steps(&step, system.processes(), increments);
    let program = lower::unroll(
        &step,
        system.dimension(),
        system.processes(),
        increments,
        steps,
    );
    (program.operations() as f64 / steps as f64).max(4.0)
}
