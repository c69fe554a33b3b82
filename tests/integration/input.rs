use serde_json::{Value, json};

use crate::harness::*;

const CLEAN: &str = r#"{
    "system": {
        "variables": ["x"],
        "parameters": {"ε": 0.5},
        "drift": {"x": "-2*ε*x - x^3"},
        "noise": {"x": 1},
        "dt": 0.01
    },
    "domain": {"x": [-3, 3]},
    "operator": {"grid": 20, "samples": 100, "flow_time": 0.2}}"#;

#[test]
fn every_way_of_saving_a_job_gives_the_clean_result_over_http_and_in_run() {
    let wide = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    let commented = format!(
        "// a job\r\n{}/* its end */",
        CLEAN.replace("0.2}}", "0.2,},\r\n}").replace("100", "1e2")
    );
    let pasted = CLEAN.replace("-2*ε*x - x^3", "−2·ϵ×x\u{a0}− x³");
    let variants = [
        format!("\u{FEFF}{CLEAN}").into_bytes(),
        wide(
            &format!("\u{FEFF}{}\r\n", CLEAN.replace('\n', "\r\n")),
            u16::to_le_bytes,
        ),
        wide(CLEAN, u16::to_be_bytes),
        commented.into_bytes(),
        pasted.into_bytes(),
    ];
    let server = Server::start(&[]);
    let clean = result_of_run(&serde_json::from_str(CLEAN).unwrap(), &[]);
    for variant in variants {
        let answer = server.call(
            "POST",
            "/v1/jobs",
            &[("Content-Type", "application/x-www-form-urlencoded")],
            &variant,
        );
        assert_eq!(
            server.await_result(answer.json()["links"]["self"].as_str().unwrap()),
            clean
        );
        assert_eq!(
            timeless(serde_json::from_slice(&run(&variant, &[]).stdout).unwrap()),
            clean
        );
    }
}

#[test]
fn each_limit_is_configurable_and_named_in_its_refusal() {
    let limits = [
        "--max-body-bytes=2000",
        "--max-formula-depth=3",
        "--max-formula-size=50",
        "--max-boxes=3000",
        "--max-memory-bytes=5e6",
        "--max-steps=1e9",
    ];
    let server = Server::start(&limits);
    let drift = |formula: String| {
        with(
            quick_job(),
            json!({"system": {"variables": ["x"], "drift": {"x": formula}}}),
        )
    };
    let operator = |grid: u32, samples: f64| {
        with(
            quick_job(),
            json!({"operator": {"grid": grid, "samples": samples, "flow_time": 0.005}}),
        )
    };
    let refused = [
        (drift("((((x))))".into()), "max-formula-depth"),
        (drift("x+".repeat(30) + "x"), "max-formula-size"),
        (operator(3001, 1.0), "max-boxes"),
        (operator(3000, 1e3), "max-memory-bytes"),
        (operator(10, 1e9), "max-steps"),
        (
            with(quick_job(), json!({"max_steps": 1000})),
            "the job's `max_steps`",
        ),
    ];
    for (job, limit) in refused {
        server
            .post("/v1/jobs", &job)
            .assert_problem(422, "invalid_job", limit);
    }
    server
        .post("/v1/jobs", &json!("x".repeat(2000)))
        .assert_problem(413, "body_too_large", "max-body-bytes");
    server.await_result(&server.submit(&quick_job()));
}

#[test]
fn a_full_queue_refuses_the_next_job() {
    let server = Server::start(&["--max-queued=1", "--max-running=1", "--threads=1"]);
    let refusal = until("a refusal", || {
        let answer = server.post("/v1/jobs", &stuck_job());
        (answer.status != 202).then_some(answer)
    });
    refusal.assert_problem(429, "queue_full", "max-queued");
}

#[test]
fn reported_settings_can_be_pasted_back() {
    let automatic = with(
        full_job(),
        json!({
            "operator": null,
            "fiber_test": null,
            "reduction": null,
            "validation": null,
            "tolerance": 0.2
        }),
    );
    let first = result_of_run(&automatic, &[]);
    let settings = |result: &Value| {
        Value::from_iter(
            ["operator", "fiber_test", "reduction", "validation"]
                .map(|stage| (stage, result[stage]["settings"].clone())),
        )
    };
    let second = result_of_run(&with(automatic, settings(&first)), &[]);
    for stage in ["operator", "fiber_test"] {
        assert_eq!(second[stage]["settings"], first[stage]["settings"]);
    }
    let rate = |result: &Value| result["reduction"]["spectrum"][1]["rate"].as_f64().unwrap();
    assert!((rate(&first) / rate(&second) - 1.0).abs() < 0.2);
}
