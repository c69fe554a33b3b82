//! Formulas to a program. Sums and products are gathered as polynomials first, so that parameters
//! and dt fold into one coefficient a term and the rest becomes fused multiply-adds.

use super::noise::{Increments, Stream, scaled_increment};
use super::program::{Builder, Instruction, Operand, Program, Unary, Value};
use super::sums::count_uses;
use crate::formula::{Formulas, Node, Op};

/// Larger polynomials are evaluated as they come, which keeps lowering linear in the size of a
/// formula.
const MOST_TERMS: usize = 24;
const MOST_FACTORS: usize = 8;

/// Formula nodes in one unrolled pass: several chains of that size still fit the processor's cache
/// of decoded code.
const UNROLLED_NODES: usize = 500;

/// Steps in one pass: whole pairs, enough for two draws and to use up a random word, if the code
/// stays small.
pub fn unrolled_steps(step: &Formulas, processes: usize, increments: Increments) -> u64 {
    let pairs = match processes {
        0 => 4,
        _ => increments.pairs_per_word().max(2) / processes,
    };
    2 * pairs.min(UNROLLED_NODES / (2 * step.nodes.len())).max(1) as u64
}

/// `steps` applications of `step`. The program carries the state and, after it, the random
/// generator.
pub fn unroll(
    step: &Formulas,
    dimension: usize,
    processes: usize,
    increments: Increments,
    steps: u64,
) -> Program {
    let mut builder = Builder::default();
    let mut state: Vec<Value> = (0..dimension)
        .map(|index| builder.push(Instruction::Input(index)))
        .collect();
    let mut stream = Stream::new(&mut builder, dimension, increments);
    let mut pairs = Vec::new();
    for index in 0..steps as usize {
        let turn = index % 2;
        // Both of a pair go to one process, so that its factor folds into one table.
        if turn == 0 {
            pairs = (0..processes).map(|_| stream.draw(&mut builder)).collect();
        }
        state.extend(pairs.iter().map(|pair| pair[turn]));
        state = lower(&mut builder, step, &state);
    }
    if processes > 0 {
        state.extend(stream.state);
    }
    builder.finish(&state, steps)
}

#[derive(Clone)]
struct Term {
    coefficient: f64,
    /// Sorted, with repeats for powers.
    factors: Vec<Value>,
}

type Polynomial = Vec<Term>;

fn atom(value: Value) -> Polynomial {
    vec![Term {
        coefficient: 1.0,
        factors: vec![value],
    }]
}

fn constant_of(polynomial: &[Term]) -> Option<f64> {
    match polynomial {
        [term] if term.factors.is_empty() => Some(term.coefficient),
        _ => None,
    }
}

fn scaled(factor: f64, polynomial: &[Term]) -> Polynomial {
    polynomial
        .iter()
        .map(|term| Term {
            coefficient: factor * term.coefficient,
            ..term.clone()
        })
        .collect()
}

fn sum(a: &[Term], b: Polynomial) -> Polynomial {
    let mut sum = a.to_vec();
    for term in b {
        match sum.iter_mut().find(|like| like.factors == term.factors) {
            Some(like) => like.coefficient += term.coefficient,
            None => sum.push(term),
        }
    }
    sum
}

pub fn lower(builder: &mut Builder, formulas: &Formulas, inputs: &[Value]) -> Vec<Value> {
    let uses = count_uses(formulas);
    let scalings = count_scalings(formulas);
    let mut lowered: Vec<Polynomial> = Vec::with_capacity(uses.len());
    for (id, node) in formulas.nodes.iter().enumerate() {
        let polynomial = match *node {
            Node::Constant(bits) => vec![Term {
                coefficient: f64::from_bits(bits),
                factors: Vec::new(),
            }],
            Node::Variable(index) => atom(inputs[index]),
            Node::Apply(op, arguments) => {
                let result = apply(builder, op, arguments.map(|id| lowered[id].as_slice()));
                // The partial sums of a long one would fill the memory.
                for argument in arguments.into_iter().filter(|&id| uses[id] == 1) {
                    lowered[argument] = Vec::new();
                }
                result
            }
        };
        // A shared sum is evaluated here, or each of its users would repeat the work.
        let most_terms = if uses[id] > 1 { 1 } else { MOST_TERMS };
        lowered.push(if polynomial.len() <= most_terms {
            polynomial
        } else if scalings[id] == uses[id] {
            evaluate_up_to_a_factor(builder, polynomial)
        } else {
            atom(evaluate(builder, polynomial))
        });
    }
    formulas
        .outputs
        .iter()
        .map(|&id| evaluate(builder, lowered[id].clone()))
        .collect()
}

