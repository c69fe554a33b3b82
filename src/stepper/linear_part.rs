//! A drift as L·x + N(x), where the matrix L is constant.

use std::collections::BTreeMap;

use nalgebra::DMatrix;

use super::sums::{add_terms, linear_terms};
use crate::formula::{Formulas, Graph, Id, Node};

pub struct SplitDrift {
    pub linear: DMatrix<f64>,
    pub rest: Formulas,
}

impl SplitDrift {
    /// L has the terms that are a constant times a variable, however sums and constant factors are
    /// nested. Its rows and columns are empty for the variables that are not `eligible`.
    pub fn of(drift: &Formulas, eligible: &[bool]) -> Self {
        let dimension = eligible.len();
        let mut graph = Graph::default();
        let variables = graph.variables(dimension);
        let nodes = &drift.nodes;
        let every_node = Formulas {
            nodes: nodes.clone(),
            outputs: (0..nodes.len()).collect(),
        };
        let copies = graph.substitute(&every_node, &variables);
        let has_linear_term = have_linear_terms(nodes, eligible);
        let zero = graph.constant(0.0);

        let mut linear = DMatrix::zeros(dimension, dimension);
        let mut rest = Vec::new();
        for (row, &output) in drift.outputs.iter().enumerate() {
            let mut others = Vec::new();
            // The last node comes first, so that one which is shared is opened once.
            let mut open: BTreeMap<Id, f64> = BTreeMap::from([(output, 1.0)]);
            while let Some((id, weight)) = open.pop_last() {
                if !eligible[row] || !has_linear_term[id] {
                    others.push((weight, copies[id]));
                } else if let Node::Variable(column) = nodes[id] {
                    linear[(row, column)] += weight;
                } else {
                    for (factor, term) in linear_terms(nodes, id).into_iter().flatten() {
                        *open.entry(term).or_default() += weight * factor;
                    }
                }
            }
            rest.push(add_terms(&mut graph, zero, others));
        }
        Self {
            linear,
            rest: graph.extract(&rest),
        }
    }

    pub fn has_linear_part(&self) -> bool {
        self.linear.iter().any(|&entry| entry != 0.0)
    }
}

fn have_linear_terms(nodes: &[Node], eligible: &[bool]) -> Vec<bool> {
    let mut found = vec![false; nodes.len()];
    for (id, node) in nodes.iter().enumerate() {
        found[id] = match *node {
            Node::Variable(index) => eligible[index],
            _ => linear_terms(nodes, id).is_some_and(|mut terms| terms.any(|term| found[term.1])),
        };
    }
    found
}
