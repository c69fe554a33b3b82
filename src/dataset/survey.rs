//! Describes a table: its time, its missing values and the runs that they leave.

use std::io;
use std::ops::Range;

use super::description::{Content, Description};
use super::roles::Roles;
use super::table::{Table, counted, listed};
use super::timeline::{Timeline, timeline};
use crate::wording::{digits, quoted};

/// Numbers that instruments and archives write where they have no value.
const PLACEHOLDERS: [f64; 9] = [
    -99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0, 9999.0,
];
/// Steps that differ from the interval by a smaller share are not worth a mention.
const NOTABLE_JITTER: f64 = 0.01;

pub fn describe(table: &Table, roles: &Roles) -> io::Result<Description> {
    let mut columns: Vec<_> = table
        .fields
        .iter()
        .map(|field| field.column.clone())
        .collect();
    let mut read_as = table.read_as.clone();
    let mut indices = Vec::new();
    for &index in &roles.indices {
        columns[index].content = Content::Index;
        indices.push(quoted(&columns[index].name));
    }
    if !indices.is_empty() {
        read_as.push(format!(
            "Taken to count the rows, and so neither the time nor a variable: {}.",
            listed(&indices)
        ));
    }

    let stretches = describe_time(table, roles, &mut read_as)?;
    let variables = (0..columns.len())
        .filter(|&index| columns[index].content == Content::Numbers && Some(index) != roles.time);
    let is_whole = describe_missing(table, variables, &mut read_as)?;
    let runs_in = |rows: Range<usize>| {
        let runs = is_whole[rows].split(|is_whole| !is_whole);
        runs.filter(|run| !run.is_empty()).count()
    };
    Ok(Description {
        columns,
        rows: table.spool.rows(),
        runs: stretches.into_iter().map(runs_in).sum(),
        time: roles.time,
        read_as,
    })
}

/// The stretches of the time or, failing that, the runs of the layout.
fn describe_time(
    table: &Table,
    roles: &Roles,
    read_as: &mut Vec<String>,
) -> io::Result<Vec<Range<usize>>> {
    if let Some(time) = roles.time {
        let column = &table.fields[time].column;
        let name = quoted(&column.name);
        let times = table.values(time)?;
        match timeline(&times, &table.run_starts) {
            Ok(timeline) => {
                let unit = if column.content == Content::Moments {
                    " s"
                } else {
                    ""
                };
                let dt = digits(timeline.dt, 6);
                read_as.push(format!("The time is {name}, in steps of {dt}{unit}."));
                describe_steps(&times, &timeline, read_as);
                return Ok(timeline
                    .stretches
                    .into_iter()
                    .map(|stretch| stretch.rows)
                    .collect());
            }
            Err(error) => read_as.push(format!("The time is {name}, but {error}.")),
        }
    } else {
        read_as.push("No column is the time, so a job must give `dt` or `time`.".to_owned());
        if let Some(index) = roles.near_miss
            && let Err(error) = timeline(&table.values(index)?, &table.run_starts)
        {
            let name = quoted(&table.fields[index].column.name);
            read_as.push(format!(
                "{name} counts as a variable. If it is the time, {error}."
            ));
        }
    }
    let starts = table.run_starts.iter().copied();
    let ends = starts.clone().skip(1).chain([table.spool.rows()]);
    Ok(starts.zip(ends).map(|(start, end)| start..end).collect())
}

fn describe_steps(times: &[f64], timeline: &Timeline, read_as: &mut Vec<String>) {
    let stretches = &timeline.stretches;
    let pairs = stretches
        .iter()
        .flat_map(|stretch| times[stretch.rows.clone()].windows(2));
    let steps = pairs.map(|pair| (pair[1] - pair[0]).abs());
    let least = steps.clone().fold(f64::INFINITY, f64::min);
    let most = steps.fold(0.0, f64::max);
    if most - least > NOTABLE_JITTER * timeline.dt {
        read_as.push(format!(
            "Steps from {} to {} were put down to rounding or jitter.",
            digits(least, 3),
            digits(most, 3)
        ));
    }
    if stretches.iter().any(|stretch| stretch.is_reversed) {
        read_as.push("Where the time falls, the rows are taken from last to first.".to_owned());
    }
    if let [first, _, ..] = &stretches[..] {
        read_as.push(format!(
            "Gaps, restarts and missing times leave {} stretches; the first ends at data row {}.",
            stretches.len(),
            first.rows.end
        ));
    }
}

/// For each row, whether it has a value for every variable.
fn describe_missing(
    table: &Table,
    variables: impl Iterator<Item = usize>,
    read_as: &mut Vec<String>,
) -> io::Result<Vec<bool>> {
    let mut is_whole = vec![true; table.spool.rows()];
    let mut missing = Vec::new();
    let mut suspects = Vec::new();
    for index in variables {
        let name = quoted(&table.fields[index].column.name);
        let values = table.values(index)?;
        let mut count = 0;
        for (is_whole, value) in is_whole.iter_mut().zip(&values) {
            *is_whole &= !value.is_nan();
            count += usize::from(value.is_nan());
        }
        if count > 0 {
            missing.push(format!("{} of {name}", counted(count, "value")));
        }
        if let Some(placeholder) = placeholder(&values) {
            suspects.push(format!("{placeholder} in {name}"));
        }
    }
    if !missing.is_empty() {
        read_as.push(format!(
            "Missing or infinite, which splits a run: {}.",
            listed(&missing)
        ));
    }
    if !suspects.is_empty() {
        read_as.push(format!(
            "Taken as measured, though far from all other values: {}. Write NA for a missing value.",
            listed(&suspects)
        ));
    }
    Ok(is_whole)
}

/// A placeholder among the values, if no other value is even half as far out.
fn placeholder(values: &[f64]) -> Option<f64> {
    let least = values.iter().copied().fold(f64::INFINITY, f64::min);
    let most = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    [least, most].into_iter().find(|&end| {
        let is_apart = |&value: &f64| value == end || value.is_nan() || value / end < 0.5;
        PLACEHOLDERS.contains(&end) && values.iter().all(is_apart)
    })
}
