//! Runs the jobs in `tests/cases` against their known answers.
//!
//! A case is `{about, job, expect}`. An expectation has a `path` into the result, in which `2:5` is
//! a slice, and one of `near` (with `rel` or `abs`), `between`, `one_of`, `has` and `lacks`. A list
//! has items, and a text has phrases.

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
        "has" if got.is_string() => got.as_str().unwrap().contains(wanted.as_str().unwrap()),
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

#[test]
fn an_epidemic_is_told_to_absorb_and_then_gets_its_escape_rate() {
    let job = json!({
        "system": {
            "variables": ["I"],
            "definitions": {"infect": "I", "recover": "1.5*I"},
            "drift": {"I": "infect - recover"},
            "noise": {"I": "sqrt(infect + recover)"}
        },
        "domain": {"I": [0, 100]}
    });
    let said = |more: Value| {
        let output = run(with(job.clone(), more).to_string().as_bytes(), &[]);
        String::from_utf8(output.stderr).unwrap()
    };
    let failure = said(json!({"operator": {"dt": 0.01}}));
    assert!(
        failure.contains("give `I` an `absorbing` boundary"),
        "{failure}"
    );
    let summary = said(json!({"boundary": "absorbing"}));
    assert!(
        summary.contains("escape rate: 0.5, a mean lifetime of 2"),
        "{summary}"
    );
}

#[test]
fn a_density_with_a_pole_is_published_as_the_mass_of_each_box() {
    let job = json!({
        "system": {"variables": ["x"], "drift": {"x": "0.1 - x"}, "noise": {"x": "sqrt(2*x)"}},
        "domain": {"x": [0, 30]},
        "operator": {"method": "generator", "grid": 600}
    });
    let server = Server::start(&[]);
    let path = server.submit(&job);
    server.await_result(&path);
    let rows = server.get(&format!("{path}/tables/fields")).json();
    let mass = |row: &Value| 0.05 * row["density"].as_f64().unwrap();
    let masses: Vec<f64> = rows.as_array().unwrap().iter().map(mass).collect();
    assert!((masses.iter().sum::<f64>() - 1.0).abs() < 1e-9);
    assert!(masses[..100].is_sorted_by(|a, b| a > b && *b > 0.0));
    // The Gamma law of shape 0.1 has this much below 0.05.
    assert!((masses[0] - 0.7755).abs() < 0.03, "{}", masses[0]);
}

#[test]
fn what_the_generator_gives_depends_on_neither_the_seed_nor_the_threads() {
    let case: Value = serde_json::from_str(include_str!("../cases/no_trajectories.json")).unwrap();
    let [first, second] = [1, 2].map(|count| {
        let job = with(case["job"].clone(), json!({"seed": count}));
        result_of_run(&job, &["--threads", &count.to_string()])
    });
    for stage in ["operator", "fiber_test", "reduction"] {
        assert_eq!(first[stage], second[stage], "{stage}");
    }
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
    absorbed_among_many absorbing_walls aliased_rotation below_a_continuum chain clock
    coloured_noise conserved_total continuous_spectrum coupled_phases curved_valley cut_pair cycle
    cylinder deadly_well deep_wells distorted domain_too_large domain_too_small double_well
    drift_between_walls exchanging_species extinction extinction_unsaid fast_angle fast_coordinate
    fast_phase fast_rotation feller_broken feller_broken_sampled folded_coordinate forced_stages
    four_slow gap_beyond_a_gap gapless_chaos generator generator_in_space generator_without_noise
    half_moons heavy_tail heston hidden_well identity_map ito laboratory_units light_wells
    limit_cycle locked_phase logistic_map lorenz lorenz_driven many_squares narrow_window
    narrow_window_sampled no_domain no_gap no_trajectories open_tent_map oscillator ou_equal
    ou_separated phase_in_degrees pure_rotation quadruple_well rare_switches reflecting_walls ring
    rough_potential sealed_wells second_slow_variable shared_flights shared_noise slow_fast_map
    slow_radius slow_slow slow_total square_root_noise stable_node starved stratonovich
    thin_membrane three_scales three_wells three_wells_in_units too_stiff_to_simulate
    too_thin_membrane twelve_wells twelve_wells_unseen two_boxes two_slow two_slow_among_many
    underdamped unequal_wells varying_friction well_without_gap wide_separation wright_fisher
}
