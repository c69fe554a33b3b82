use std::io::Write;
use std::sync::Arc;

use proptest::prelude::*;
use serde_json::{Value, json};

use super::*;
use crate::dataset::{self, Dataset, Shelf};
use crate::formula::testing::seeded;
use crate::space::States;
use crate::spec::{Job, Limits};
use crate::stop::Stop;

/// The path of each is its position.
struct Files<'a>(&'a [String]);

impl Shelf for Files<'_> {
    fn by_id(&self, _: &str) -> Result<Arc<dyn Dataset>, String> {
        Err("these have no ids".to_owned())
    }

    fn by_path(&self, path: &str) -> Result<Arc<dyn Dataset>, String> {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(self.0[path.parse::<usize>().unwrap()].as_bytes())
            .unwrap();
        Ok(Arc::new(
            dataset::read(&file, &std::env::temp_dir(), u64::MAX >> 8).unwrap(),
        ))
    }
}

/// Or the message that the user gets.
fn loaded(files: &[String], mut job: Value) -> Result<(Job, Loaded), String> {
    job["data"]["files"] = (0..files.len()).map(|at| at.to_string()).collect();
    let job = Job::parse_with(
        job.to_string().as_bytes(),
        &Limits::default(),
        &Files(files),
    );
    let job = job.map_err(|faults| faults[0].to_string())?;
    let loaded = load(&job, job.data.as_ref().unwrap(), &Stop::default());
    Ok((job, loaded.map_err(|error| error.to_string())?))
}

fn recording(file: String, data: Value) -> Recording {
    loaded(&[file], json!({"data": data})).unwrap().1.recording
}

#[track_caller]
fn assert_refused(files: &[String], job: Value, words: &str) {
    let message = loaded(files, job).err().expect("it was accepted");
    assert!(message.contains(words), "{message}");
}

/// Rises and falls, and tells the row that it is from.
fn wave(row: usize) -> f64 {
    (row * 37 % 101) as f64 + row as f64 / 1024.0
}

fn table(
    header: &str,
    rows: impl Iterator<Item = usize>,
    line: impl Fn(usize) -> String,
) -> String {
    rows.fold(format!("{header}\n"), |text, row| text + &line(row) + "\n")
}

fn timed(rows: impl Iterator<Item = usize>) -> String {
    table("t,x", rows, |row| {
        format!("{},{}", 0.5 * row as f64, wave(row))
    })
}

fn lengths(recording: &Recording) -> Vec<usize> {
    recording.runs.iter().map(|run| run.rows.len()).collect()
}

#[test]
fn gaps_and_missing_values_of_the_variables_in_use_split_runs() {
    let rows = (0..100).chain(110..200);
    let file = table("t,x,y", rows, |row| match row {
        30 | 33 => format!("{row},NA,{}", wave(row + 7)),
        150 => format!("{row},{},", wave(row)),
        _ => format!("{row},{},{}", wave(row), wave(row + 7)),
    });
    assert_eq!(
        lengths(&recording(file.clone(), json!({}))),
        [30, 66, 40, 49]
    );
    let of_x = recording(file, json!({"variables": ["x"]}));
    assert_eq!(lengths(&of_x), [30, 66, 90]);
    assert_eq!(of_x.runs[2].start, 110.0);
    assert_eq!(of_x.states[30], [wave(34)]);
}

#[test]
fn a_file_that_runs_backwards_gives_the_same_recording() {
    let rows = || (0..60).chain(70..130);
    let [forwards, backwards] =
        [timed(rows()), timed(rows().rev())].map(|file| recording(file, json!({})));
    assert_eq!(forwards.states, backwards.states);
    assert_eq!(forwards.runs, backwards.runs);
    assert_eq!(backwards.dt, 0.5);
}

#[test]
fn formulas_give_the_time_and_the_variables_and_a_range_cuts_them() {
    let data = json!({"time": "-2*t", "range": [-150, -51], "variables": {"y": "2*x2 + 1"}});
    let found = recording(timed(0..200), data);
    assert_eq!((found.dt, found.len()), (1.0, 100));
    assert_eq!(found.runs[0].start, -150.0);
    assert_eq!(found.states[0], [2.0 * wave(150) + 1.0]);
}

#[test]
fn a_given_interval_keeps_the_gaps_and_is_the_unit_of_the_range() {
    let found = recording(
        timed((0..100).chain(110..200)),
        json!({"dt": 2, "range": [20, 300]}),
    );
    assert_eq!(lengths(&found), [90, 41]);
    assert_eq!(found.states[0], [wave(10)]);
}

#[test]
fn runs_may_be_interleaved_and_named_by_text() {
    let file = table("time,fish,x", 0..120, |row| {
        format!("{},{},{}", row / 2, ["ann", "bob"][row % 2], wave(row))
    });
    let found = recording(file.clone(), json!({"run": "fish"}));
    assert_eq!(lengths(&found), [60, 60]);
    assert_eq!(found.states[61], [wave(3)]);
    assert_refused(&[file], json!({"data": {}}), "`run`");
}

#[test]
fn several_files_are_matched_by_the_names_of_their_columns() {
    let swapped = table("x,t", 1..61, |row| {
        format!("{},{}", wave(row), 0.5 * row as f64)
    });
    let (_, both) = loaded(&[timed(0..60), swapped], json!({"data": {}})).unwrap();
    assert_eq!(lengths(&both.recording), [60, 60]);
    assert_eq!(both.recording.states[7], both.recording.states[66]);
}

