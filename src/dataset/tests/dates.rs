use super::harness::*;
use crate::dataset::{Dataset, ReadFile, timeline};

/// 2024-01-31 at 13:45 UTC.
const MOMENT: f64 = 1_706_708_700.0;

fn times(file: &ReadFile) -> Vec<f64> {
    file.column(file.description().time.unwrap()).unwrap()
}

fn interval(count: usize, time: impl Fn(usize) -> String) -> f64 {
    let file = accepted(lines(count, |index| {
        format!("{},{}", time(index), wobble(index))
    }));
    assert_eq!(file.description().runs, 1);
    timeline(&times(&file), &[0]).unwrap().dt
}

#[test]
fn a_moment_is_the_same_however_it_is_written() {
    for cell in [
        "2024-01-31T13:45:00Z",
        "2024-01-31 13:45",
        "2024-01-31 14:45:00.000+01:00",
        "2024-01-31T08:15:00-0530",
        "2024/1/31 13:45:00,0 UTC",
        "31.01.2024 13:45:00",
        "31/01/2024 13:45",
        "1/31/2024 1:45 PM",
        "31-Jan-2024 13:45:00",
        "January 31, 2024 1:45:00pm",
        "Wed, 31 Jan 2024 13:45:00 GMT",
        "Wed Jan 31 13:45:00 2024",
        "20240131T134500Z",
        "202401311345",
        "45322.572916666664",
    ] {
        assert_eq!(
            times(&accepted(format!("date;x\n{cell};1\n"))),
            [MOMENT],
            "{cell}"
        );
    }
}

#[test]
fn days_and_clock_times_in_two_columns_are_one_time() {
    for text in [
        "Date,Time,x\n31/01/2024,13:45,1\n01/02/2024,13:45,2\n",
        "time x\n2024-01-31 13:45:00 1\n2024-02-01 13:45:00 2\n",
    ] {
        let file = accepted(text);
        assert_eq!(file.description().time, Some(1), "{text}");
        assert_eq!(times(&file), [MOMENT, MOMENT + 86_400.0]);
    }
}

#[test]
fn evenness_settles_the_order_of_day_and_month() {
    assert_eq!(
        interval(60, |hour| format!(
            "{}/03/2024 {}:00",
            1 + hour / 24,
            hour % 24
        )),
        3600.0
    );
    assert_eq!(
        interval(60, |hour| format!(
            "03/{}/24 {}:00",
            1 + hour / 24,
            hour % 24
        )),
        3600.0
    );
    assert_eq!(
        interval(60, |hour| format!(
            "24/03/{:02} {}:00",
            1 + hour / 24,
            hour % 24
        )),
        3600.0
    );
    assert_eq!(
        interval(9, |minute| format!("01/02/2024 10:0{minute}")),
        60.0
    );
    let month = interval(48, |month| {
        format!("{}/1/{}", 1 + month % 12, 2020 + month / 12)
    });
    assert!((month / 86_400.0 - 30.44).abs() < 0.05);
}

#[test]
fn dates_that_could_be_days_or_months_apart_are_refused() {
    let rows = lines(10, |index| format!("{:02}/01/2024,1.5", index + 1));
    assert_refused(
        format!("day,x\n{rows}"),
        "line 2, column `day`: `01/01/2024` does not tell",
    );
    assert_refused("day,x\n31/01/2024,1\n01/31/2024,2\n", "line 3");
}

#[test]
fn a_clock_goes_on_past_midnight() {
    assert_eq!(
        interval(40, |hour| format!("{}:30:00", (20 + hour) % 24)),
        3600.0
    );
    assert_eq!(interval(40, |minute| format!("10:{minute:02}")), 60.0);
    assert_eq!(interval(40, |second| format!("00:{second:02}.5")), 1.0);
    assert_eq!(
        interval(40, |hour| format!("{} days {}:00:00", hour / 24, hour % 24)),
        3600.0
    );
    assert_refused("t,x\n00:00,1\n00:01,2\n00:02,1\n", "or minutes and seconds");
}
