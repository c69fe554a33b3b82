//! Symbolic derivatives. A jump, as in `floor` or a comparison, counts as flat.

use super::pairwise::PairwiseSum;
use super::{Formulas, Graph, Id, Node, Op};

/// Up to so many variables, a pass for each is cheap and gives the plainest formulas.
const FEW_VARIABLES: usize = 4;

impl Formulas {
    /// The derivatives of the first output by each of so many variables.
    pub fn gradient(&self, variables: usize) -> Self {
        let mut graph = Graph::default();
        let arguments = graph.variables(variables);
        let output = graph.substitute(self, &arguments)[0];
        let slopes = graph.gradient(output, variables);
        graph.extract(&slopes)
    }
}

impl Graph {
    /// The derivatives of `output` by each of so many variables. Together they have a few times
    /// its nodes, however many variables there are.
    pub fn gradient(&mut self, output: Id, variables: usize) -> Vec<Id> {
        if variables > FEW_VARIABLES {
            return self.reverse_gradient(output, variables);
        }
        let slopes = (0..variables).flat_map(|k| self.derivatives(&[output], k));
        slopes.collect()
    }

    /// One pass from the output back. The adjoint of a node is the output's derivative by it.
    fn reverse_gradient(&mut self, output: Id, variables: usize) -> Vec<Id> {
        let zero = self.constant(0.0);
        let one = self.constant(1.0);
        let mut slopes = vec![zero; variables];
        let mut adjoints = vec![PairwiseSum::default(); output + 1];
        let mut is_in_a_branch = vec![false; output + 1];
        adjoints[output].add(self, one);
        for id in (0..=output).rev() {
            let Some(adjoint) = std::mem::take(&mut adjoints[id]).total(self) else {
                continue;
            };
            match self.node(id) {
                Node::Constant(_) => {}
                Node::Variable(index) => slopes[index] = adjoint,
                Node::Apply(op, arguments) => {
                    for (slot, &argument) in arguments[..op.arity()].iter().enumerate() {
                        if self.value(argument).is_some() {
                            continue;
                        }
                        let mut seeds = [zero; 3];
                        seeds[slot] = adjoint;
                        let mut share = self.chain_rule(op, id, arguments, seeds);
                        // A branch that is not taken may be NaN, which a factor 0 would pass on.
                        if is_in_a_branch[id] && share != adjoint {
                            share = self.apply(Op::If, &[adjoint, share, zero]);
                        }
                        if self.value(share) != Some(0.0) {
                            adjoints[argument].add(self, share);
                            is_in_a_branch[argument] |=
                                is_in_a_branch[id] || matches!(op, Op::If | Op::Min | Op::Max);
                        }
                    }
                }
            }
        }
        slopes
    }

    /// The derivative of each of `outputs` with respect to the variable with this number.
    pub fn derivatives(&mut self, outputs: &[Id], variable: usize) -> Vec<Id> {
        let zero = self.constant(0.0);
        let needed = self.needed_by(outputs);
        let mut slopes = vec![zero; needed.last().map_or(0, |last| last + 1)];
        for id in needed {
            slopes[id] = match self.node(id) {
                Node::Variable(index) if index == variable => self.constant(1.0),
                Node::Apply(op, arguments)
                    if arguments.iter().any(|&argument| slopes[argument] != zero) =>
                {
                    let inner_slopes = arguments.map(|argument| slopes[argument]);
                    self.chain_rule(op, id, arguments, inner_slopes)
                }
                _ => zero,
            };
        }
        outputs.iter().map(|&id| slopes[id]).collect()
    }

    fn chain_rule(&mut self, op: Op, result: Id, [a, b, _]: [Id; 3], [da, db, dc]: [Id; 3]) -> Id {
        let zero = self.constant(0.0);
        let one = self.constant(1.0);
        match op {
            Op::Add | Op::Sub | Op::Neg => self.apply(op, &[da, db][..op.arity()]),
            Op::Mul => {
                let first = self.mul(da, b);
                self.add_product(first, 1.0, a, db)
            }
            Op::Div => {
                let numerator = self.add_product(da, -1.0, result, db);
                self.apply(Op::Div, &[numerator, b])
            }
            Op::Pow => {
                let lowered = self.sub(b, one);
                let power = self.apply(Op::Pow, &[a, lowered]);
                let factor = self.mul(b, power);
                let by_base = self.mul(factor, da);
                let logarithm = self.apply(Op::Ln, &[a]);
                let growth = self.mul(result, logarithm);
                self.add_product(by_base, 1.0, growth, db)
            }
            Op::If => self.apply(Op::If, &[a, db, dc]),
            Op::Min | Op::Max => {
                let beats = if op == Op::Min { Op::Less } else { Op::Greater };
                let first_wins = self.apply(beats, &[a, b]);
                self.apply(Op::If, &[first_wins, da, db])
            }
            Op::Mod => {
                let quotient = self.apply(Op::Div, &[a, b]);
                let turns = self.apply(Op::Floor, &[quotient]);
                self.add_product(da, -1.0, turns, db)
            }
            Op::Atan2 => {
                let first = self.mul(b, da);
                let square = self.mul(a, a);
                let numerator = self.add_product(first, -1.0, a, db);
                let radius = self.add_product(square, 1.0, b, b);
                self.apply(Op::Div, &[numerator, radius])
            }
            Op::Sqrt | Op::Ln | Op::Asin | Op::Acos | Op::Atan => {
                let divisor = match op {
                    Op::Sqrt => self.scale(2.0, result),
                    Op::Ln => a,
                    Op::Atan => self.add_product(one, 1.0, a, a),
                    _ => {
                        let rest = self.add_product(one, -1.0, a, a);
                        let root = self.apply(Op::Sqrt, &[rest]);
                        self.scale(if op == Op::Asin { 1.0 } else { -1.0 }, root)
                    }
                };
                self.apply(Op::Div, &[da, divisor])
            }
            Op::Exp => self.mul(result, da),
            Op::Abs => self.times_function(1.0, Op::Sign, a, da),
            Op::Sin => self.times_function(1.0, Op::Cos, a, da),
            Op::Cos => self.times_function(-1.0, Op::Sin, a, da),
            Op::Sinh => self.times_function(1.0, Op::Cosh, a, da),
            Op::Cosh => self.times_function(1.0, Op::Sinh, a, da),
            Op::Tan | Op::Tanh => {
                let sign = if op == Op::Tan { 1.0 } else { -1.0 };
                let slope = self.add_product(one, sign, result, result);
                self.mul(slope, da)
            }
            Op::Less | Op::LessEq | Op::Greater | Op::GreaterEq | Op::Equal | Op::NotEqual => zero,
            Op::Sign | Op::Floor => zero,
        }
    }

    fn times_function(&mut self, sign: f64, function: Op, a: Id, da: Id) -> Id {
        let outer = self.apply(function, &[a]);
        let product = self.mul(outer, da);
        self.scale(sign, product)
    }
}
