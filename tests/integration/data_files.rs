//! `fiberscope run` on data files.

use std::process::Output;

use serde_json::json;

use crate::harness::*;

#[track_caller]
fn assert_refused(output: &Output, words: &str) {
    let message = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(2), "{message}");
    assert!(message.contains(words), "{message}");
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
