//! The learned method and exploring, as a user meets them.

use serde_json::{Value, json};

use crate::harness::*;

/// The double well w₁, seen as z₁ = w₁ + w₂²/2 among five fast variables.
fn bent_well() -> Value {
    json!({
        "system": {
            "variables": ["w[1..6]"],
            "drift": {"w[1]": "w[1] - w[1]^3", "w[i]": "-(100 + 10*i)*w[i]"},
            "noise": {"w[1]": 0.6, "w[i]": 10},
            "coordinates": {
                "variables": ["z[1..6]"],
                "forward": {"z[1]": "w[1] + 0.5*w[2]^2", "z[i]": "w[i]"},
                "inverse": {"w[1]": "z[1] - 0.5*z[2]^2", "w[i]": "z[i]"}
            }
        },
        "start": {"z[1]": 1},
        "tolerance": 0.15
    })
}

fn said(job: &Value) -> String {
    String::from_utf8(run(job.to_string().as_bytes(), &[]).stderr).unwrap()
}

#[test]
fn a_killed_job_ends_as_on_one_thread_and_serves_its_model_after_a_restart() {
    let reference = result_of_run(&bent_well(), &["--threads", "1"]);
    let mut server = Server::start(&[]);
    let path = server.submit(&bent_well());
    server.await_status(&path, |status| {
        status["progress"]["fraction"].as_f64() > Some(0.1)
    });
    server.kill();
    server.restart(&[]);
    assert_eq!(server.await_result(&path), reference);
    assert_eq!(
        reference["reduction"]["equation"]["definitions"]["s"],
        "z[1] - 0.5*z[2]^2"
    );
    server.kill();
    server.restart(&[]);

    // The first two have the same w₁, and the third the same z₁ as the first.
    let points = [
        [-1.0, 0.0],
        [-0.28, 1.2],
        [-1.0, 1.0],
        [1.0, 0.0],
        [99.0, 0.0],
    ];
    let points = points.map(|[first, second]| [first, second, 0.3, -0.2, 0.0, 0.5]);
    let projected = server
        .post(&format!("{path}/project"), &json!({"points": points}))
        .json();
    let theta = |point: usize| projected["theta"][point][0].as_f64().unwrap();
    let between_wells = (theta(3) - theta(0)).abs();
    assert!(
        (theta(1) - theta(0)).abs() < 0.03 * between_wells,
        "{projected}"
    );
    assert!(
        (theta(2) - theta(0)).abs() > 0.12 * between_wells,
        "{projected}"
    );
    assert!(projected["theta"][4].is_null());
    let request = json!({"start": [theta(0)], "duration": 500, "sample_time": 1});
    let orbit = column(
        &server.post(&format!("{path}/simulate"), &request).json(),
        "theta",
    );
    assert!(
        orbit
            .iter()
            .any(|value| (value - theta(3)).abs() < 0.1 * between_wells)
    );

    let table = |name: &str| server.get(&format!("{path}/tables/{name}")).json();
    let fields = table("fields");
    let mean = |name: &str| -> f64 {
        let pairs = column(&fields, name)
            .into_iter()
            .zip(column(&fields, "weight"));
        pairs.map(|(value, weight)| value * weight).sum()
    };
    assert!((column(&fields, "weight").iter().sum::<f64>() - 1.0).abs() < 1e-9);
    assert!((mean("membership_1") - 0.5).abs() < 0.06 && mean("phi_2").abs() < 0.1);
    let shares = column(&table("shares"), "share");
    assert!(
        shares[0] + shares[1] > 0.98 && shares[1] > 0.05,
        "{shares:?}"
    );
    let rate = reference["operator"]["spectrum"][1]["rate"]
        .as_f64()
        .unwrap();
    let against_the_lag = column(&table("time_scales"), "rate_2");
    assert!(
        against_the_lag[1..]
            .iter()
            .all(|other| (other / rate - 1.0).abs() < 0.1)
    );
    for plot in ["shares", "density", "phi", "time_scales", "equation_drift"] {
        assert_eq!(
            server.get(&format!("{path}/plots/{plot}.svg")).status,
            200,
            "{plot}"
        );
    }
}

