//! Runs the jobs in `tests/cases` against their known answers.
//!
//! A case is `{about, job, expect}`. An expectation has a `path` into the result, in which `2:5` is
//! a slice, and one of `near` (with `rel` or `abs`), `between`, `one_of`, `has` and `lacks`.

use serde_json::{Value, json};

use crate::harness::*;

fn select(value: &Value, path: &[&str]) -> Value {
    let Some((key, rest)) = path.split_first() else {
        return value.clone();
    };
    match (value.as_array(), key.split_once(':')) {
        (Some(items), Some((from, to))) => items
            .iter()
            .take(to.parse().unwrap_or(usize::MAX))
            .skip(from.parse().unwrap_or(0))
            .map(|item| select(item, rest))
            .collect(),
        (Some(_), None) => select(&value[key.parse::<usize>().unwrap()], rest),
        _ => select(&value[key], rest),
    }
}

fn holds(got: &Value, expectation: &Value) -> bool {
    let list = |value: &Value| {
        value
            .as_array()
            .cloned()
            .unwrap_or_else(|| vec![value.clone()])
    };
    let real = |value: &Value| value.as_f64().unwrap_or(f64::NAN);
    let margin = |key: &str| expectation[key].as_f64().unwrap_or(0.0);
    let (kind, wanted) = ["near", "between", "one_of", "has", "lacks"]
        .into_iter()
        .find_map(|kind| Some((kind, expectation.get(kind)?)))
        .unwrap();
    match kind {
        "near" => {
            list(got).len() == list(wanted).len()
                && list(got).iter().zip(&list(wanted)).all(|(a, b)| {
                    (real(a) - real(b)).abs() <= margin("abs") + margin("rel") * real(b).abs()
                })
        }
        "between" => (real(&wanted[0])..=real(&wanted[1])).contains(&real(got)),
        "one_of" => list(wanted).contains(got),
        kind => got.as_array().unwrap().contains(wanted) == (kind == "has"),
    }
}

fn check(case: &str) {
    let case: Value = serde_json::from_str(case).unwrap();
    let out = tempfile::tempdir().unwrap();
    // Writing the report shows that every kind of result can be drawn.
    let result = result_of_run(&case["job"], &["--out", out.path().to_str().unwrap()]);
    for expectation in case["expect"].as_array().unwrap() {
        let got = select(
            &result,
            &expectation["path"]
                .as_str()
                .unwrap()
                .split('.')
                .collect::<Vec<_>>(),
        );
        assert!(
            holds(&got, expectation),
            "got {got}, wanted {expectation}; warnings: {}",
            result["warnings"]
        );
    }
}

#[test]
fn two_errors_and_the_bias_cover_the_rates_under_an_automatic_step() {
    let job = json!({
        "system": {"variables": ["x"], "drift": {"x": "-x"}, "noise": {"x": 1}},
        "domain": {"x": [-6, 6]},
        "operator": {"method": "cubic"},
        "tolerance": 0.15
    });
    let mut covered = 0;
    for seed in 0..10 {
        let result = result_of_run(&with(job.clone(), json!({"seed": seed})), &[]);
        for exact in 1..5 {
            let [rate, error, bias] = ["rate", "rate_error", "rate_bias"]
                .map(|key| result["operator"]["spectrum"][exact][key].as_f64().unwrap());
            assert!(2.0 * error + bias < 0.15 * rate);
            covered += usize::from((rate - exact as f64).abs() <= 2.0 * error + bias);
        }
    }
    assert!(covered >= 36, "{covered} of 40");
}

macro_rules! cases {
    ($($name:ident)*) => {
        $(#[test]
        fn $name() {
            check(include_str!(concat!("../cases/", stringify!($name), ".json")));
        })*

        #[test]
        fn no_case_is_left_out() {
            let files = std::fs::read_dir(in_project("tests/cases")).unwrap();
            assert_eq!(files.count(), [$(stringify!($name)),*].len());
        }
    };
}

cases! {
    absorbing_walls aliased_rotation cut_pair distorted domain_too_large domain_too_small
    double_well fast_rotation forced_stages generator generator_without_noise identity_map ito
    laboratory_units limit_cycle logistic_map lorenz open_tent_map oscillator ou_equal ou_separated
    pure_rotation quadruple_well reflecting_walls ring sealed_wells slow_fast_map slow_slow
    square_root_noise starved stratonovich three_scales three_wells two_boxes two_slow underdamped
    unequal_wells
}
