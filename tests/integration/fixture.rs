//! `tests/fixtures` holds a database written by each release, with what the routes gave for it then.

use std::fs;

use serde_json::{Value, json};

use crate::harness::*;

/// Everything stored about the jobs that have ended. A table is summed up by its size and its middle row.
fn contents(server: &Server) -> Value {
    let jobs = server.get("/v1/jobs").json()["jobs"].as_array().unwrap().clone();
    let ended = jobs.iter().filter(|job| job["name"] != "unfinished").map(|job| {
        let path = job["links"]["self"].as_str().unwrap();
        let get = |route: &str| server.get(&format!("{path}/{route}"));
        let tables = get("tables").json().as_array().unwrap().clone().into_iter().map(|table| {
            let rows = server.get(table["path"].as_str().unwrap()).json().as_array().unwrap().clone();
            (table["name"].as_str().unwrap().to_owned(), json!([rows.len(), rows.get(rows.len() / 2)]))
        });
        let computed = |route: &str, request: Value| Some(server.post(&format!("{path}/{route}"), &request)).filter(|answer| answer.status == 200).map(|answer| answer.json());
        let stored = json!({
            "status": job, "spec": get("spec").json(), "result": Some(get("result")).filter(|answer| answer.status == 200).map(|answer| answer.json()),
            "tables": Value::from_iter(tables), "answers": [get("matrix").status, get("report").status],
            "project": computed("project", json!({"points": [[0.7, 0.6]]})), "simulate": computed("simulate", json!({"start": [0.5], "duration": 0.03, "dt": 0.01}))
        });
        (path.to_owned(), stored)
    });
    Value::from_iter(ended)
}

/// A later release may add fields, and may not change or drop any.
fn assert_holds(now: &Value, then: &Value, place: &str) {
    match then {
        Value::Object(members) => {
            members.iter().for_each(|(key, member)| assert_holds(&now[key], member, &format!("{place}/{key}")))
        }
        Value::Array(items) if now.as_array().is_some_and(|now| now.len() == items.len()) => {
            items.iter().enumerate().for_each(|(index, item)| assert_holds(&now[index], item, place))
        }
        _ => assert_eq!(now, then, "{place}"),
    }
}

#[test]
fn the_database_of_every_release_opens_whole() {
    let releases: Vec<_> =
        fs::read_dir(in_project("tests/fixtures")).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!releases.is_empty());
    for release in releases {
        let home = tempfile::tempdir().unwrap();
        fs::create_dir(home.path().join("data")).unwrap();
        fs::copy(release.join("fiberscope.db"), home.path().join("data/fiberscope.db")).unwrap();
        let server = Server::start_in(home, &[]);
        assert_holds(
            &contents(&server),
            &serde_json::from_slice(&fs::read(release.join("contents.json")).unwrap()).unwrap(),
            "",
        );
        server.await_result(server.get("/v1/jobs?limit=1").json()["jobs"][0]["links"]["self"].as_str().unwrap());
    }
}

#[test]
#[ignore = "writes the fixture of a new release"]
fn write_the_fixture_of_this_release() {
    let release = in_project(concat!("tests/fixtures/", env!("CARGO_PKG_VERSION")));
    fs::create_dir(&release).expect("a release's fixture is never rewritten");
    let mut server = Server::start(&[]);
    let phase = json!({
        "system": {"variables": ["x", "y"], "drift": {"x": "20*(1 - x^2 - y^2)*x - y", "y": "20*(1 - x^2 - y^2)*y + x"}, "noise": {"x": 0.6, "y": 0.6}},
        "operator": {"method": "generator", "grid": 20, "eigenpairs": 3}, "domain": {"x": [-1.5, 1.5], "y": [-1.5, 1.5]}, "validation": {"duration": 300, "sample_time": 0.5}
    });
    for job in [
        with(full_job(), json!({"name": "φ", "labels": {"lab": "a"}})),
        with(with(full_job(), phase), json!({"fiber_test": {"levels": [1], "boxes": 20}})),
    ] {
        server.await_result(&server.submit(&job));
    }
    server.await_status(
        &server.submit(&with(
            quick_job(),
            json!({"system": {"variables": ["x"], "drift": {"x": "ln(x - 5)"}, "dt": 0.01}}),
        )),
        |_| false,
    );
    server.post(&format!("{}/cancel", server.submit(&stuck_job())), &Value::Null);
    fs::write(release.join("contents.json"), contents(&server).to_string()).unwrap();
    server.submit(&with(
        quick_job(),
        json!({"name": "unfinished", "operator": {"method": "ulam", "grid": 50, "samples": 20_000, "flow_time": 5}}),
    ));
    until("a checkpoint", || {
        sql(&server.data(), "SELECT 'yes' FROM checkpoints JOIN jobs ON job = number WHERE name = 'unfinished'")
    });
    server.kill();
    sql(&server.data(), "DELETE FROM checkpoints WHERE job NOT IN (SELECT number FROM jobs WHERE name = 'unfinished')");
    assert!(
        fiberscope(&["backup", "--data-dir", server.data().to_str().unwrap()])
            .arg(release.join("fiberscope.db"))
            .status()
            .unwrap()
            .success()
    );
}