#[test]
fn the_settings_of_a_learned_result_can_be_pasted_back() {
    let job = with(bent_well(), json!({"stages": ["fiber_test"]}));
    let first = result_of_run(&job, &[]);
    let mut settings = json!({"operator": first["operator"]["settings"], "fiber_test": first["fiber_test"]["settings"]});
    let second = result_of_run(&with(job, settings.clone()), &[]);
    settings["operator"]["samples"] = second["operator"]["settings"]["samples"].clone();
    assert_eq!(second["operator"]["settings"], settings["operator"]);
    assert_eq!(second["operator"]["settings"]["scheme"], "exponential");
    assert_eq!(second["fiber_test"]["verdict"], "multiscale");
}

#[test]
fn a_system_that_drifts_away_is_told_which_variable_does() {
    let diffusing = json!({
        "system": {
            "variables": ["w[1..5]", "x"],
            "drift": {"x": "w[1]", "w[i]": "-50*w[i]"},
            "noise": {"w[i]": 10}
        },
        "max_steps": 3e8
    });
    let growing =
        json!({"system": {"variables": ["x"], "drift": {"x": "0.1*x"}, "noise": {"x": 1}}});
    for job in [diffusing, growing] {
        let message = said(&job);
        assert!(
            message.contains("drifts_away: `x` drifts away"),
            "{message}"
        );
    }
}

#[test]
fn orbits_that_come_to_rest_are_told_where() {
    let at_rest = |count: usize| {
        said(
            &json!({"system": {"kind": "ode", "variables": [format!("w[1..{count}]")], "drift": {"w[i]": "1 - i*w[i]"}}}),
        )
    };
    assert!(at_rest(2).contains("Orbits end at the point w[1] = 1, w[2] = 0.5"));
    assert!(at_rest(6).contains("comes to rest, for example at w[1] = 1, w[2] = 0.5"));
}

#[test]
fn wells_that_no_walker_crosses_between_are_unresolved() {
    let mut job = with(bent_well(), json!({"start": [{"z[1]": 1}, {"z[1]": -1}]}));
    job["system"]["noise"]["w[1]"] = json!(0.05);
    let result = result_of_run(&job, &[]);
    assert_eq!(result["operator"]["spectrum"][1]["resolved"], false);
    assert_eq!(result["warnings"][0]["code"], "unresolved");
    assert!(result["reduction"].is_null());
}

#[test]
fn a_starved_job_keeps_to_its_steps_and_is_unresolved() {
    let job = with(bent_well(), json!({"max_steps": 5e6, "tolerance": 0.02}));
    let result = result_of_run(&job, &[]);
    assert!(result["cost"]["steps"].as_f64().unwrap() <= 5e6);
    assert_eq!(result["operator"]["spectrum"][1]["resolved"], false);
    assert_eq!(result["warnings"][0]["code"], "unresolved");
}

#[test]
fn a_mode_that_turns_too_fast_for_the_lag_is_not_passed_over_in_silence() {
    // The oscillator's modes are −0.5 ± 400i, and its energy relaxes at 1.
    let job = json!({
        "system": {
            "variables": ["x", "v", "w[1..3]"],
            "drift": {"x": "-0.5*x + 400*v", "v": "-0.5*v - 400*x", "w[i]": "-200*w[i]"},
            "noise": {"x": 1, "v": 1, "w[i]": 20}
        },
        "operator": {"flow_time": 0.1},
        "stages": ["operator"],
        "tolerance": 0.15
    });
    let result = result_of_run(&job, &[]);
    assert_eq!(result["operator"]["spectrum"][1]["resolved"], false);
    let message = result["warnings"][0]["message"].as_str().unwrap();
    assert!(message.contains("turns at 400"), "{message}");
}

#[test]
fn a_start_that_nothing_leaves_is_named() {
    let job = json!({"system": {"variables": ["x"], "drift": {"x": "x*(1 - x)"}, "noise": {"x": "0.3*x"}}});
    assert!(
        said(&job).contains("at x = 0, so there is no motion to learn from. Give another `start`")
    );
}
