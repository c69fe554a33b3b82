//! Formulas and their derivatives at many points at once. With many variables that is far cheaper
//! than writing out every partial derivative.

use super::block::{Block, LANES};
use super::kernel::Backend;
use super::noise::Increments;
use super::routine::Routine;
use super::schedule;
use crate::formula::{Formulas, Graph, Id};
use crate::space::States;

pub struct Evaluator {
    routine: Routine,
    outputs: usize,
}

impl Evaluator {
    pub fn new(formulas: &Formulas, variables: usize) -> Self {
        let stages = schedule::stages(formulas, variables, 0, Increments::Gaussian);
        Self {
            // It runs too briefly to repay compiling.
            routine: Routine::new(stages, Backend::Portable),
            outputs: formulas.outputs.len(),
        }
    }

    /// The outputs at each point.
    pub fn at(&self, mut points: States) -> States {
        let variables = points.dimension();
        let mut results = States::new(self.outputs);
        let mut values = vec![0.0; LANES * self.outputs];
        Block::with_spare(|block| {
            for points in points.chunks_mut(LANES) {
                let values = &mut values[..points.len() / variables * self.outputs];
                block.load(points, variables);
                self.routine.run(block, 1);
                block.store(values, self.outputs);
                results.extend(values.chunks(self.outputs));
            }
        });
        results
    }
}

/// The first `orders` derivatives of `formulas` along a line, one order after the other. The
/// variables are a point on the line and then its direction.
pub fn along_a_line(formulas: &Formulas, dimension: usize, orders: usize) -> Formulas {
    let mut graph = Graph::default();
    let mut variables = graph.variables(2 * dimension + 1);
    let distance = 2 * dimension;
    let line: Vec<Id> = (0..dimension)
        .map(|k| {
            let shift = graph.mul(variables[distance], variables[dimension + k]);
            graph.add(variables[k], shift)
        })
        .collect();
    let mut latest = graph.substitute(formulas, &line);
    let mut derivatives = Vec::new();
    for _ in 0..orders {
        latest = graph.derivatives(&latest, distance);
        derivatives.extend(&latest);
    }
    let anywhere = graph.extract(&derivatives);
    variables[distance] = graph.constant(0.0);
    let at_the_point = graph.substitute(&anywhere, &variables);
    graph.extract(&at_the_point)
}
