//! The back end that compiles a program to AVX2 or AVX-512 machine code.

mod allocate;
mod encode;
mod executable;
mod shape;

use std::time::{Duration, Instant};

pub use executable::Code;
pub use shape::{Interleaving, Width};

use super::block::{Block, LANES};
use super::program::Program;

/// Longer programs have much independent work of their own, and get only a few shapes to choose
/// from.
const LONGEST_FULLY_TUNED: usize = 2500;
/// The same where a pass is a single step, as with many variables.
const LONGEST_FULLY_TUNED_STEP: usize = 250;
/// Beyond this even those would take long to compile.
const LONGEST_TUNED: usize = 20_000;
/// Each candidate is timed this often and its best time counts, since interruptions only add time.
const TIMINGS: usize = 5;
/// Operations in one timing: enough for the clock to resolve, few enough to keep tuning short.
const TIMED_OPERATIONS: u64 = 10_000;

/// The fastest of several interleavings, which all give the same bits. Which one wins depends on
/// the formulas and on the processor, so they are timed. `None` without the instructions or where
/// memory cannot be made executable.
pub fn compile(program: &Program, width: Width) -> Option<Code> {
    let operations = program.operations();
    let per_step = operations.div_ceil(program.steps as usize);
    if operations > LONGEST_TUNED || operations == 0 {
        let plain = Interleaving {
            width,
            chains: 2,
            run: 1,
            lag: 0,
        };
        return compile_with(program, plain);
    }
    let shapes = if operations > LONGEST_FULLY_TUNED
        || (program.steps == 1 && operations > LONGEST_FULLY_TUNED_STEP)
    {
        plain_interleavings(width)
    } else {
        interleavings(width, per_step)
    };
    let mut candidates = Vec::new();
    for interleaving in shapes {
        candidates.push(compile_with(program, interleaving)?);
    }
    fastest(candidates, program)
}

/// More chains hide more latency, but a single one may be all that fits the instruction cache.
fn plain_interleavings(width: Width) -> Vec<Interleaving> {
    let in_step = |chains| Interleaving {
        width,
        chains,
        run: 1,
        lag: 0,
    };
    [1, 2, 3].map(in_step).to_vec()
}

/// The shapes worth timing, for a program with `per_step` operations in a time step.
fn interleavings(width: Width, per_step: usize) -> Vec<Interleaving> {
    let mut shapes = vec![Interleaving {
        width,
        chains: 1,
        run: 1,
        lag: 0,
    }];
    for chains in [2, 3, 4, 6] {
        if !LANES.is_multiple_of(chains * width.lanes()) {
            continue;
        }
        for run in [1, 4, 8, per_step] {
            shapes.push(Interleaving {
                width,
                chains,
                run,
                lag: 0,
            });
        }
        for lag in [per_step / 8, per_step / 4, per_step / 2] {
            shapes.push(Interleaving {
                width,
                chains,
                run: 1,
                lag,
            });
        }
    }
    shapes
}

fn fastest(candidates: Vec<Code>, program: &Program) -> Option<Code> {
    let passes = TIMED_OPERATIONS.div_ceil(program.operations() as u64);
    let mut block = Block::default();
    let mut best = vec![Duration::MAX; candidates.len()];
    for _ in 0..TIMINGS {
        for (code, best) in candidates.iter().zip(&mut best) {
            block.fill_with_ordinary_numbers(program.first_scratch_row);
            // The other candidates have pushed this one out of the caches.
            code.run(&mut block, 1);
            let start = Instant::now();
            code.run(&mut block, passes);
            *best = start.elapsed().min(*best);
        }
    }
    let (code, _) = candidates
        .into_iter()
        .zip(best)
        .min_by_key(|(_, time)| *time)?;
    Some(code)
}

pub fn compile_with(program: &Program, interleaving: Interleaving) -> Option<Code> {
    if !interleaving.width.is_available() {
        return None;
    }
    Code::map(allocate::assemble(program, interleaving))
}
