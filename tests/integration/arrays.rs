use serde_json::json;

use crate::harness::*;

#[test]
fn an_array_job_gives_the_result_of_the_same_job_written_out() {
    let operator = json!({"method": "ulam", "grid": 12, "samples": 200, "flow_time": 0.2});
    let indexed = json!({
        "system": {
            "variables": ["u[1..2]"],
            "parameters": {"rate": [1, 2]},
            "drift": {"u[i]": "-rate[i]*u[i]"},
            "noise": {"u[i]": "i"},
            "dt": 0.01
        },
        "domain": {"u[i]": ["-2*i", "2*i"]},
        "stages": ["operator"],
        "operator": operator
    });
    let written_out = json!({
        "system": {
            "variables": ["u[1]", "u[2]"],
            "drift": {"u[1]": "-u[1]", "u[2]": "-2*u[2]"},
            "noise": {"u[1]": 1, "u[2]": 2},
            "dt": 0.01
        },
        "domain": {"u[1]": [-2, 2], "u[2]": [-4, 4]},
        "stages": ["operator"],
        "operator": operator
    });
    let result = result_of_run(&indexed, &[]);
    assert_eq!(result, result_of_run(&written_out, &[]));

    let settings = &result["operator"]["settings"];
    assert_eq!(settings["window"]["u[2]"], json!([-4.0, 4.0]));
    let pasted_back = with(indexed, json!({"operator": settings}));
    let again = result_of_run(&pasted_back, &[]);
    assert_eq!(again["operator"]["settings"], *settings);
}

#[test]
fn the_expanded_size_has_a_limit_that_its_refusal_names() {
    let server = Server::start(&["--max-expanded-size=100"]);
    let system = json!({"variables": ["x"], "drift": {"x": "sum(j, 1, 50, sin(j*x))"}});
    server
        .post("/v1/jobs", &with(quick_job(), json!({"system": system})))
        .assert_problem(422, "invalid_job", "max-expanded-size");
}
