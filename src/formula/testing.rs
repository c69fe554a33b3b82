//! Formulas for tests: from text, and at random.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::{Formulas, Graph, built_in_names, parse, variable_names};

/// A fixed seed, so that every run tries the same cases.
pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// Equal but for rounding.
pub fn assert_close(these: &[f64], those: &[f64]) {
    assert_eq!(these.len(), those.len());
    for (a, b) in these.iter().zip(those) {
        assert!(
            (a - b).abs() <= 1e-9 * (1.0 + b.abs()),
            "{these:?} against {those:?}"
        );
    }
}

/// Formulas in x, y, z and w.
pub fn formulas(texts: &[&str]) -> Formulas {
    let mut graph = Graph::default();
    let mut names = variable_names(&mut graph, &["x", "y", "z", "w"].map(String::from));
    names.extend(built_in_names(&mut graph));
    let outputs: Vec<_> = texts
        .iter()
        .map(|text| parse(text, 100).unwrap().build(&mut graph, &names).unwrap())
        .collect();
    graph.extract(&outputs)
}

/// Smooth and well conditioned everywhere, so that two ways to evaluate them must agree closely.
pub const SMOOTH: &[&str] = &[
    "A + B",
    "A - B",
    "A*B",
    "A*B - 0.3*A",
    "A/(2 + B^2)",
    "-A",
    "A^2",
    "A^3/7",
    "sin(A)",
    "cos(A)",
    "tanh(A)",
    "atan(A)",
    "exp(-A^2)",
    "ln(1 + A^2)",
    "sqrt(1 + A^2)",
    "(1 + A^2)^sin(B)",
    "(2 + cos(A))^-2.5",
    "tan(sin(A))",
    "asin(sin(A)/2)",
    "acos(cos(A)/2)",
    "sinh(sin(A)*2)",
    "cosh(cos(A))",
    "atan2(A, 1 + B^2)",
];

/// Every operation, with its jumps, poles and invalid arguments.
pub const ROUGH: &[&str] = &[
    "A + B",
    "A - B",
    "A*B",
    "A/B",
    "A^B",
    "A^7",
    "A^-1.5",
    "if(A < B, A, 2*B)",
    "if(A, B, 1)",
    "(A >= B) + (A == B) - (A != B)*(A <= B)",
    "min(A, B)",
    "max(A, B)",
    "mod(A, B)",
    "atan2(A, B)",
    "sqrt(A)",
    "abs(A)*sign(B)",
    "floor(A)",
    "exp(A)",
    "ln(A)",
    "sin(A)*cos(B)",
    "tan(A)",
    "asin(A) + acos(B)",
    "sinh(A) - cosh(B)",
    "tanh(A)",
];

pub fn random_formula(
    patterns: &'static [&'static str],
    depth: u32,
) -> impl Strategy<Value = String> {
    let leaf = select(&["x", "y", "z", "x", "y", "0.7", "2", "-1.25"][..]).prop_map(String::from);
    leaf.prop_recursive(depth, 400, 2, move |inner| {
        (select(patterns), inner.clone(), inner).prop_map(|(pattern, a, b)| {
            pattern
                .replace('A', &format!("({a})"))
                .replace('B', &format!("({b})"))
        })
    })
}
