//! Formulas made ready to run on a block, in the form that suits their number of variables.

use super::block::Block;
use super::kernel::{Backend, Kernel};
use super::lower;
use super::noise::Increments;
use super::product::Product;
use super::schedule::{self, Stage};
use super::system::FEW_VARIABLES;
use crate::formula::Formulas;

/// A function from a state and `draws` standard increments to a state.
#[derive(Clone)]
pub struct Update {
    pub formulas: Formulas,
    pub draws: usize,
}

impl Update {
    pub fn without_noise(formulas: &Formulas) -> Self {
        Self {
            formulas: formulas.clone(),
            draws: 0,
        }
    }

    /// The steps that are best taken in one pass. Many variables are work enough for one.
    pub fn unrolled_steps(&self, increments: Increments) -> u64 {
        if self.formulas.outputs.len() > FEW_VARIABLES {
            return 1;
        }
        lower::unrolled_steps(&self.formulas, self.draws, increments)
    }

    /// `steps` is 1 or `unrolled_steps`.
    pub fn stages(&self, increments: Increments, steps: u64) -> Vec<Stage> {
        let dimension = self.formulas.outputs.len();
        if dimension > FEW_VARIABLES {
            return schedule::stages(&self.formulas, dimension, self.draws, increments);
        }
        vec![Stage {
            program: lower::unroll(&self.formulas, dimension, self.draws, increments, steps),
            product: None,
        }]
    }

    /// Vector operations, each time that it is applied.
    pub fn operations(&self, increments: Increments) -> f64 {
        let steps = self.unrolled_steps(increments);
        let stages = self.stages(increments, steps);
        stages.iter().map(Stage::operations).sum::<usize>() as f64 / steps as f64
    }
}

pub struct Routine {
    stages: Vec<(Kernel, Option<Product>)>,
    /// Time steps and vector operations in one pass.
    pub steps: u64,
    pub operations: u64,
}

impl Routine {
    pub fn new(stages: Vec<Stage>, backend: Backend) -> Self {
        let compile = |stage: Stage| (Kernel::new(&stage.program, backend), stage.product);
        Self {
            steps: stages[0].program.steps,
            operations: stages.iter().map(Stage::operations).sum::<usize>().max(1) as u64,
            stages: stages.into_iter().map(compile).collect(),
        }
    }

    pub fn run(&self, block: &mut Block, passes: u64) {
        if let [(kernel, None)] = &self.stages[..] {
            return kernel.run(block, passes);
        }
        for _ in 0..passes {
            for (kernel, product) in &self.stages {
                kernel.run(block, 1);
                if let Some(product) = product {
                    product.run(block);
                }
            }
        }
    }
}
