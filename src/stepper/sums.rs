//! Finds the matrices in formulas: long sums with constant weights that share their terms, as in a
//! rotation, a dense coupling or an exponential step.

use nalgebra::DMatrix;

use crate::formula::{Formulas, Graph, Id, Node, Op};

/// A shorter sum is quicker where it stands, since its terms stay in registers.
const FEWEST_TERMS: usize = 8;
/// A term that fewer sums share would be mostly zeros in a matrix.
const FEWEST_SUMS: usize = 4;

/// Formulas with their matrices taken out.
pub struct Separated {
    /// Its variables are the original ones and then the results of each matrix. Its outputs are the
    /// operands of each matrix and then the original ones.
    pub rest: Formulas,
    /// A row for each operand and a column for each result. Operands depend on the results of
    /// earlier matrices only.
    pub matrices: Vec<DMatrix<f64>>,
}

/// A weight and a node.
pub type Term = (f64, Id);

/// The terms of a node that only adds, or scales by a constant.
pub fn linear_terms(nodes: &[Node], id: Id) -> Option<impl Iterator<Item = Term> + use<>> {
    let Node::Apply(op, [a, b, _]) = nodes[id] else {
        return None;
    };
    let (first, second) = match (op, nodes[a], nodes[b]) {
        (Op::Add, ..) => ((1.0, a), Some((1.0, b))),
        (Op::Sub, ..) => ((1.0, a), Some((-1.0, b))),
        (Op::Neg, ..) => ((-1.0, a), None),
        (Op::Mul, Node::Constant(bits), _) => ((f64::from_bits(bits), b), None),
        (Op::Mul, _, Node::Constant(bits)) => ((f64::from_bits(bits), a), None),
        (Op::Div, _, Node::Constant(bits)) if f64::from_bits(bits).is_normal() => {
            ((1.0 / f64::from_bits(bits), a), None)
        }
        _ => return None,
    };
    Some(std::iter::once(first).chain(second))
}

/// `sum` plus these terms, whose nodes are in `graph`.
pub fn add_terms(graph: &mut Graph, sum: Id, terms: impl IntoIterator<Item = Term>) -> Id {
    let terms = terms.into_iter().filter(|&(weight, _)| weight != 0.0);
    terms.fold(sum, |sum, (weight, id)| {
        let term = graph.scale(weight, id);
        graph.add(sum, term)
    })
}

/// How often each node is an argument or an output.
pub fn count_uses(formulas: &Formulas) -> Vec<usize> {
    let mut uses = vec![0; formulas.nodes.len()];
    for &id in &formulas.outputs {
        uses[id] += 1;
    }
    for node in &formulas.nodes {
        if let Node::Apply(op, arguments) = node {
            for &id in &arguments[..op.arity()] {
                uses[id] += 1;
            }
        }
    }
    uses
}

struct LongSum {
    /// The terms that go into a matrix.
    shared: Vec<Term>,
    own: Vec<Term>,
}

pub fn separate(formulas: &Formulas, variables: usize) -> Separated {
    let sums = long_sums(formulas);
    let mut matrices = Vec::new();
    let mut outputs = Vec::new();
    let mut result_of = vec![0; sums.len()];
    let mut results = variables;
    for layer in layers(formulas, &sums) {
        let shared = |id: Id| sums[id].iter().flat_map(|sum| &sum.shared);
        let terms = layer.iter().flat_map(|&id| shared(id));
        let mut operands: Vec<Id> = terms.map(|&(_, operand)| operand).collect();
        operands.sort_unstable();
        operands.dedup();
        let mut matrix = DMatrix::zeros(operands.len(), layer.len());
        for (column, &id) in layer.iter().enumerate() {
            for &(weight, operand) in shared(id) {
                matrix[(operands.partition_point(|&other| other < operand), column)] += weight;
            }
            result_of[id] = results + column;
        }
        results += layer.len();
        matrices.push(matrix);
        outputs.extend(operands);
    }
    if matrices.is_empty() {
        let rest = formulas.clone();
        return Separated { rest, matrices };
    }
    outputs.extend(&formulas.outputs);

    let mut graph = Graph::default();
    let inputs = graph.variables(results);
    let mut new = vec![0; sums.len()];
    for id in needed_by(&outputs, formulas, &sums) {
        new[id] = match (&sums[id], formulas.nodes[id]) {
            (Some(sum), _) => {
                let own = sum.own.iter().map(|&(weight, term)| (weight, new[term]));
                add_terms(&mut graph, inputs[result_of[id]], own)
            }
            (None, Node::Constant(bits)) => graph.constant(f64::from_bits(bits)),
            (None, Node::Variable(index)) => inputs[index],
            (None, Node::Apply(op, arguments)) => graph.apply(op, &arguments.map(|id| new[id])),
        };
    }
    let outputs: Vec<Id> = outputs.iter().map(|&id| new[id]).collect();
    let rest = graph.extract(&outputs);
    Separated { rest, matrices }
}

