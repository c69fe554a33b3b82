use super::harness::*;
use crate::dataset::Content::{Index, Labels, Numbers};
use crate::dataset::{Dataset, ReadFile};

/// Forty rows of the given cells, with a variable after them.
fn table(header: &str, cells: impl Fn(usize) -> String) -> ReadFile {
    accepted(format!(
        "{header}\n{}",
        lines(40, |row| format!("{},{}", cells(row), wobble(row)))
    ))
}

#[test]
fn a_row_index_is_not_the_time() {
    for header in [",x", "index,x", "Unnamed: 0,x", "x"] {
        let file = table(header, |row| (row + 1).to_string());
        assert_eq!(contents(&file), [Index, Numbers], "{header}");
        assert_eq!(time_name(&file), None);
    }
    assert_eq!(
        contents(&table(",x", |row| (row * 7 % 40).to_string())),
        [Index, Numbers]
    );
    assert_eq!(
        contents(&table("x", |row| format!("r{row}"))),
        [Labels, Numbers]
    );
    assert_eq!(
        contents(&accepted("     x\n0  1.5\n1  0.5\n2  0.7\n")),
        [Index, Numbers]
    );
}

#[test]
fn a_counter_is_the_time_only_if_there_is_no_other() {
    for header in ["t,x", "step,x", "frame,x", ""] {
        assert_eq!(
            table(header, |row| row.to_string()).description().time,
            Some(0)
        );
    }
    for header in ["step,time,x", "n,clock,x", ",t,x", ""] {
        let file = table(header, |row| format!("{row},{}", row as f64 / 4.0));
        assert_eq!(file.description().time, Some(1), "{header}");
        assert_eq!(contents(&file), [Index, Numbers, Numbers]);
    }
    assert_eq!(
        time_name(&table(",x", |row| (row as f64 / 4.0).to_string())),
        Some("x1")
    );
}

#[test]
fn a_named_time_is_the_time_even_if_it_is_repeated() {
    for header in ["run,t,x", "particle,frame,x", "run,Time [s],x"] {
        let file = table(header, |row| format!("{},{}", row % 10, row / 10));
        assert_eq!(file.description().time, Some(1), "{header}");
        assert_notes(&file, "is repeated in data rows 1 and 2");
    }
}

#[test]
fn a_variable_is_not_taken_for_a_clock() {
    assert_eq!(
        time_name(&table("T,x", |row| wobble(row + 1).to_string())),
        None
    );
    let rising = table("a,x", |row| (row * row).to_string());
    assert_eq!(time_name(&rising), None);
    assert_notes(
        &rising,
        "`a` counts as a variable. If it is the time, the times are uneven",
    );
    let drifting = table("t,a,x", |row| {
        format!("{row},{}", row as f64 + wobble(row) / 50.0)
    });
    assert_eq!(contents(&drifting), [Numbers; 3]);
}

#[test]
fn an_unnamed_time_may_fall_and_restart() {
    let file = table("depth,x", |row| (100 - 5 * (row % 10)).to_string());
    assert_eq!(time_name(&file), Some("depth"));
    assert_eq!(file.description().runs, 4);
}
