//! The reduced equation, the job's own coordinate and the metastable sets, as a user meets them.

use serde_json::{Value, json};

use crate::harness::*;

fn double_well(more: Value) -> Value {
    let example = std::fs::read(in_project("examples/double_well.json")).unwrap();
    with(serde_json::from_slice(&example).unwrap(), more)
}

/// The same with a domain, which saves exploring.
fn boxed_well(more: Value) -> Value {
    with(
        double_well(json!({"domain": {"x": [-2.5, 2.5], "y": [-5, 5]}})),
        more,
    )
}

fn assert_close(got: &[f64], wanted: &[f64], tolerance: f64) {
    let is_close = |(got, wanted): (&f64, &f64)| (got - wanted).abs() <= tolerance * wanted.abs();
    let all_are_close = got.len() == wanted.len() && got.iter().zip(wanted).all(is_close);
    assert!(all_are_close, "{got:?} against {wanted:?}");
}

#[test]
fn the_summary_of_the_first_example_leads_with_its_equation() {
    let output = run(double_well(json!({})).to_string().as_bytes(), &[]);
    let summary = String::from_utf8(output.stderr).unwrap();
    let equation = "slow variable: s = x + 0.03*y\nds = (s - s^3) dt + 0.424 dW\n";
    assert!(
        summary.starts_with(equation) && !summary.contains("warning"),
        "{summary}"
    );
    let result: Value = serde_json::from_slice(&output.stdout).unwrap();
    let [full, reduced] =
        ["operator", "reduction"].map(|stage| column(&result[stage]["spectrum"], "rate"));
    assert_close(&reduced, &full, 0.02);
}

#[test]
fn the_papers_estimator_keeps_its_bias_and_says_how_large_it_is() {
    let reduction = json!({"estimator": "paper", "lag_time": 0.2, "samples": 8000});
    let result = result_of_run(
        &boxed_well(json!({"reduction": reduction, "stages": ["reduction"]})),
        &[],
    );
    let [rate, bias] =
        ["rate", "rate_bias"].map(|key| column(&result["reduction"]["spectrum"], key)[9]);
    assert!(rate < 0.9 * 9.203);
    assert_close(&[rate + bias], &[9.203], 0.01);
    assert_eq!(result["reduction"]["equation"]["drift"]["s"], "s - s^3");
}

#[test]
fn a_given_coordinate_is_theta_in_every_table_and_route() {
    let server = Server::start(&[]);
    let reduction = json!({"coordinate": "1000*x + 30*y", "samples": 4000});
    let path = server.submit(&boxed_well(
        json!({"reduction": reduction, "stages": ["reduction"]}),
    ));
    let result = server.await_result(&path);
    assert_eq!(
        result["reduction"]["settings"]["coordinate"],
        "1000*x + 30*y"
    );
    assert_eq!(result["warnings"], json!([]));
    let table = |name: &str| server.get(&format!("{path}/tables/{name}")).json();

    let fields = table("fields");
    let [x, y] = ["x", "y"].map(|name| column(&fields, name));
    let exact: Vec<f64> = x
        .iter()
        .zip(y)
        .map(|(x, y)| 1000.0 * x + 30.0 * y)
        .collect();
    assert_close(&column(&fields, "theta"), &exact, 1e-9);
    let rows = table("drift_diffusion");
    for row in rows.as_array().unwrap() {
        let [theta, drift, diffusion] =
            ["theta", "drift", "diffusion"].map(|name| row[name].as_f64().unwrap());
        let is_right = (drift - theta + 1e-6 * theta.powi(3)).abs() < 40.0
            && (diffusion / 1.8e5 - 1.0).abs() < 0.08;
        assert!(theta.abs() > 1100.0 || is_right, "{row}");
    }

    let projected = server.post(&format!("{path}/project"), &json!({"points": [[2.4, -1]]}));
    assert_eq!(projected.json()["theta"], json!([[2370.0]]));
    let request = json!({"start": [1000], "duration": 3000, "sample_time": 1});
    let orbit = column(
        &server.post(&format!("{path}/simulate"), &request).json(),
        "theta",
    );
    let size = orbit.iter().map(|theta| theta.abs()).sum::<f64>() / orbit.len() as f64;
    assert_close(&[size], &[900.0], 0.05);
}