/// How often each node is multiplied by a constant.
fn count_scalings(formulas: &Formulas) -> Vec<usize> {
    let nodes = &formulas.nodes;
    let mut scalings = vec![0; nodes.len()];
    for node in nodes {
        if let Node::Apply(Op::Mul, [a, b, _]) = *node {
            scalings[a] += usize::from(matches!(nodes[b], Node::Constant(_)));
            scalings[b] += usize::from(matches!(nodes[a], Node::Constant(_)));
        }
    }
    scalings
}

/// A slope of a Runge-Kutta stage is only ever scaled, so its users take a factor for nothing. Its
/// longest term is then a multiplication cheaper.
fn evaluate_up_to_a_factor(builder: &mut Builder, mut terms: Polynomial) -> Polynomial {
    /// A smaller factor could make the sum overflow.
    const LEAST_FACTOR: f64 = 1e-30;
    let longest = terms.iter().max_by_key(|term| term.factors.len());
    let factor = longest
        .map(|term| term.coefficient)
        .filter(|factor| (LEAST_FACTOR..=1.0 / LEAST_FACTOR).contains(&factor.abs()))
        .map_or(1.0, f64::abs);
    for term in &mut terms {
        term.coefficient /= factor;
    }
    scaled(factor, &atom(evaluate(builder, terms)))
}

fn apply(builder: &mut Builder, op: Op, [a, b, c]: [&[Term]; 3]) -> Polynomial {
    match (op, constant_of(a), constant_of(b)) {
        (Op::Add, ..) => sum(a, b.to_vec()),
        (Op::Sub, ..) => sum(a, scaled(-1.0, b)),
        (Op::Neg, ..) => scaled(-1.0, a),
        (Op::Mul, Some(factor), _) => scaled(factor, b),
        (Op::Mul, _, Some(factor)) => scaled(factor, a),
        (Op::Div, _, Some(divisor)) if divisor.is_normal() => scaled(1.0 / divisor, a),
        (Op::Mul, ..) => product(builder, &[a, b]),
        (Op::Pow, _, Some(exponent @ (2.0 | 3.0 | 4.0))) => {
            product(builder, &vec![a; exponent as usize])
        }
        (Op::Pow, _, Some(exponent)) => {
            let base = evaluate(builder, a.to_vec());
            atom(builder.constant_power(base, exponent))
        }
        _ => {
            let operands = [a, b, c].map(|operand| evaluate(builder, operand.to_vec()));
            atom(function(builder, op, operands))
        }
    }
}

/// Sums are never multiplied out: that could cancel catastrophically.
fn product(builder: &mut Builder, operands: &[&[Term]]) -> Polynomial {
    let mut product = Term {
        coefficient: 1.0,
        factors: Vec::new(),
    };
    for operand in operands {
        match operand {
            [term] if product.factors.len() + term.factors.len() <= MOST_FACTORS => {
                product.coefficient *= term.coefficient;
                product.factors.extend(&term.factors);
            }
            _ => product.factors.push(evaluate(builder, operand.to_vec())),
        }
    }
    product.factors.sort_unstable();
    vec![product]
}

/// The factor that stands in the most terms, if any stands in more than one.
fn commonest_factor(terms: &[Term]) -> Option<Value> {
    let count = |factor: &Value| {
        terms
            .iter()
            .filter(|term| term.factors.contains(factor))
            .count()
    };
    let factors = terms.iter().flat_map(|term| term.factors.iter().copied());
    let commonest = factors.max_by_key(count)?;
    (count(&commonest) > 1).then_some(commonest)
}

