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

/// Longer programs have enough independent work of their own, and would take long to tune.
const LONGEST_TUNED: usize = 2500;

/// The fastest of several interleavings, which all give the same bits. Which one wins depends on the formulas
/// and on the processor, so they are timed. `None` without the instructions or where memory cannot be made executable.
pub fn compile(program: &Program, width: Width) -> Option<Code> {
    let operations = program.operations();
    if operations > LONGEST_TUNED || operations == 0 {
        return compile_with(
            program,
            Interleaving {
                width,
                chains: 2,
                run: 1,
                lag: 0,
            },
        );
    }
    let per_step = operations.div_ceil(program.steps as usize);
    let counts = [2, 3, 4, 6]
        .into_iter()
        .filter(|chains| LANES.is_multiple_of(chains * width.lanes()));
    let orders = [
        (1, 0),
        (4, 0),
        (8, 0),
        (per_step, 0),
        (1, per_step / 8),
        (1, per_step / 4),
        (1, per_step / 2),
    ];
    let shapes = counts.flat_map(|chains| {
        orders.map(|(run, lag)| Interleaving {
            width,
            chains,
            run,
            lag,
        })
    });
    let candidates: Option<Vec<Code>> = shapes.map(|shape| compile_with(program, shape)).collect();
    let (candidates, mut block) = (candidates?, Block::default());
    let mut best = vec![Duration::MAX; candidates.len()];
    for _ in 0..5 {
        for (code, best) in candidates.iter().zip(&mut best) {
            block.fill_with_ordinary_numbers(program.outputs.len());
            let start = Instant::now();
            code.run(&mut block, 10_000_u64.div_ceil(operations as u64));
            *best = start.elapsed().min(*best);
        }
    }
    candidates
        .into_iter()
        .zip(best)
        .min_by_key(|(_, time)| *time)
        .map(|(code, _)| code)
}

pub fn compile_with(program: &Program, interleaving: Interleaving) -> Option<Code> {
    interleaving
        .width
        .is_available()
        .then(|| Code::map(allocate::assemble(program, interleaving)))?
}
