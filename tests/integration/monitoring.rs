use crate::harness::*;

/// `UPDATE_OPENAPI=1` rewrites the file.
#[test]
fn the_committed_openapi_document_is_current() {
    let served = format!("{:#}\n", Server::start(&[]).get("/openapi.json").json());
    let file = in_project("openapi/openapi.json");
    if std::env::var_os("UPDATE_OPENAPI").is_some() {
        std::fs::write(&file, &served).unwrap();
    }
    assert!(
        std::fs::read_to_string(file).unwrap() == served,
        "run this test again with UPDATE_OPENAPI=1"
    );
}

#[test]
fn metrics_count_jobs_steps_and_requests() {
    let server = Server::start(&[]);
    server.await_result(&server.submit(&quick_job()));
    // The job's end is stored a moment before it is counted.
    let metrics = until("the job to be counted", || {
        let text = server.get("/metrics").text();
        let is_counted = text.contains("fiberscope_job_duration_seconds_count 1");
        is_counted.then_some(text)
    });
    let lines = [
        "fiberscope_jobs{status=\"succeeded\"} 1",
        "fiberscope_steps_total 6000000",
        "_count{method=\"POST\",route=\"/v1/jobs\",status=\"202\"} 1",
    ];
    for line in lines {
        assert!(metrics.contains(line), "{line} is not in {metrics}");
    }
}

#[test]
fn the_health_command_tells_whether_the_server_answers() {
    let mut server = Server::start(&["--token", "secret"]);
    let address = server.address.clone();
    let healthy = || {
        fiberscope(&["health", "--listen", &address])
            .output()
            .unwrap()
            .status
            .success()
    };
    assert!(healthy());
    server.terminate();
    // Another test's server may get the port for a while.
    until("the check to fail", || (!healthy()).then_some(()));
}
