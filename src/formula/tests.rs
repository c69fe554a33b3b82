use proptest::prelude::*;

use super::testing::{ROUGH, SMOOTH, assert_close, formulas, random_formula, seeded};
use super::{Graph, Interval, Names, Node, Plain, compile, parse};

fn at_3_2(text: &str) -> f64 {
    formulas(&[text]).evaluate(&[3.0, 2.0])[0]
}

#[test]
fn precedence_is_that_of_mathematics() {
    let known = [
        ("-x^2", -9.0),
        ("2^3^2", 512.0),
        ("y**-1", 0.5),
        ("x - y - 1", 0.0),
        ("x/y*4", 6.0),
        ("1 + x > y*2", 0.0),
        ("if(x > y, 5, 6)", 5.0),
        ("mod(-x, y)", 1.0),
        ("mod(x, -y)", -1.0),
        ("max(0,5)", 5.0),
        ("1e1 + .5", 10.5),
    ];
    for (text, value) in known {
        assert_eq!(at_3_2(text), value, "{text}");
    }
}

#[test]
fn typeset_formulas_read_like_plain_ones() {
    let pairs = [
        ("x\u{a0}−\u{202f}x³", "x - x^3"),
        ("2·x × y⁻²", "2*x*y^-2"),
        ("𝑥 ∕ π", "x/pi"),
        ("√2⋅x", "sqrt(2)*x"),
        ("2×10⁻⁶ + 1e−3", "2*10^-6 + 1e-3"),
        ("x ≥ y", "x >= y"),
    ];
    for (typeset, plain) in pairs {
        assert_eq!(at_3_2(typeset), at_3_2(plain), "{typeset}");
    }
}

#[test]
fn a_fault_names_its_column_and_the_cure() {
    let faults = [
        ("1 + 2x", 6, "`2*x`"),
        ("0,5*x", 2, "decimal comma"),
        ("exp(0,5)", 1, "decimal comma"),
        ("x*(1 + y", 3, "never closed"),
        ("sine(x)", 1, "`sin`"),
        ("x(1 - x)", 1, "`x*(...)`"),
        ("sin x", 5, "brackets"),
        ("0 < x < 1", 7, "do not chain"),
        ("xⁿ", 2, "unexpected character"),
        ("", 1, "empty"),
    ];
    for (text, column, words) in faults {
        let error = parse(text, 100).unwrap_err();
        assert!(
            error.column == column && error.message.contains(words),
            "{text}: {error}"
        );
    }
}

#[test]
fn deep_nesting_is_refused_and_a_long_sum_is_not() {
    for opener in ["(", "-", "x^", "sin("] {
        assert!(
            parse(&opener.repeat(100_000), 100)
                .unwrap_err()
                .message
                .contains("max-formula-depth")
        );
    }
    assert_eq!(at_3_2(&vec!["x"; 50_000].join("+")), 150_000.0);
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn any_text_parses_or_is_refused_at_one_of_its_columns(
        text in "([-+*/^(),.<=0-9exy ²⁻√]|sin|if|\\PC){0,24}",
    ) {
        match parse(&text, 10) {
            Ok(syntax) => {
                let built = syntax.build(&mut Graph::default(), &Names::new());
                prop_assert!(built.is_some() == syntax.references(&[]).is_empty());
            }
            Err(error) => prop_assert!((1..=text.chars().count() + 1).contains(&error.column)),
        }
    }

    #[test]
    fn derivatives_match_difference_quotients(
        text in random_formula(SMOOTH, 3),
        x in -1.0..1.0,
        y in -1.0..1.0,
    ) {
        let function = formulas(&[&text]);
        let mut graph = Graph::default();
        let variables = graph.variables(3);
        let outputs = graph.substitute(&function, &variables);
        let slopes = graph.derivatives(&outputs, 0);
        let slope = graph.extract(&slopes).evaluate(&[x, y, 0.4])[0];
        let value = |x: f64| function.evaluate(&[x, y, 0.4])[0];
        let quotient = (value(x + 1e-6) - value(x - 1e-6)) / 2e-6;
        let tolerance = 1e-6 * (1.0 + slope.abs() + value(x).abs());
        prop_assert!((slope - quotient).abs() < tolerance, "{slope} against {quotient}");
    }
}

