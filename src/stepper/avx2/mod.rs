//! The back end that compiles a program to AVX2 machine code.

mod allocate;
mod encode;
mod executable;

use std::time::{Duration, Instant};

pub use executable::Code;

use super::kernel::Block;
use super::program::Program;

/// How independent vectors of points share the loop: each of `chains` runs `run` instructions in turn.
#[derive(Clone, Copy, Debug)]
pub struct Interleaving {
    pub chains: usize,
    pub run: usize,
}

/// Longer programs have enough independent work of their own, and would take long to tune.
const LONGEST_TUNED: usize = 2500;

/// The fastest of several interleavings, which all give the same bits. Which one wins depends on the formulas
/// and on the processor, so they are timed. `None` without AVX2 or where memory cannot be made executable.
pub fn compile(program: &Program) -> Option<Code> {
    let operations = program.operations();
    if operations > LONGEST_TUNED || operations == 0 {
        return compile_with(program, Interleaving { chains: 2, run: 1 });
    }
    let per_step = operations.div_ceil(program.steps as usize);
    let shapes = [
        (2, 1),
        (3, 1),
        (4, 1),
        (6, 1),
        (3, 4),
        (4, 2),
        (4, 4),
        (6, 2),
        (6, 4),
        (4, 8),
        (6, 8),
        (4, per_step),
        (6, per_step),
    ];
    let candidates: Option<Vec<Code>> =
        shapes.iter().map(|&(chains, run)| compile_with(program, Interleaving { chains, run })).collect();
    let (candidates, mut block) = (candidates?, Block::default());
    let mut best = vec![Duration::MAX; candidates.len()];
    for _ in 0..5 {
        for (code, best) in candidates.iter().zip(&mut best) {
            block.load(&[[0.3, 0.5, 0.7, 0.9]], 4);
            let start = Instant::now();
            code.run(&mut block, 10_000_u64.div_ceil(operations as u64));
            *best = start.elapsed().min(*best);
        }
    }
    candidates.into_iter().zip(best).min_by_key(|(_, time)| *time).map(|(code, _)| code)
}

pub fn compile_with(program: &Program, interleaving: Interleaving) -> Option<Code> {
    Code::map(allocate::assemble(program, interleaving))
}
