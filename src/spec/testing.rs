//! Jobs for the tests of this module.

use serde_json::Value;

use super::{Fault, Job, Limits};

pub fn read(job: &Value) -> Result<Job, Vec<Fault>> {
    Job::parse(job.to_string().as_bytes(), &Limits::default())
}

pub fn only_fault(job: &Value) -> String {
    let faults = read(job).map(|_| job).unwrap_err();
    assert_eq!(faults.len(), 1, "{faults:?}");
    faults[0].to_string()
}

/// With `value` at the pointer, whether or not something is there.
pub fn with(mut job: Value, pointer: &str, value: Value) -> Value {
    let keys = pointer.split('/').skip(1);
    *keys.fold(&mut job, |parent, key| match key.parse::<usize>() {
        Ok(position) => &mut parent[position],
        Err(_) => &mut parent[key],
    }) = value;
    job
}