/// For each node, the sum that it is, if that belongs in a matrix.
fn long_sums(formulas: &Formulas) -> Vec<Option<LongSum>> {
    let nodes = &formulas.nodes;
    let candidates = flattened_sums(formulas);
    let mut sharers = vec![0; nodes.len()];
    for &(_, id) in candidates.iter().flat_map(|(_, terms)| terms) {
        sharers[id] += usize::from(!matches!(nodes[id], Node::Constant(_)));
    }
    let mut sums: Vec<Option<LongSum>> = nodes.iter().map(|_| None).collect();
    for (id, terms) in candidates {
        let is_shared = |&(_, term): &Term| sharers[term] >= FEWEST_SUMS;
        let (shared, own): (Vec<Term>, _) = terms.into_iter().partition(is_shared);
        if shared.len() >= FEWEST_TERMS {
            sums[id] = Some(LongSum { shared, own });
        }
    }
    sums
}

/// The outermost sums that have enough terms. A sum with several users stays one term of theirs, so
/// that it is computed once.
fn flattened_sums(formulas: &Formulas) -> Vec<(Id, Vec<Term>)> {
    let nodes = &formulas.nodes;
    let uses = count_uses(formulas);
    let mut lengths = vec![1; nodes.len()];
    let mut is_inner = vec![false; nodes.len()];
    for id in 0..nodes.len() {
        let Some(terms) = linear_terms(nodes, id) else {
            continue;
        };
        lengths[id] = 0;
        for (_, term) in terms {
            is_inner[term] = uses[term] == 1 || lengths[term] == 1;
            lengths[id] += if is_inner[term] { lengths[term] } else { 1 };
        }
    }
    let flatten = |sum: Id| {
        let mut terms = Vec::new();
        let mut open = vec![(1.0, sum)];
        while let Some((weight, id)) = open.pop() {
            match linear_terms(nodes, id) {
                Some(parts) if id == sum || is_inner[id] => {
                    open.extend(parts.map(|(factor, part)| (weight * factor, part)));
                }
                _ => terms.push((weight, id)),
            }
        }
        (sum, terms)
    };
    let outermost = (0..nodes.len()).filter(|&id| lengths[id] >= FEWEST_TERMS && !is_inner[id]);
    outermost.map(flatten).collect()
}

/// The sums, grouped by how many matrices must come before them.
fn layers(formulas: &Formulas, sums: &[Option<LongSum>]) -> Vec<Vec<Id>> {
    let mut layers: Vec<Vec<Id>> = Vec::new();
    let mut depths = vec![0; sums.len()];
    for (id, node) in formulas.nodes.iter().enumerate() {
        let deepest = |terms: &[Term]| terms.iter().fold(0, |most, term| depths[term.1].max(most));
        depths[id] = match (&sums[id], node) {
            (Some(sum), _) => {
                let layer = deepest(&sum.shared);
                layers.resize(layers.len().max(layer + 1), Vec::new());
                layers[layer].push(id);
                deepest(&sum.own).max(layer + 1)
            }
            (None, &Node::Apply(_, [a, b, c])) => depths[a].max(depths[b]).max(depths[c]),
            (None, _) => 0,
        };
    }
    layers
}

/// The nodes that are left when matrices give the shared terms, arguments first.
fn needed_by(outputs: &[Id], formulas: &Formulas, sums: &[Option<LongSum>]) -> Vec<Id> {
    let mut needed = vec![false; sums.len()];
    for &id in outputs {
        needed[id] = true;
    }
    for id in (0..sums.len()).rev() {
        match (&sums[id], formulas.nodes[id]) {
            _ if !needed[id] => {}
            (Some(sum), _) => sum.own.iter().for_each(|&(_, term)| needed[term] = true),
            (None, Node::Apply(_, arguments)) => arguments.iter().for_each(|&id| needed[id] = true),
            (None, _) => {}
        }
    }
    (0..sums.len()).filter(|&id| needed[id]).collect()
}
