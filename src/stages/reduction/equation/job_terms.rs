//! The terms of a job's own formulas that no polynomial gives, such as `tanh(x)` or `x/(1 + x^2)`.

use crate::formula::{Formulas, Graph, Id, Node, Op, Plain};
use crate::stages::Scene;
use crate::stepper::System;

/// A longer term does not make a short formula.
const LONGEST: usize = 48;
/// The shortest so many terms are taken, and so many sums.
const MOST_TERMS: usize = 24;
const MOST_SUMS: usize = 4;

/// Each is fit to stand in a product, and the shortest come first.
#[derive(Default)]
pub struct JobTerms {
    pub terms: Vec<String>,
    /// Those of one variable, in brackets. Removing a fast variable divides by its rate, which may
    /// be such a sum.
    pub sums: Vec<String>,
}

/// What was learned as a black box is not put into words from behind its `coordinates`.
pub fn readable<'a>(system: &'a System, scene: &Scene) -> Option<&'a System> {
    (scene.learned.is_empty() || system.chart.is_none()).then_some(system)
}

impl JobTerms {
    /// Those of the equations, with `name` in place of every variable: a fast variable that follows
    /// the slow one hands its terms on to it.
    pub fn in_one_variable(system: &System, name: &str) -> Self {
        let formulas = [&system.motion, &system.noise];
        Self::of(&formulas, &vec![0; system.dimension()], &[name.to_owned()])
    }

    /// Those that are written in the observed variables.
    pub fn in_observed_variables(system: &System, names: &[String]) -> Self {
        let formulas = match &system.chart {
            Some(chart) => vec![&chart.inverse],
            None => vec![&system.motion, &system.noise],
        };
        Self::of(&formulas, &(0..names.len()).collect::<Vec<_>>(), names)
    }

    /// Variable k of the formulas is called `names[renaming[k]]`.
    fn of(formulas: &[&Formulas], renaming: &[usize], names: &[String]) -> Self {
        let mut graph = Graph::default();
        let variables = graph.variables(names.len());
        let renamed: Vec<Id> = renaming.iter().map(|&k| variables[k]).collect();
        let mut found = Self::default();
        for part in formulas
            .iter()
            .flat_map(|formulas| parts(formulas, &renamed, &mut graph))
            .collect::<Vec<_>>()
        {
            let is_sum = matches!(graph.node(part.unscaled), Node::Apply(Op::Add | Op::Sub, _));
            let list = match part.reads {
                Reads::One(_) if is_sum => &mut found.sums,
                _ if !is_sum && !part.is_polynomial => &mut found.terms,
                _ => continue,
            };
            let written = graph.written(part.unscaled, names, LONGEST);
            list.extend(written.map(|written| written.as_factor(&Plain, false)));
        }
        for (texts, most) in [(&mut found.terms, MOST_TERMS), (&mut found.sums, MOST_SUMS)] {
            texts.sort_by(|a, b| a.len().cmp(&b.len()).then(a.cmp(b)));
            texts.dedup();
            texts.truncate(most);
        }
        found
    }
}

/// One for each node, with `variables` put in.
fn parts(formulas: &Formulas, variables: &[Id], graph: &mut Graph) -> Vec<Part> {
    let mut parts: Vec<Part> = Vec::new();
    for &node in &formulas.nodes {
        parts.push(match node {
            Node::Constant(bits) => {
                Part::leaf(graph.constant(f64::from_bits(bits)), Reads::Nothing)
            }
            Node::Variable(k) => Part::leaf(variables[k], Reads::One(k)),
            Node::Apply(op, slots) => Part::applied(graph, op, slots.map(|slot| parts[slot])),
        });
    }
    parts
}

/// The job's variables that a part depends on.
#[derive(Clone, Copy, PartialEq)]
enum Reads {
    Nothing,
    One(usize),
    Several,
}

impl Reads {
    fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Nothing, any) | (any, Self::Nothing) => any,
            _ if self == other => self,
            _ => Self::Several,
        }
    }
}

#[derive(Clone, Copy)]
struct Part {
    whole: Id,
    /// Without its constant factors.
    unscaled: Id,
    is_polynomial: bool,
    reads: Reads,
}

impl Part {
    fn leaf(id: Id, reads: Reads) -> Self {
        Self {
            whole: id,
            unscaled: id,
            is_polynomial: true,
            reads,
        }
    }

    fn applied(graph: &mut Graph, op: Op, arguments: [Self; 3]) -> Self {
        let [a, b, _] = arguments;
        let whole = graph.apply(op, &arguments.map(|part| part.whole)[..op.arity()]);
        let one = graph.constant(1.0);
        let factors = [a, b].map(|part| graph.value(part.whole).map_or(part.unscaled, |_| one));
        let unscaled = match op {
            Op::Mul | Op::Div => graph.apply(op, &factors),
            Op::Neg => a.unscaled,
            _ => whole,
        };
        let is_polynomial = match (op, graph.value(b.whole)) {
            (Op::Add | Op::Sub | Op::Mul | Op::Neg, _) => a.is_polynomial && b.is_polynomial,
            (Op::Div, Some(_)) => a.is_polynomial,
            (Op::Pow, Some(power)) => a.is_polynomial && power >= 0.0 && power.fract() == 0.0,
            _ => false,
        };
        Self {
            whole,
            unscaled,
            is_polynomial,
            reads: arguments
                .iter()
                .fold(Reads::Nothing, |reads, part| reads.and(part.reads)),
        }
    }
}