/// Horner's rule for several variables: takes out the most common factor while there is one.
fn evaluate(builder: &mut Builder, mut terms: Polynomial) -> Value {
    while let Some(common) = commonest_factor(&terms) {
        let (mut inner, rest): (Polynomial, Polynomial) = terms
            .into_iter()
            .partition(|term| term.factors.contains(&common));
        for term in &mut inner {
            let position = term.factors.partition_point(|&factor| factor < common);
            term.factors.remove(position);
        }
        terms = rest;
        terms.push(Term {
            coefficient: 1.0,
            factors: vec![common, evaluate(builder, inner)],
        });
    }
    for term in &mut terms {
        if let [factor] = term.factors[..]
            && let Some(increment) = scaled_increment(builder, term.coefficient, factor)
        {
            *term = Term {
                coefficient: 1.0,
                factors: vec![increment],
            };
        }
    }
    // The first term needs an operation of its own unless it is a constant or a bare value.
    terms.sort_by_key(|term| (term.factors.len(), term.coefficient != 1.0));
    let mut total = None;
    for term in &terms {
        total = Some(add_term(builder, total, term));
    }
    total.expect("a polynomial has a term")
}

fn add_term(builder: &mut Builder, sum: Option<Value>, term: &Term) -> Value {
    let Some((&last, others)) = term.factors.split_last() else {
        return term.coefficient.value(builder);
    };
    let others = others
        .iter()
        .copied()
        .reduce(|product, factor| builder.mul(product, factor));
    match (sum, others, term.coefficient) {
        (Some(sum), None, 1.0) => builder.add(sum, last),
        (Some(sum), None, -1.0) => builder.sub(sum, last),
        (Some(sum), Some(others), 1.0) => builder.mul_add(others, last, sum),
        (Some(sum), Some(others), -1.0) => builder.neg_mul_add(others, last, sum),
        (sum, others, coefficient) => {
            let product = others.map_or(last, |others| builder.mul(others, last));
            match sum {
                Some(sum) => builder.mul_add(product, coefficient, sum),
                None if coefficient == 1.0 => product,
                None => builder.mul(product, coefficient),
            }
        }
    }
}

fn function(builder: &mut Builder, op: Op, [a, b, c]: [Value; 3]) -> Value {
    match op {
        Op::Add | Op::Sub | Op::Mul | Op::Neg => unreachable!("{op:?} is part of a polynomial"),
        Op::Div => builder.div(a, b),
        Op::Pow => builder.power(a, b),
        Op::Less | Op::LessEq | Op::Greater | Op::GreaterEq | Op::Equal | Op::NotEqual => {
            let mask = match op {
                Op::Less => builder.less(a, b),
                Op::LessEq => builder.less_eq(a, b),
                Op::Greater => builder.less(b, a),
                Op::GreaterEq => builder.less_eq(b, a),
                Op::Equal => builder.equal(a, b),
                _ => builder.not_equal(a, b),
            };
            builder.and(mask, 1.0)
        }
        Op::If => {
            let holds = builder.not_equal(a, 0.0);
            builder.select(holds, b, c)
        }
        Op::Sqrt => builder.unary(Unary::Sqrt, a),
        Op::Floor => builder.unary(Unary::Floor, a),
        Op::Abs => builder.abs(a),
        Op::Sign => {
            let negative = builder.less(a, 0.0);
            let positive = builder.less(0.0, a);
            let unless_positive = builder.select(negative, -1.0, a);
            builder.select(positive, 1.0, unless_positive)
        }
        Op::Mod => {
            let quotient = builder.div(a, b);
            let turns = builder.unary(Unary::Floor, quotient);
            builder.neg_mul_add(b, turns, a)
        }
        Op::Min | Op::Max => {
            let chosen = if op == Op::Min {
                builder.min(a, b)
            } else {
                builder.max(a, b)
            };
            // The primitive would drop a NaN in its first operand.
            let lost = builder.not_equal(a, a);
            builder.or(chosen, lost)
        }
        Op::Exp => builder.exp(a),
        Op::Ln => builder.ln(a),
        Op::Sin => builder.sin(a),
        Op::Cos => builder.cos(a),
        Op::Tan => {
            let sine = builder.sin(a);
            let cosine = builder.cos(a);
            builder.div(sine, cosine)
        }
        Op::Asin | Op::Acos => {
            let leg = builder.other_leg(a);
            if op == Op::Asin {
                builder.atan2(a, leg)
            } else {
                builder.atan2(leg, a)
            }
        }
        Op::Atan => {
            let one = 1.0.value(builder);
            builder.atan2(a, one)
        }
        Op::Atan2 => builder.atan2(a, b),
        Op::Sinh => builder.sinh(a),
        Op::Cosh => builder.cosh(a),
        Op::Tanh => builder.tanh(a),
    }
}
