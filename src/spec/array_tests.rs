//! Arrays, indices and sums, as a job uses them.

use proptest::prelude::*;
use serde_json::{Value, json};

use super::testing::{only_fault, read, with};
use super::{Job, Limits};
use crate::formula::testing::{SMOOTH, assert_close, random_formula, seeded};

fn chain() -> Value {
    json!({
        "system": {
            "variables": ["x", "u[1..8]"],
            "parameters": {"n": 8, "c": [1, "n/4", 3], "A": [[1, 2], [3, 4]]},
            "definitions": {"k[i]": "10*i"},
            "drift": {"x": "-x", "u[i]": "u[i - 1] - u[i]"},
            "noise": {"u[i]": 1}
        }
    })
}

/// The drift of `chain` with another formula for `u[i]`, where x is 0 and u[i] is i.
fn drift_of_chain(job: Value, formula: &str) -> Vec<f64> {
    let job = read(&with(job, "/system/drift/u[i]", json!(formula))).unwrap();
    let state: Vec<f64> = (0..=8).map(f64::from).collect();
    job.system.motion.evaluate(&state)[1..].to_vec()
}

#[test]
fn subscripts_wrap_around_and_one_element_overrides_its_array() {
    let job = with(chain(), "/system/drift/u[2]", json!(-1));
    assert_eq!(
        drift_of_chain(job, "10*u[i - 1] + u[i + 9]"),
        [82.0, -1.0, 24.0, 35.0, 46.0, 57.0, 68.0, 71.0]
    );
}

#[test]
fn sums_nest_with_bounds_from_parameters_and_outer_indices() {
    for (formula, first, last) in [
        ("sum(j, 1, n, u[j])", 36.0, 36.0),
        ("sum(j, 1, i, sum(l, j, i, 1))", 1.0, 36.0),
        ("sum(j, i + 1, n, j + u[j])", 70.0, 0.0),
        ("sum(i,1,3,c[i]) + i", 7.0, 14.0),
        ("u[sum(j, 1, 2, A[2, j])]", 7.0, 7.0),
        ("if(i <= 3, c[i], k[-i])", 1.0, -80.0),
    ] {
        let drift = drift_of_chain(chain(), formula);
        assert_eq!([drift[0], drift[7]], [first, last], "{formula}");
    }
}

#[test]
fn definitions_take_indices_and_use_each_other_in_any_order() {
    let definitions = json!({
        "pull[i]": "sum(j, 1, 2, K[i, j]*u[j])", "K[a, b]": "a - b", "K[1, 1]": 100, "pull[8]": 0
    });
    let drift = drift_of_chain(with(chain(), "/system/definitions", definitions), "pull[i]");
    assert_eq!(drift, [98.0, 1.0, 4.0, 7.0, 10.0, 13.0, 16.0, 0.0]);
}

#[test]
fn a_definition_keeps_its_meaning_under_an_observed_variable_of_the_same_name() {
    let job = json!({"system": {
        "variables": ["u[0..1]"],
        "parameters": {"a": 2},
        "definitions": {"k[i]": "a + i", "own[i]": "u[i]"},
        "drift": {"u[i]": "-own[i]"},
        "coordinates": {
            "variables": ["a", "z[5]"],
            "forward": {"a": "k[0]*u[0]", "z[5]": "u[1]"},
            "inverse": {"u[0]": "a/k[0]", "u[1]": "z[5]*k[1]/3"}
        }
    }});
    let system = read(&job).unwrap().system;
    assert_eq!(system.to_own_variables(&[6.0, 1.0]), [3.0, 1.0]);
    let of_own = with(job, "/system/coordinates/inverse/u[1]", json!("own[1]"));
    assert!(only_fault(&of_own).contains("unknown name `own`"));
}

