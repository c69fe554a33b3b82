//! Formulas as a graph in which equal subexpressions are one node, and every node follows its
//! arguments.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};
use tinyvec::ArrayVec;

use super::Op;

pub type Id = usize;

/// Nodes whose values fit on the stack.
const SHORT_FORMULA: usize = 24;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Node {
    /// The bits of the number, so that a node can be hashed.
    Constant(u64),
    Variable(usize),
    /// Argument slots past the arity repeat the first argument.
    Apply(Op, [Id; 3]),
}

#[derive(Clone, Default)]
pub struct Graph {
    nodes: Vec<Node>,
    known: HashMap<Node, Id>,
}

/// A finished function of numbered variables, holding only the nodes that its outputs need.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Formulas {
    pub nodes: Vec<Node>,
    pub outputs: Vec<Id>,
}

impl Node {
    /// `values` are those of the nodes before it.
    fn evaluate(self, variables: &[f64], values: &[f64]) -> f64 {
        match self {
            Self::Constant(bits) => f64::from_bits(bits),
            Self::Variable(index) => variables[index],
            Self::Apply(op, slots) => op.evaluate(slots.map(|slot| values[slot])),
        }
    }
}

impl Graph {
    pub fn node(&self, id: Id) -> Node {
        self.nodes[id]
    }

    /// The number of nodes.
    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    pub(super) fn intern(&mut self, node: Node) -> Id {
        *self.known.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }

    pub fn constant(&mut self, value: f64) -> Id {
        self.intern(Node::Constant(value.to_bits()))
    }

    pub fn variables(&mut self, count: usize) -> Vec<Id> {
        (0..count)
            .map(|index| self.intern(Node::Variable(index)))
            .collect()
    }

    pub fn value(&self, id: Id) -> Option<f64> {
        match self.nodes[id] {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    /// The node for `op`, with constants folded and neutral elements dropped.
    pub fn apply(&mut self, op: Op, arguments: &[Id]) -> Id {
        let ids: [Id; 3] =
            std::array::from_fn(|slot| *arguments.get(slot).unwrap_or(&arguments[0]));
        let [a, b, c] = ids;
        match (op, self.value(a), self.value(b), self.value(c)) {
            (_, Some(x), Some(y), Some(z)) => self.constant(op.evaluate([x, y, z])),
            (Op::Add, Some(0.0), ..) | (Op::Mul, Some(1.0), ..) | (Op::Mul, _, Some(0.0), _) => b,
            (Op::Add | Op::Sub, _, Some(0.0), _)
            | (Op::Mul | Op::Div | Op::Pow, _, Some(1.0), _) => a,
            (Op::Mul | Op::Div, Some(0.0), ..) => a,
            (Op::Sub, Some(0.0), ..) => self.apply(Op::Neg, &[b]),
            (Op::Pow, _, Some(0.0), _) => self.constant(1.0),
            (Op::If, Some(0.0), ..) => c,
            (Op::If, condition, ..) if condition.is_some() || b == c => b,
            (Op::Add | Op::Mul, ..) => self.intern(Node::Apply(op, [a.min(b), a.max(b), a.min(b)])),
            _ => self.intern(Node::Apply(op, ids)),
        }
    }

    pub fn add(&mut self, a: Id, b: Id) -> Id {
        self.apply(Op::Add, &[a, b])
    }

    pub fn sub(&mut self, a: Id, b: Id) -> Id {
        self.apply(Op::Sub, &[a, b])
    }

    pub fn mul(&mut self, a: Id, b: Id) -> Id {
        self.apply(Op::Mul, &[a, b])
    }

    pub fn scale(&mut self, factor: f64, a: Id) -> Id {
        let factor = self.constant(factor);
        self.mul(factor, a)
    }

    /// `sum` + `factor`·`a`·`b`.
    pub fn add_product(&mut self, sum: Id, factor: f64, a: Id, b: Id) -> Id {
        let product = self.mul(a, b);
        let term = self.scale(factor, product);
        self.add(sum, term)
    }

    /// The nodes that `outputs` depend on, arguments first.
    pub(super) fn needed_by(&self, outputs: &[Id]) -> Vec<Id> {
        // A bit for each node, so that a small formula of a large graph is found quickly.
        const BITS: usize = u64::BITS as usize;
        let mut marks = vec![0u64; outputs.iter().max().map_or(0, |last| last / BITS + 1)];
        let mark = |marks: &mut [u64], id: Id| marks[id / BITS] |= 1 << (id % BITS);
        for &id in outputs {
            mark(&mut marks, id);
        }
        let mut needed = Vec::new();
        for word in (0..marks.len()).rev() {
            while let Some(bit) = marks[word].checked_ilog2() {
                marks[word] ^= 1 << bit;
                let id = word * BITS + bit as usize;
                needed.push(id);
                if let Node::Apply(_, arguments) = self.nodes[id] {
                    for argument in arguments {
                        mark(&mut marks, argument);
                    }
                }
            }
        }
        needed.reverse();
        needed
    }

    pub fn extract(&self, outputs: &[Id]) -> Formulas {
        let kept = self.needed_by(outputs);
        let renumber = |id: Id| kept.partition_point(|&other| other < id);
        let nodes = kept.iter().map(|&id| match self.nodes[id] {
            Node::Apply(op, arguments) => Node::Apply(op, arguments.map(renumber)),
            leaf => leaf,
        });
        Formulas {
            nodes: nodes.collect(),
            outputs: outputs.iter().map(|&id| renumber(id)).collect(),
        }
    }

    /// The outputs of `formulas` with `arguments` put in for their variables.
    pub fn substitute(&mut self, formulas: &Formulas, arguments: &[Id]) -> Vec<Id> {
        formulas.fold(|node, ids| match node {
            Node::Constant(_) => self.intern(node),
            Node::Variable(index) => arguments[index],
            Node::Apply(op, slots) => self.apply(op, &slots.map(|slot| ids[slot])),
        })
    }
}

impl Formulas {
    pub fn evaluate(&self, variables: &[f64]) -> Vec<f64> {
        self.fold(|node, values| node.evaluate(variables, values))
    }

    /// The first output. A short formula needs no allocation for it.
    pub fn at(&self, variables: &[f64]) -> f64 {
        if self.nodes.len() > SHORT_FORMULA {
            return self.evaluate(variables)[0];
        }
        let mut values = ArrayVec::<[f64; SHORT_FORMULA]>::new();
        for node in &self.nodes {
            values.push(node.evaluate(variables, &values));
        }
        values[self.outputs[0]]
    }

    /// The first output, with `offset` added to the value of one node on the way.
    pub fn with_offset(&self, variables: &[f64], moved: Id, offset: f64) -> f64 {
        self.fold(|node, values: &[f64]| {
            let added = if values.len() == moved { offset } else { 0.0 };
            node.evaluate(variables, values) + added
        })[0]
    }

    pub fn uses_variable(&self, index: usize) -> bool {
        self.nodes.contains(&Node::Variable(index))
    }

    pub(super) fn fold<T: Copy>(&self, mut visit: impl FnMut(Node, &[T]) -> T) -> Vec<T> {
        let mut values = Vec::with_capacity(self.nodes.len());
        for &node in &self.nodes {
            values.push(visit(node, &values));
        }
        self.outputs.iter().map(|&id| values[id]).collect()
    }
}
