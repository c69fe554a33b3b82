use serde_json::json;

use crate::harness::*;

#[test]
fn an_eigenproblem_longer_than_a_turn_ends_among_endless_small_jobs() {
    let server = Server::start(&["--max-running", "1", "--threads", "1"]);
    let eigenproblem = server.submit(&with(
        full_job(),
        json!({"stages": ["operator"], "operator": {"method": "generator", "grid": [240, 120]}}),
    ));
    let status = until("the end of the eigenproblem", || {
        server.await_result(&server.submit(&quick_job()));
        let status = server.await_status(&eigenproblem, |status| status["status"] == "running");
        status["finished_at"].is_string().then_some(status)
    });
    assert_eq!(status["status"], "succeeded", "{status}");
    assert!(server.log().contains("resumed=true"), "it was never paused");
}