#[test]
fn a_fault_is_reported_once_where_it_is_written() {
    let of_formulas = [
        ("u[i] + eps", "column 8: unknown name `eps`"),
        ("1 + 2u[i]", "column 6: an operator is missing"),
        ("-u", "column 2: `u` needs a subscript"),
        ("x[i]", "column 1: `x` takes no subscript"),
        ("A[i]", "column 1: `A` takes 2 subscript(s), not 1"),
        ("A[1][2]", "as in A[i, j]"),
        ("u[j]", "column 3: unknown name `j`; an index comes from"),
        ("sin(u[i)", "column 6: this `[` is never closed"),
        ("2*[x + 1]", "group with round brackets"),
        ("sum(u[i])", "sum(j, first, last, term)"),
        (
            "1 + c[i]",
            "column 5: for i = 4, `c[4]` is outside the list",
        ),
        ("sum(j, 0, 1, A[i, j])", "for i = 1, j = 0, `A[1, 0]`"),
        ("u[i/2]", "for i = 1, this subscript is 0.5, not a whole"),
        ("u[x]", "depends on the variables"),
        ("sum(j, 1, x, 1)", "a bound of this sum depends on"),
        ("u[i]/(i - 3) + 1/(i - 3)", "for i = 3, a constant part"),
    ];
    for (formula, words) in of_formulas {
        let fault = only_fault(&with(chain(), "/system/drift/u[i]", json!(formula)));
        assert!(fault.starts_with("/system/drift/u[i]"), "{fault}");
        assert!(fault.contains(words), "{fault}");
    }
}

#[test]
fn a_fault_in_a_definition_is_reported_there_once() {
    let uses_k = with(
        chain(),
        "/system/noise",
        json!({"u[i]": "k[i]", "x": "k[5]"}),
    );
    for (formula, words) in [
        ("2*c[i]", "column 3: for i = 5, `c[5]` is outside"),
        ("1/(i - 5)", "for i = 5, this is infinite"),
        ("k[i - 1]", "a cycle"),
        ("b*i", "unknown name `b`"),
    ] {
        let fault = only_fault(&with(
            uses_k.clone(),
            "/system/definitions/k[i]",
            json!(formula),
        ));
        assert!(fault.starts_with("/system/definitions/k[i]"), "{fault}");
        assert!(fault.contains(words), "{fault}");
    }
}

#[test]
fn faults_of_names_and_keys_name_their_cure() {
    let variables = "/system/variables";
    for (pointer, value, words) in [
        (variables, json!(["u[1..257]"]), "at most 256"),
        (variables, json!(["u[1..200]", "v[1..57]"]), "not 257"),
        (variables, json!(["u[8..1]"]), "write `u[1..8]`"),
        (variables, json!(["u[1..n]"]), "`u[1..8]`"),
        (variables, json!(["u[1..8]", "u[3]"]), "listed twice"),
        (variables, json!(["u[1..8]", "u"]), "both a variable and"),
        ("/system/drift/u[i]", Value::Null, "`u[1..8]` are missing"),
        ("/system/drift/u[j]", json!(0), "given twice"),
        ("/system/drift/u[9]", json!(0), "here: x, u[1..8]"),
        ("/system/noise", json!({"u": 1}), "`u[i]` for all"),
        ("/system/noise", json!({"u[n]": 1}), "`n` is a parameter"),
        ("/system/parameters/A", json!([[1, 2], [3]]), "/A/1: exp"),
        ("/system/parameters/c", json!([1, "x"]), "/c/1: a param"),
        ("/system/definitions/k", json!(1), "already"),
        ("/domain", json!({"u[i]": ["i", 4.5]}), "for i = 5, the"),
    ] {
        let fault = only_fault(&with(chain(), pointer, value));
        assert!(fault.contains(words), "{fault}");
    }
}

#[test]
fn a_formula_that_expands_too_far_is_refused() {
    let limited = |job: &Value| {
        let limits = Limits {
            max_expanded_size: 10_000,
            ..Default::default()
        };
        let faults = Job::parse(job.to_string().as_bytes(), &limits).unwrap_err();
        assert_eq!(faults.len(), 1);
        faults[0].to_string()
    };
    for formula in [
        "sum(j, 1, 1e12, u[j])",
        "sum(a, 1, 999, sum(b, 1, 999, sum(c, 1, 999, 1)))",
        "sum(j, 1, 1000, sin(j*u[i]))",
    ] {
        let fault = limited(&with(chain(), "/system/drift/u[i]", json!(formula)));
        assert!(fault.contains("max-expanded-size"), "{fault}");
    }
    let tower = |levels: usize, formula: &str| {
        let level = |n: usize| {
            let formula = formula.replace('f', &format!("f{}", n + 1));
            let formula = if n < levels { &formula } else { "i" };
            (format!("f{n}[i]"), json!(formula))
        };
        let job = with(chain(), "/system/drift/x", json!("f0[1]"));
        with(
            job,
            "/system/definitions",
            (0..=levels).map(level).collect(),
        )
    };
    assert!(limited(&tower(40, "f[2*i] + f[2*i + 1]")).contains("max-expanded-size"));
    assert!(limited(&tower(1500, "f[i]")).contains("max-formula-depth"));
}