#[test]
fn columns_that_never_come_back_are_left_out_unless_they_are_named() {
    let file = table("t,Set point (°C),x,total", 0..100, |row| {
        format!("{row},20,{},{}", wave(row), row * row)
    });
    let files = [file];
    let (job, found) = loaded(&files, json!({"data": {}})).unwrap();
    assert_eq!(found.kept, [1]);
    assert_eq!(found.left_out[0].variable, "Set_point_C");
    assert_eq!(
        job.with_series(1.0, &found.kept).system.domain.axes[0].name,
        "x"
    );

    let named = |name: &str| json!({"data": {"variables": ["x", name]}});
    assert_refused(&files, named("Set point (°C)"), "`Set_point_C` is constant");
    assert_refused(&files, named("total"), "never turns back");
    assert_refused(
        &files,
        json!({"data": {}, "reduction": {"coordinate": "x + total"}}),
        "`total`",
    );
}

#[test]
fn angles_are_brought_into_the_turn_that_the_file_or_the_job_gives() {
    let header = "#! FIELDS time phi\n#! SET min_phi -pi\n#! SET max_phi pi";
    let files = [table(header, 0..100, |row| format!("{row} {}", wave(row)))];
    let largest = |job: Value| {
        let states = loaded(&files, job).unwrap().1.recording.states;
        states.variable(0).fold(0.0, f64::max)
    };
    assert!(largest(json!({"data": {}})) < 3.15);
    assert!(largest(json!({"data": {}, "boundary": "open"})) > 100.0);
    assert!((9.0..10.0).contains(&largest(json!({"data": {}, "domain": {"phi": [0, 10]}}))));
}

#[test]
fn each_fault_of_the_data_names_its_cause() {
    let sparse = table("t,x,y", 0..200, |row| match row % 3 {
        0 => format!("{row},{},{}", wave(row), wave(row + 1)),
        _ => format!("{row},{},", wave(row)),
    });
    assert_refused(
        &[sparse],
        json!({"data": {}}),
        "`y` is missing or not finite in 66%",
    );
    assert_refused(
        &[timed(0..20)],
        json!({"data": {}}),
        "too few rows: 20 of 20",
    );
    for (job, words) in [
        (json!({"data": {"range": [500, 600]}}), "from 0 to 49.5"),
        (
            json!({"data": {"variables": ["z"]}}),
            "the columns are t, x",
        ),
        (
            json!({"data": {"variables": {"y": "log(xx)"}}}),
            "did you mean `x`",
        ),
        (
            json!({"data": {"variables": {"y": "log(-1 - x)"}}}),
            "in every row",
        ),
        (json!({"data": {"variables": ["x", "x2"]}}), "listed twice"),
        (json!({"data": {"dt": 1, "time": "t"}}), "not both"),
        (json!({"data": {}, "max_steps": 5}), "not simulated"),
        (
            json!({"data": {}, "operator": {"method": "ulam"}}),
            "`learned`",
        ),
        (
            json!({"data": {}, "boundary": "absorbing", "domain": {"x": [0, 1]}}),
            "absorbed",
        ),
    ] {
        assert_refused(&[timed(0..100)], job, words);
    }
}

#[test]
fn datasets_must_be_neither_copies_nor_sampled_differently() {
    let slower = table("t,x", 100..200, |row| format!("{row},{}", wave(row)));
    let files = [timed(0..100), slower];
    for data in [json!({}), json!({"dt": 7})] {
        assert_refused(&files, json!({"data": data}), "every 1, not every 0.5");
    }
    let copies = [timed(0..100), timed(0..100)];
    assert_refused(&copies, json!({"data": {}}), "the same values as");
}

#[test]
fn rows_that_a_formula_is_undefined_in_are_told_from_missing_ones() {
    let undefined = |formula: &str| {
        let file = table("t,x", 0..200, |row| match row {
            50 | 60 => format!("{row},NA"),
            70 => format!("{row},-1"),
            _ => format!("{row},{}", wave(row)),
        });
        let job = json!({"data": {"variables": {"y": formula}}});
        loaded(&[file], job).unwrap().1.undefined
    };
    assert_eq!(undefined("sqrt(x + 1)"), None);
    assert_eq!(undefined("sqrt(x)"), Some(("y".to_owned(), 1.0 / 198.0)));
}

/// Each state is its own row.
pub fn counting(lengths: &[usize]) -> Recording {
    let mut runs: Vec<Run> = Vec::new();
    for &length in lengths {
        let first = runs.last().map_or(0, |run| run.rows.end);
        runs.push(Run {
            rows: first..first + length,
            start: 0.0,
        });
    }
    let rows = (0..lengths.iter().sum()).map(|row: usize| [row as f64]);
    Recording {
        states: States::collect(1, rows),
        runs,
        dt: 1.0,
    }
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn no_excerpt_spans_two_runs(lengths in prop::collection::vec(4..90usize, 1..30), span in 0..12usize, count in 1..400usize) {
        let recording = counting(&lengths);
        let all: Vec<usize> = recording.starts(span, 1).collect();
        let with_room = (0..recording.len()).filter(|&row| recording.has_room(row, span));
        prop_assert_eq!(&all, &with_room.collect::<Vec<_>>());
        let some = recording.some_starts(span, count);
        prop_assert_eq!(some.len(), count.min(all.len()));
        prop_assert!(some.is_sorted_by(|a, b| a < b));
        prop_assert!(some.iter().all(|row| all.contains(row)));
    }

    #[test]
    fn pieces_hold_every_row_once_and_lie_in_one_run_and_one_block(lengths in prop::collection::vec(4..300usize, 1..20)) {
        let recording = counting(&lengths);
        prop_assert!(recording.pieces().flat_map(|(_, rows)| rows).eq(0..recording.len()));
        for (run, rows) in recording.pieces() {
            prop_assert_eq!(recording.run_of(rows.end - 1), run);
            prop_assert_eq!(recording.block_of(rows.start), recording.block_of(rows.end - 1));
        }
    }
}