#[test]
fn a_jump_is_found_however_small_its_island_and_a_kink_is_none() {
    let largest_jump = |text: &str| {
        let seams = formulas(&[text]).seams(&[Interval::around([-1.0, 1.3]); 2]);
        let jumps = seams.iter().map(|seam| seam.values[0].width());
        jumps.fold(0.0, f64::max)
    };
    for (text, jump) in [
        ("if(abs(x) < 0.1, 5, 0)", 5.0),
        ("3*((x - 0.3)^2 + y^2 < 1e-8)", 3.0),
        ("sign(x + y)", 2.0),
        ("mod(x, 0.5)", 0.5),
        ("if(x < 0, 0, x) + if(y > 1, 2, 0)", 2.0),
        ("if(x < y, x, y)", 0.0),
        ("abs(mod(x, 0.5) - 0.25)", 0.0),
        ("sin(x)", 0.0),
    ] {
        assert!((largest_jump(text) - jump).abs() < 1e-6, "{text}");
    }
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn bounds_hold_every_value_in_their_box(
        text in random_formula(ROUGH, 3),
        point in prop::array::uniform4(-3.0..3.0f64),
        reaches in prop::array::uniform4((0.0..1.0f64, 0.0..1.0f64)),
    ) {
        let formula = formulas(&[&text]);
        // A NaN that a comparison has swallowed is outside the promise.
        let mut every_node = formula.clone();
        every_node.outputs = (0..formula.nodes.len()).collect();
        if every_node.evaluate(&point).iter().all(|value| value.is_finite()) {
            let sides = point.iter().zip(reaches);
            let region: Vec<Interval> = sides
                .map(|(x, (down, up))| Interval::around([x - down, x + up]))
                .collect();
            let value = formula.evaluate(&point)[0];
            let Interval { low, high } = formula.bounds(&region)[0];
            let rounding = 1e-9 * (1.0 + value.abs());
            let widened = low - rounding..=high + rounding;
            prop_assert!(widened.contains(&value), "{low} {value} {high}");
        }
    }
}

fn rewritten(text: &str) -> String {
    parse(text, 100).unwrap().written(&Plain).text
}

#[test]
fn a_formula_is_written_with_the_brackets_that_it_needs() {
    let plain = [
        "-x^2",
        "(-x)^2",
        "x^(y^2)",
        "(x^y)^2",
        "x - (y - 1)",
        "x/(y*2)",
        "x*(-y)",
        "-(x + y)",
        "(x < y)*2",
        "if(x < 1, -x, y)^2",
        "sum(j, 1, n - 1, A[i, j + 1]*u[j])^2",
    ];
    for text in plain {
        assert_eq!(rewritten(text), text);
    }
    assert_eq!(rewritten("((x*y))+(2*(sin((x))))"), "x*y + 2*sin(x)");
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_written_formula_has_the_value_that_it_had(text in random_formula(SMOOTH, 4)) {
        let value = near_zero(&text);
        let mut graph = Graph::default();
        let variables = graph.variables(3);
        let id = graph.substitute(&formulas(&[&text]), &variables)[0];
        let names = ["x", "y", "z"].map(String::from);
        // Folded constants are rounded.
        let of_the_graph = graph.written(id, &names, 100_000).unwrap().text;
        let error = (near_zero(&of_the_graph) - value).abs();
        prop_assert!(error < 1e-3 * (1.0 + value.abs()), "{of_the_graph}");
        prop_assert!((near_zero(&rewritten(&text)) - value).abs() < 1e-9 * (1.0 + value.abs()));
        prop_assert!(graph.written(id, &names, of_the_graph.len() - 1).is_none());
    }
}

fn near_zero(text: &str) -> f64 {
    formulas(&[text]).at(&[0.3, 0.2, 0.1])
}

#[test]
fn a_formula_of_ours_may_have_elements_and_sums() {
    let names = ["x", "u[1]", "u[2]", "u[3]"].map(String::from);
    let at = |text: &str| Some(compile(text, &names)?.at(&[5.0, 1.0, 2.0, 3.0]));
    assert_eq!(at("x*u[3] + sum(i, 1, 3, u[i]*u[i + 1])"), Some(26.0));
    assert_eq!([at("u"), at("x[1]"), at("u[0.5]")], [None; 3]);
}

#[test]
fn a_long_sum_and_its_gradient_are_shallow_and_in_proportion() {
    let names: Vec<String> = (1..=100).map(|i| format!("u[{i}]")).collect();
    let sum = compile("sum(i, 1, 100, sum(j, 1, 100, sin(u[i] - u[j])))", &names).unwrap();
    let gradient = sum.gradient(names.len());
    assert!(gradient.nodes.len() < 3 * sum.nodes.len());
    for formulas in [sum, gradient] {
        let depths = formulas.fold(|node, depths: &[usize]| match node {
            Node::Apply(_, slots) => 1 + slots.iter().map(|&slot| depths[slot]).max().unwrap(),
            _ => 0,
        });
        assert!(depths.iter().all(|&depth| depth < 20));
    }
}

#[test]
fn a_branch_that_is_not_taken_leaves_a_gradient_of_many_variables_finite() {
    let gradient = formulas(&["if(x > 0, y*sqrt(x), 2*y)"]).gradient(5);
    let slopes = gradient.evaluate(&[-1.0; 5]);
    assert_eq!(slopes, [0.0, 2.0, 0.0, 0.0, 0.0]);
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn the_gradient_of_many_variables_is_that_of_few(
        text in prop_oneof![random_formula(SMOOTH, 4), random_formula(ROUGH, 2)],
        point in prop::array::uniform5(0.1..1.0f64),
    ) {
        let formula = formulas(&[&text]);
        let forward = formula.gradient(4).evaluate(&point);
        if formula.at(&point).is_finite() && forward.iter().all(|slope| slope.abs() < 1e6) {
            assert_close(&formula.gradient(5).evaluate(&point)[..4], &forward);
        }
    }
}