#[test]
fn a_dense_change_of_the_most_variables_is_within_the_default_limits() {
    let rotated =
        |name: &str| format!("sum(j, 1, n, sqrt(2/n)*cos(pi/n*(i - 0.5)*(j - 0.5))*{name}[j])");
    let job = read(&json!({
        "system": {
            "variables": ["w[1..256]"],
            "parameters": {"n": 256},
            "potential": "sum(i, 1, n, w[i]^4/4 + (w[i + 1] - w[i])^2/2)",
            "noise": {"w[i]": 1},
            "coordinates": {
                "variables": ["z[1..256]"],
                "forward": {"z[i]": rotated("w")},
                "inverse": {"w[i]": rotated("z")}
            }
        },
        "start": {"z[i]": "sin(i)"},
        "reduction": {"coordinate": "sum(i, 1, n, cos(i)*tanh(z[i] - z[i + 1]/2)^2)"}
    }))
    .unwrap();
    assert_eq!(job.system.processes(), 256);
    assert_eq!(job.system.motion.evaluate(&[2.0; 256]), [-8.0; 256]);
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn an_array_job_evaluates_like_the_same_job_written_out(
        pattern in random_formula(SMOOTH, 3),
        state in prop::collection::vec(-1.0..1.0f64, 1..8),
        is_potential: bool,
    ) {
        let n = state.len();
        // `exp` has an x of its own.
        let filled = |x: &str, y: &str, z: &str| {
            let marked = pattern.replace("exp", "E").replace('x', "X").replace('y', "Y");
            marked.replace('z', z).replace('X', x).replace('Y', y).replace('E', "exp")
        };
        let indexed = filled("u[i]", "u[i + 1]", "sum(j, 1, i, u[j]/i)");
        let written_out = |i: usize| {
            let terms: Vec<String> = (1..=i).map(|j| format!("u{j}/{i}")).collect();
            let mean = format!("({})", terms.join(" + "));
            filled(&format!("u{i}"), &format!("u{}", i % n + 1), &mean)
        };
        let mut short = json!({"variables": [format!("u[1..{n}]")]});
        let mut long = json!({"variables": Value::from_iter((1..=n).map(|i| format!("u{i}")))});
        if is_potential {
            short["potential"] = json!(format!("sum(i, 1, {n}, {indexed})"));
            long["potential"] = json!((1..=n).map(written_out).collect::<Vec<_>>().join(" + "));
        } else {
            short["drift"] = json!({"u[i]": indexed});
            long["drift"] = (1..=n).map(|i| (format!("u{i}"), written_out(i))).collect();
        }
        let [short, long] = [short, long].map(|system| {
            read(&json!({"system": system})).unwrap().system.motion.evaluate(&state)
        });
        assert_close(&short, &long);
    }

    #[test]
    fn any_text_with_brackets_is_read_or_has_a_fault(
        formula in "(sum\\(j,|[ukcA]\\[|[ijnx1-3]|[ij1]\\]|[-+*/,)\\]]|1e18){1,9}",
        key in "[uxkA](\\[(-?[0-9]{1,11}|[ij]|,|\\.\\.){0,3}\\]?)?",
        section in prop::sample::select(&["drift", "noise", "definitions", "parameters"][..]),
    ) {
        let as_formula = with(chain(), "/system/drift/u[i]", json!(formula));
        let as_key = with(chain(), &format!("/system/{section}/{key}"), json!("1"));
        let as_variable = with(chain(), "/system/variables/0", json!(key));
        for job in [as_formula, as_key, as_variable] {
            prop_assert!(read(&job).err().is_none_or(|faults| !faults.is_empty()));
        }
    }
}
