//! `fiberscope run` on data files.

use std::process::Output;

use serde_json::{Value, json};

use crate::harness::*;

#[track_caller]
fn assert_refused(output: &Output, words: &str) {
    let message = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(2), "{message}");
    assert!(message.contains(words), "{message}");
}

#[track_caller]
fn spectrum(output: &Output) -> Value {
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{message}");
    assert!(message.contains("5000 rows, 2 columns, 1 run"), "{message}");
    let mut result: Value = serde_json::from_slice(&output.stdout).unwrap();
    result["operator"]["spectrum"].take()
}

#[test]
fn a_file_gives_one_result_by_its_name_through_a_pipe_and_beside_a_job() {
    let folder = tempfile::tempdir().unwrap();
    let file = recording(5000);
    let job = json!({"data": {"files": ["trace.csv"]}});
    std::fs::write(folder.path().join("trace.csv"), &file).unwrap();
    std::fs::write(folder.path().join("job.json"), job.to_string()).unwrap();
    let run_file = |name: &str, flags: &[&str]| {
        let mut command = fiberscope(&["run"]);
        command.arg(folder.path().join(name)).args(flags);
        spectrum(&command.output().unwrap())
    };
    let direct = run_file("trace.csv", &[]);
    assert_eq!(run_file("job.json", &[]), direct);
    assert_eq!(spectrum(&run(file.as_bytes(), &[])), direct);

    let rate = |spectrum: &Value| spectrum[1]["rate"].as_f64().unwrap();
    let slower = run_file("trace.csv", &["--dt", "0.2"]);
    assert!((rate(&direct) / rate(&slower) - 2.0).abs() < 0.05);
}

#[test]
fn a_file_that_cannot_be_run_is_refused_with_the_cure() {
    let file = recording(5000);
    let job = |data| json!({"data": data}).to_string();
    let values = file.lines().filter_map(|line| line.split(',').nth(1));
    let without_time = values.collect::<Vec<_>>().join("\n");
    for (input, flags, words) in [
        (&without_time, &[][..], "--dt"),
        (&without_time, &["--dt", "-1"], "positive"),
        (&file, &["--max-dataset-bytes=70000"], "max-dataset-bytes"),
        (&"time,x\n".to_owned(), &[], "cannot read"),
        (&quick_job().to_string(), &["--dt", "1"], "under its `data`"),
        (&job(json!({"datasets": ["abc"]})), &[], "`files`"),
        (&job(json!({"files": ["absent.csv"]})), &[], "absent.csv"),
    ] {
        assert_refused(&run(input.as_bytes(), flags), words);
    }
}
