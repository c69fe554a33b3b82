//! Advances many states of a system at once. Everything above sees only this black box.
//!
//! One time step is a set of formulas (`scheme`, `step`), lowered to primitive vector operations
//! (`lower`, `elementary`, `noise`) that either back end runs with the same bits (`x86`,
//! `portable`).

mod block;
mod coefficients;
mod elementary;
mod kernel;
mod lower;
mod noise;
mod portable;
mod program;
mod scheme;
mod sides;
mod step;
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
pub use coefficients::{CoefficientFormulas, Coefficients};
pub use kernel::Backend;
use kernel::Kernel;
use noise::Increments;
pub use scheme::{Scheme, Stepping};
pub use sides::{Beyond, Class, Side};
pub use system::{Chart, Kind, System};
pub use time_step::{choose_dt, choose_stepping};

use crate::formula::Formulas;
use crate::space::States;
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
    chart: Option<ChartKernels>,
    /// Each with its position. A flow ends on such a side, and not beyond it.
    truncated_sides: Vec<(Side, f64)>,
    /// For each kind of increment, the unrolled kernel and the one for the steps left over.
    kernels: [[OnceLock<Kernel>; 2]; 2],
}

/// Into the variables of the equations and back, where they are not the observed ones.
struct ChartKernels {
    inverse: Kernel,
    forward: Kernel,
}

impl Stepper {
    pub fn new(system: &System, stepping: Stepping, backend: Backend) -> Self {
        let dimension = system.dimension();
        let once = |formulas| {
            Kernel::new(
                &lower::unroll(formulas, dimension, 0, Increments::Gaussian, 1),
                backend,
            )
        };
        let truncated = step::truncated_sides(system);
        let with_position = |side: Side| (side, side.position(&system.domain));
        Self {
            dimension,
            processes: system.processes(),
            step: step::formulas(system, &truncated, stepping),
            backend,
            for_long_flows: Increments::of(system),
            chart: step::chart_at_ends(system, &truncated).map(|chart| ChartKernels {
                inverse: once(&chart.inverse),
                forward: once(&chart.forward),
            }),
            truncated_sides: truncated.into_iter().map(with_position).collect(),
            kernels: Default::default(),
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
        let increments = if steps < SHORTEST_MOMENT_MATCHED_FLOW {
            Increments::Gaussian
        } else {
            self.for_long_flows
        };
        let unrolled = self.kernel(increments, true);
        let single = self.kernel(increments, false);
        let mut block = Block::default();
        for values in states.chunks_mut(LANES) {
            block.load(values, self.dimension);
            if self.processes > 0 {
                block.seed(values.len() / self.dimension, self.dimension, seeds);
            }
            if let Some(chart) = &self.chart {
                chart.inverse.run(&mut block, 1);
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
            if let Some(chart) = &self.chart {
                chart.forward.run(&mut block, 1);
            }
            block.store(values, self.dimension);
            self.take_back_overshoots(values);
        }
        Ok(())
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

    fn kernel(&self, increments: Increments, unrolled: bool) -> &Kernel {
        self.kernels[increments as usize][usize::from(unrolled)].get_or_init(|| {
            let steps = if unrolled {
                lower::unrolled_steps(&self.step, self.processes, increments)
            } else {
                1
            };
            let program = lower::unroll(
                &self.step,
                self.dimension,
                self.processes,
                increments,
                steps,
            );
            Kernel::new(&program, self.backend)
        })
    }
}

/// Vector operations in one step: a measure of cost that is the same on every machine.
pub fn operations_per_step(system: &System, scheme: Scheme) -> f64 {
    /// Any step will do, except one that makes terms cancel.
    const SOME_DT: f64 = 0.123;
    /// Even a step that does nothing loads and stores its state.
    const LEAST_OPERATIONS: f64 = 4.0;
    let truncated = step::truncated_sides(system);
    let step = step::formulas(system, &truncated, scheme.with_dt(SOME_DT));
    let increments = Increments::of(system);
    let steps = lower::unrolled_steps(&step, system.processes(), increments);
    let program = lower::unroll(
        &step,
        system.dimension(),
        system.processes(),
        increments,
        steps,
    );
    (program.operations() as f64 / steps as f64).max(LEAST_OPERATIONS)
}
