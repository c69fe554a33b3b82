use serde_json::{Value, json};

use crate::harness::*;

const MARKUP: &str = "</title><script>alert(1)</script>\"&";

struct Finished {
    server: Server,
    path: String,
    result: Value,
}

fn finished(flags: &[&str]) -> Finished {
    let server = Server::start(flags);
    let path = server.submit(&with(full_job(), json!({"name": MARKUP})));
    let result = server.await_result(&path);
    Finished {
        server,
        path,
        result,
    }
}

#[test]
fn tables_hold_the_result_a_normalised_density_and_the_known_coefficients() {
    let Finished {
        server,
        path,
        result,
    } = finished(&[]);
    let table = |name: &str| server.get(&format!("{path}/tables/{name}")).json();
    assert_eq!(
        column(&table("spectrum"), "rate"),
        column(&result["operator"]["spectrum"], "rate")
    );
    let fields = table("fields");
    let moment = |power: i32| {
        column(&fields, "density")
            .iter()
            .zip(column(&fields, "phi_2"))
            .map(|(density, phi)| density * phi.powi(power) * 44.0 / 240.0)
            .sum::<f64>()
    };
    assert!(
        (moment(0) - 1.0).abs() < 1e-9 && moment(1).abs() < 1e-9 && (moment(2) - 1.0).abs() < 1e-9
    );
    // θ is 4x/2.2, so its diffusion is (4/2.2)²·0.25.
    let diffusion = column(&table("drift_diffusion"), "diffusion");
    assert!(
        (diffusion[6..14].iter().sum::<f64>() / 8.0 / 0.826 - 1.0).abs() < 0.1,
        "{diffusion:?}"
    );
    assert!(
        server
            .get(&format!("{path}/tables/drift_diffusion?format=csv"))
            .text()
            .starts_with("theta,drift,diffusion,drift_error,diffusion_error")
    );
    server
        .get(&format!("{path}/tables/spectra"))
        .assert_problem(404, "not_found", "switching_times");
    server
        .get(&format!("{path}/tables/spectrum?format=xls"))
        .assert_problem(400, "invalid_parameter", "npz");
}

#[test]
fn run_writes_what_the_routes_give_and_the_users_text_stays_text() {
    let Finished { server, path, .. } = finished(&[]);
    let out = tempfile::tempdir().unwrap();
    result_of_run(
        &with(full_job(), json!({"name": MARKUP})),
        &["--out", out.path().to_str().unwrap()],
    );
    let plots = [
        "equation_drift",
        "equation_diffusion",
        "metastable_sets",
        "density",
        "phi",
        "spectrum",
        "normality",
        "drift",
        "diffusion",
        "orbit",
        "switching_times",
    ];
    let assert_same = |route: &str, file: &str| {
        let served = server.get(&format!("{path}/{route}")).body;
        let written = std::fs::read(out.path().join(file)).unwrap();
        assert!(served == written, "{file}");
    };
    for plot in plots {
        let file = format!("plots/{plot}.svg");
        assert_same(&file, &file);
    }
    assert_same("plots/phi.png", "plots/phi.png");
    assert_same("tables/fields?format=npz", "tables/fields.npz");
    assert_same("matrix", "matrix.npz");
    let reduced: Value =
        serde_json::from_slice(&std::fs::read(out.path().join("reduced.json")).unwrap()).unwrap();
    assert_eq!(server.get(&format!("{path}/reduced")).json(), reduced);
    let report = server.get(&format!("{path}/report")).text();
    assert!(report.find("<math").unwrap() < report.find("<svg").unwrap());
    assert_eq!(report.matches("<svg").count(), plots.len());
    assert!(!report.contains("<script") && report.contains("&#60;script&#62;alert(1)"));
}

#[test]
fn project_gives_the_slow_coordinate_and_null_outside() {
    let Finished { server, path, .. } = finished(&["--max-project-points", "4"]);
    let project =
        |points: Value| server.post(&format!("{path}/project"), &json!({"points": points}));
    let theta = project(json!([[-1.1, -1], [0.55, 2], [0.55, -1], [3, 0]])).json()["theta"].clone();
    for (index, expected) in [-2.0, 1.0, 1.0].into_iter().enumerate() {
        assert!(
            (theta[index][0].as_f64().unwrap() - expected).abs() < 0.2,
            "{theta}"
        );
    }
    assert!(theta[3].is_null());
    project(json!([[1]])).assert_problem(422, "invalid_request", "/points/0");
    project(json!(vec![[0, 0]; 5])).assert_problem(422, "invalid_request", "max-project-points");
}

#[test]
fn simulate_runs_the_fitted_sde_within_its_limits() {
    let Finished { server, path, .. } = finished(&["--max-simulate-steps", "1e6"]);
    let simulate = |more: Value| {
        server.post(
            &format!("{path}/simulate"),
            &with(
                json!({"start": [0], "duration": 5000, "dt": 0.02, "sample_time": 1}),
                more,
            ),
        )
    };
    let rows = simulate(json!({})).json();
    assert_eq!(column(&rows, "time")[5000], 5000.0);
    assert_eq!(rows, simulate(json!({})).json());
    // The stationary density exp(−8V) has E x² = 0.852.
    let square = column(&rows, "theta")
        .iter()
        .map(|theta| (0.55 * theta).powi(2))
        .sum::<f64>()
        / 5001.0;
    assert!((square / 0.852 - 1.0).abs() < 0.1, "{square}");
    for (more, words) in [
        (json!({"duration": 1e5}), "max-simulate-steps"),
        (json!({"start": [9]}), "outside the range"),
        (json!({"dt": 50}), "unstable"),
    ] {
        simulate(more).assert_problem(422, "invalid_request", words);
    }
}

#[test]
fn a_variable_named_like_a_column_keeps_both_and_a_missing_stage_is_explained() {
    let server = Server::start(&[]);
    let path = server.submit(&json!({
        "system": {"variables": ["theta"], "drift": {"theta": "-theta"}, "noise": {"theta": 1}},
        "domain": {"theta": [-5, 5]}
    }));
    server.await_result(&path);
    assert!(
        server
            .get(&format!("{path}/tables/fields?format=csv"))
            .text()
            .starts_with("theta_variable,density,phi_2")
    );
    server
        .post(
            &format!("{path}/simulate"),
            &json!({"start": [0], "duration": 1}),
        )
        .assert_problem(409, "stage_missing", "skipped");
    server
        .get(&format!("{path}/reduced"))
        .assert_problem(409, "stage_missing", "no equation");
}