#[test]
fn an_equation_posts_back_as_a_job_with_its_own_rates() {
    let server = Server::start(&[]);
    for case in ["locked_phase", "shared_noise"] {
        let case = std::fs::read(in_project(&format!("tests/cases/{case}.json"))).unwrap();
        let path = server.submit(&serde_json::from_slice::<Value>(&case).unwrap()["job"]);
        let printed = server.await_result(&path)["reduction"]["equation"]["spectrum"].take();
        let posted =
            server.await_result(&server.submit(&server.get(&format!("{path}/reduced")).json()));
        let rates = column(&posted["operator"]["spectrum"], "rate");
        assert_close(&rates[..5], &column(&printed, "rate")[..5], 0.01);
    }
}

#[test]
fn the_sets_are_the_same_in_the_result_and_in_the_tables() {
    let server = Server::start(&[]);
    let path = server.submit(&json!({
        "system": {"variables": ["x"], "drift": {"x": "x - x^3 + 0.06"}, "noise": {"x": 0.4}},
        "domain": {"x": [-2.2, 2.2]}
    }));
    let metastable = server.await_result(&path)["operator"]["metastable"].take();
    let table = |name: &str| server.get(&format!("{path}/tables/{name}")).json();
    let masses = column(&metastable["sets"], "mass");
    // By quadrature.
    assert_close(&masses, &[0.798, 0.202], 0.01);
    let sets = table("metastable_sets");
    assert_eq!(column(&sets, "mass"), masses);
    assert_eq!(sets[1]["rate_to_1"], metastable["rates"][1][0]);
    assert_eq!(sets[0]["x"], metastable["sets"][0]["centre"]["x"]);

    let fields = table("fields");
    let density = column(&fields, "density");
    let mean = |name: &str| {
        let weighted = column(&fields, name)
            .into_iter()
            .zip(&density)
            .map(|(value, density)| value * density);
        weighted.sum::<f64>() / density.iter().sum::<f64>()
    };
    assert_close(&["membership_1", "membership_2"].map(mean), &masses, 0.02);
}

#[test]
fn the_errors_of_sampled_hops_cover_the_exact_rates() {
    let job = json!({
        "system": {"variables": ["x"], "drift": {"x": "x - x^3 + 0.12"}, "noise": {"x": 0.45}},
        "domain": {"x": [-2.2, 2.2]}
    });
    let exact = result_of_run(&job, &[])["operator"]["metastable"]["rates"].take();
    let operator =
        json!({"method": "cubic", "grid": 60, "flow_time": 0.2, "dt": 0.004, "samples": 3000});
    let mut squares = [0.0; 2];
    for seed in 0..20 {
        let result = result_of_run(
            &with(job.clone(), json!({"operator": operator, "seed": seed})),
            &[],
        );
        for (from, sum) in squares.iter_mut().enumerate() {
            let at = |matrix: &Value| matrix[from][1 - from].as_f64().unwrap();
            let sets = &result["operator"]["metastable"];
            *sum += ((at(&sets["rates"]) - at(&exact)) / at(&sets["rate_errors"])).powi(2) / 20.0;
        }
    }
    assert!(
        squares.iter().all(|square| (0.4..2.0).contains(square)),
        "{squares:?}"
    );
}

#[test]
fn a_range_beyond_the_domain_is_named_and_not_made_up() {
    let job = json!({
        "system": {"variables": ["x"], "drift": {"x": "-x"}, "noise": {"x": 1}},
        "domain": {"x": [-4, 4]},
        "reduction": {"coordinate": "x", "range": [5, 9]}
    });
    let said = String::from_utf8(run(job.to_string().as_bytes(), &[]).stderr).unwrap();
    assert!(said.contains("check `reduction.range`"), "{said}");
}
