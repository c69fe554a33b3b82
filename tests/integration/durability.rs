use rand::{RngExt, SeedableRng};
use serde_json::json;

use crate::harness::*;

const STAGES: [&str; 4] = ["operator", "fiber_test", "reduction", "validation"];

fn await_no_row(server: &Server, what: &str, query: &str) {
    until(what, || sql(&server.data(), query).is_none().then_some(()));
}

/// `KILLS=52` makes this a soak run.
#[test]
fn a_job_killed_in_every_stage_ends_in_the_identical_result() {
    let kills: usize = std::env::var("KILLS").map_or(4, |kills| kills.parse().unwrap());
    let job = with(
        full_job(),
        json!({
            "operator": {
                "method": "cubic",
                "grid": [24, 10],
                "samples": 12_000,
                "flow_time": 0.15
            },
            "fiber_test": {"boxes": 30, "samples": 10_000},
            "reduction": {"fibers": 20, "samples": 100_000, "lag_time": 0.06},
            "validation": {"duration": 200_000, "sample_time": 2}
        }),
    );
    let reference = result_of_run(&job, &[]);
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let mut server = Server::start(&[]);
    for _ in 0..kills.div_ceil(4) {
        let path = server.submit(&job);
        for stage in 0..STAGES.len() {
            // Three kills with no checkpoint between them would rightly fail the job.
            await_no_row(
                &server,
                "a checkpoint",
                "SELECT 'yes' FROM jobs
                 WHERE status = 'queued' OR status = 'running' AND attempts > 0",
            );
            let reached = server.await_status(&path, |status| {
                STAGES[stage..]
                    .iter()
                    .any(|name| status["progress"]["stage"] == *name)
            });
            let moment =
                reached["progress"]["fraction"].as_f64().unwrap() + rng.random_range(0.0..0.15);
            server.await_status(&path, |status| {
                status["progress"]["fraction"].as_f64() >= Some(moment)
            });
            server.kill();
            server.restart(&[]);
        }
        assert_eq!(server.await_result(&path), reference);
    }
    await_no_row(
        &server,
        "the checkpoints to be swept",
        "SELECT 'some' FROM checkpoints",
    );
    assert_eq!(sql(&server.data(), "PRAGMA integrity_check").unwrap(), "ok");
}

#[test]
fn a_resumed_job_does_not_compute_its_checkpoints_again() {
    let job = with(
        quick_job(),
        json!({"operator": {"method": "ulam", "grid": 100, "samples": 48_000, "flow_time": 5}}),
    );
    let mut server = Server::start(&["--threads", "1"]);
    let path = server.submit(&job);
    until("a checkpoint or the end", || {
        sql(
            &server.data(),
            "SELECT 'yes' FROM checkpoints UNION SELECT 'yes' FROM jobs WHERE finished_at",
        )
    });
    server.terminate();
    server.restart(&[]);
    let needed = server.await_result(&path)["cost"]["steps"]
        .as_u64()
        .unwrap();
    let metrics = server.get("/metrics").text();
    let computed: u64 = metrics
        .lines()
        .find_map(|line| line.strip_prefix("fiberscope_steps_total "))
        .unwrap()
        .parse()
        .unwrap();
    assert!(computed < needed, "{computed} of {needed}");
}

#[test]
fn a_job_is_given_up_after_three_crashes_but_not_after_clean_shutdowns() {
    let mut server = Server::start(&[]);
    let path = server.submit(&stuck_job());
    for stop in [Server::terminate, Server::kill]
        .into_iter()
        .flat_map(|stop| [stop; 3])
    {
        server.await_running(&path);
        stop(&mut server);
        server.restart(&[]);
    }
    assert_eq!(server.get(&path).json()["error"]["code"], "crashed");
}

#[test]
fn a_second_server_and_a_newer_database_are_refused() {
    let mut server = Server::start(&[]);
    let data = server.data();
    let refusal = || {
        let output = fiberscope(&["serve", "--listen", "127.0.0.1:0", "--data-dir"])
            .arg(&data)
            .output()
            .unwrap();
        String::from_utf8(output.stderr).unwrap()
    };
    assert!(refusal().contains("another server is using"));
    server.terminate();
    sql(
        &data,
        "INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time)
         VALUES (9999, 'later', true, x'00', 0)",
    );
    assert!(refusal().contains("newer version"));
}

#[test]
fn a_backup_of_a_running_server_restores_its_results() {
    let server = Server::start(&[]);
    let home = tempfile::tempdir().unwrap();
    let path = server.submit(&quick_job());
    let result = server.await_result(&path);
    std::fs::create_dir(home.path().join("data")).unwrap();
    assert!(
        fiberscope(&["backup", "--data-dir", server.data().to_str().unwrap()])
            .arg(home.path().join("data/fiberscope.db"))
            .status()
            .unwrap()
            .success()
    );
    assert_eq!(Server::start_in(home, &[]).await_result(&path), result);
}

#[test]
fn retention_deletes_only_jobs_that_have_ended() {
    let server = Server::start(&["--retention", "1ms"]);
    let running = server.submit(&long_job());
    let ended = server.submit(&quick_job());
    until("the job to expire", || {
        (server.get(&ended).status == 404).then_some(())
    });
    assert_eq!(server.get(&running).status, 200);
}
