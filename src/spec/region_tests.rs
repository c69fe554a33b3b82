//! Starts, domains that are left out, and the settings that depend on the number of variables.

use serde_json::{Value, json};

use super::testing::{only_fault, read, with};
use super::{Job, Method};
use crate::space::States;
use crate::stepper::Scheme;

fn plane() -> Value {
    json!({"system": {
        "variables": ["x", "y"],
        "parameters": {"a": 3},
        "drift": {"x": "-x", "y": "-y"},
        "noise": {"x": 1, "y": 1}
    }})
}

fn many() -> Value {
    json!({"system": {"variables": ["u[1..40]"], "potential": "u[1]^2", "noise": {"u[i]": 1}}})
}

fn intervals(job: &Job) -> Vec<[f64; 2]> {
    let axes = job.system.domain.axes.iter();
    axes.map(|axis| [axis.low, axis.high]).collect()
}

#[test]
fn a_start_is_zero_or_the_middle_of_a_domain_without_zero() {
    let job = read(&with(plane(), "/domain/y", json!([2, 4]))).unwrap();
    assert_eq!(job.start, States::collect(2, [[0.0, 3.0]]));
    assert_eq!(intervals(&job), [[-1.0, 1.0], [2.0, 4.0]]);
    assert_eq!((job.has_start, job.unbounded), (false, vec![0]));
}

#[test]
fn a_provisional_interval_lies_around_all_starts() {
    let job = read(&with(
        plane(),
        "/start",
        json!([{"x": "2*a"}, {"x": -1, "y": 0.5}]),
    ))
    .unwrap();
    assert_eq!(job.start, States::collect(2, [[6.0, 0.0], [-1.0, 0.5]]));
    assert_eq!(intervals(&job), [[-7.0, 12.0], [-1.0, 1.5]]);
    let job = read(&with(many(), "/start", json!({"u[i]": "i^2", "u[2]": 0}))).unwrap();
    assert!(job.has_start && job.start[0].starts_with(&[1.0, 0.0, 9.0]));
}

#[test]
fn what_cannot_be_a_start_or_a_region_is_refused() {
    let bounded = with(plane(), "/domain/x", json!([0, 1]));
    for (pointer, value, words) in [
        ("/start", json!({"x": 2}), "/start/x: 2.0 is outside"),
        (
            "/start",
            json!([{"y": "x"}]),
            "/start/0/y: expected a const",
        ),
        ("/start", json!({"y": 1e300}), "too large"),
        ("/start", json!([0, 1]), "an object keyed by variables"),
        ("/start", json!(vec![json!({}); 65]), "1 to 64"),
        ("/boundary", json!("periodic"), "/domain/y: the variable"),
    ] {
        let fault = only_fault(&with(bounded.clone(), pointer, value));
        assert!(fault.contains(words), "{fault}");
    }
    let fault = only_fault(&with(many(), "/boundary", json!("reflecting")));
    assert!(fault.contains("`u[1..40]` are missing"), "{fault}");
}

#[test]
fn a_found_domain_holds_the_window() {
    let window = json!({"x": [0, 5], "y": [0, 1]});
    let job = read(&with(plane(), "/operator/window", window)).unwrap();
    let mut found = job.system.domain.clone();
    found.axes[1].low = -9.0;
    assert_eq!(
        intervals(&job.with_domain(found)),
        [[-1.0, 5.0], [-9.0, 1.0]]
    );
}

#[test]
fn without_a_domain_a_chart_is_tried_only_where_the_system_goes() {
    let coordinates = json!({
        "variables": ["p", "q"],
        "forward": {"p": "x^2", "q": "y"},
        "inverse": {"x": "sqrt(p)", "y": "q"}
    });
    let document = with(plane(), "/system/coordinates", coordinates);
    let job = read(&document).unwrap();
    assert_eq!(
        job.check_chart_at(&States::collect(2, [[4.0, 1.0]])),
        Ok(())
    );
    let message = job.check_chart_at(&States::collect(2, [[4.0, 1.0], [-2.0, 1.0]]));
    assert!(message.unwrap_err().contains("p = -2, q = 1"));
    assert!(only_fault(&with(document, "/start/p", json!(-1))).contains("at the `start`"));
}

#[test]
fn without_a_domain_a_coordinate_need_not_be_good_everywhere() {
    let half_bounded = with(plane(), "/domain/y", json!([0, 1]));
    let with_coordinate = |text| with(half_bounded.clone(), "/reduction/coordinate", json!(text));
    for text in ["ln(x)", "sqrt(x - 50)", "max(x - 50, 0)", "ln(y)"] {
        assert!(read(&with_coordinate(text)).is_ok(), "{text}");
    }
    assert!(only_fault(&with_coordinate("ln(y - 0.5)")).contains("narrow the domain"));
    assert!(only_fault(&with_coordinate("x - x")).contains("does not vary"));
}

#[test]
fn a_jump_among_many_variables_is_found_in_a_given_domain_or_between_visited_states() {
    let potential = |text| with(many(), "/system/potential", json!(text));
    let bounded = |job| with(job, "/domain", json!({"u[i]": [-1, 1]}));
    let step = potential("sum(i, 1, 40, u[i]^2) + 3*(u[30] > 0.5)");
    let fault = only_fault(&bounded(step.clone()));
    assert!(fault.contains("jumps by 3") && fault.contains("and 34 more"));
    assert!(read(&bounded(potential("sum(i, 1, 40, if(u[i] > 0, u[i], 0))"))).is_ok());

    let job = read(&step).unwrap();
    let up_to = |x| job.check_jumps_between(&States::collect(40, [[0.0; 40], [x; 40]]));
    assert_eq!(up_to(0.4), Ok(()));
    assert!(up_to(0.6).unwrap_err().contains("jumps by 3"));
}

#[test]
fn what_needs_a_grid_is_refused_where_there_is_none() {
    for (pointer, value) in [
        ("/operator/method", json!("ulam")),
        ("/operator/method", json!("generator")),
        ("/operator/grid", json!(10)),
        ("/operator/window", json!({"u[i]": [0, 1]})),
        ("/fiber_test/depth", json!(2)),
    ] {
        let fault = only_fault(&with(many(), pointer, value));
        assert!(fault.starts_with(pointer) && fault.contains("at most 4 variables, not 40"));
    }
    let learned = with(plane(), "/operator/method", json!("learned"));
    assert_eq!(
        read(&learned).unwrap().operator.method,
        Some(Method::Learned)
    );
    assert!(only_fault(&with(learned, "/operator/grid", json!(10))).contains("has no grid"));
}

#[test]
fn a_scheme_is_given_by_its_name_or_by_a_step() {
    assert!(!read(&plane()).unwrap().is_scheme_given);
    for section in ["system", "operator"] {
        for (field, value) in [("scheme", json!("euler")), ("dt", json!(0.1))] {
            let job = read(&with(plane(), &format!("/{section}/{field}"), value)).unwrap();
            assert!(job.is_scheme_given && job.scheme == Scheme::EulerMaruyama);
        }
        let of_an_ode = with(plane(), &format!("/{section}/scheme"), json!("rk4"));
        assert!(only_fault(&of_an_ode).contains("`euler`"));
    }
}
