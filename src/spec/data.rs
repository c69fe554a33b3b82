//! The `data` of a job: which datasets it reads, and what their columns mean.

use std::sync::Arc;

use super::columns::{Columns, Derived};
use super::names::{Key, Subscripts};
use super::reader::{Entry, Reader};
use super::variables::MOST_VARIABLES;
use crate::dataset::{Column, Content, Dataset, Shelf};
use crate::wording::quoted;

const FIELDS: [&str; 7] = [
    "datasets",
    "files",
    "variables",
    "dt",
    "time",
    "range",
    "run",
];
const MOST_DATASETS: usize = 1000;
/// Of an id or a path.
const LONGEST_TEXT: usize = 4096;

#[derive(Clone, Debug)]
pub struct Data {
    pub inputs: Vec<Input>,
    pub variables: Vec<Variable>,
    /// Otherwise they are all columns that may be.
    pub are_variables_given: bool,
    pub dt: Option<f64>,
    pub range: Option<[f64; 2]>,
    /// Those of `datasets`.
    pub ids: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    /// The column's name in the file, or the formula as it was written.
    pub origin: String,
    /// The ends of its turn, if the file says that it is an angle.
    pub period: Option<[f64; 2]>,
}

#[derive(Clone, Debug)]
pub struct Input {
    /// Its id or its path.
    pub name: String,
    pub dataset: Arc<dyn Dataset>,
    pub reading: Arc<Reading>,
}

/// Where a dataset has what the job needs.
#[derive(Debug)]
pub struct Reading {
    pub variables: Vec<Derived>,
    /// With a given `dt`, it only tells the gaps and the direction.
    pub time: Option<Derived>,
    pub run: Option<usize>,
}

/// A dataset, and the entry that names it.
struct Found<'a> {
    entry: Entry<'a>,
    name: String,
    dataset: Arc<dyn Dataset>,
}

pub fn read(reader: &mut Reader, entry: &Entry, shelf: &dyn Shelf) -> Option<Data> {
    reader.object(entry, &FIELDS)?;
    let dt = entry.get("dt").and_then(|dt| reader.positive(&dt));
    let range = entry
        .get("range")
        .and_then(|range| read_range(reader, &range));
    if entry.get("dt").is_some() && entry.get("time").is_some() {
        reader.fault("/data/dt", "give `dt` or `time`, not both");
    }
    let found = find(reader, entry, shelf)?;
    let variables = read_variables(reader, entry, &found[0])?;

    let mut inputs: Vec<Input> = Vec::new();
    for next in found {
        // Formulas count towards a limit, so they are read once for datasets that are alike.
        let layout = |dataset: &Arc<dyn Dataset>| {
            let description = dataset.description();
            (description.time, description.columns.clone())
        };
        let own = layout(&next.dataset);
        let reading = match inputs.iter().find(|input| layout(&input.dataset) == own) {
            Some(alike) => alike.reading.clone(),
            None => Arc::new(read_columns(reader, entry, &next, &variables)?),
        };
        inputs.push(Input {
            name: next.name,
            dataset: next.dataset,
            reading,
        });
    }
    let names = inputs.iter().map(|input| input.name.clone());
    Some(Data {
        ids: entry
            .get("datasets")
            .map_or(Vec::new(), |_| names.collect()),
        are_variables_given: entry.get("variables").is_some(),
        inputs,
        variables,
        dt,
        range,
    })
}

impl Data {
    /// Before any are left out.
    pub fn rows(&self) -> usize {
        let inputs = self.inputs.iter();
        inputs.map(|input| input.dataset.description().rows).sum()
    }
}

/// Times may be far from 0 against their range, as dates are.
fn read_range(reader: &mut Reader, entry: &Entry) -> Option<[f64; 2]> {
    let [first, last] = reader.point(entry, 2)?[..] else {
        return None;
    };
    if first >= last {
        let detail = format!("the earlier time comes first; write [{last:?}, {first:?}]");
        return reader.refuse(&entry.pointer, detail);
    }
    Some([first, last])
}

fn find<'a>(reader: &mut Reader, data: &Entry<'a>, shelf: &dyn Shelf) -> Option<Vec<Found<'a>>> {
    let (list, are_paths) = match (data.get("datasets"), data.get("files")) {
        (Some(ids), None) => (ids, false),
        (None, Some(paths)) => (paths, true),
        (Some(_), Some(_)) => {
            return reader.refuse("/data/files", "give `datasets` or `files`, not both");
        }
        (None, None) => {
            let detail = "`datasets` is required, or for `fiberscope run`, `files`";
            return reader.refuse("/data/datasets", detail);
        }
    };
    let items = if list.value.is_string() {
        vec![list]
    } else {
        reader.list(&list, 1..=MOST_DATASETS)?
    };
    let mut names = Vec::new();
    reader.each(items, |reader, entry| {
        let name = reader.text(&entry, LONGEST_TEXT)?;
        if names.contains(&name) {
            let detail = "this is listed twice, which would make the errors too small";
            return reader.refuse(&entry.pointer, detail);
        }
        names.push(name.clone());
        let outcome = if are_paths {
            shelf.by_path(&name)
        } else {
            shelf.by_id(&name)
        };
        match outcome {
            Ok(dataset) => Some(Found {
                entry,
                name,
                dataset,
            }),
            Err(detail) => reader.refuse(&entry.pointer, detail),
        }
    })
}

/// Their names come from the `first` dataset.
fn read_variables(reader: &mut Reader, data: &Entry, first: &Found) -> Option<Vec<Variable>> {
    let columns = Columns::new(&first.dataset.description().columns);
    let of_column = |column: usize| Variable {
        name: columns.identifiers[column].clone(),
        origin: columns.all[column].name.clone(),
        period: columns.all[column].period,
    };
    let variables: Vec<Variable> = match data.get("variables") {
        None => {
            let clocks = read_clocks(reader, data, first, &columns)?;
            let measured = (0..columns.all.len()).filter(|&column| clocks.leave(&columns, column));
            measured.map(of_column).collect()
        }
        Some(list) if list.value.is_array() => {
            let items = reader.list(&list, 1..=MOST_VARIABLES)?;
            let listed = reader.each(&items, |reader, item| columns.numbers(reader, item))?;
            listed.into_iter().map(of_column).collect()
        }
        Some(formulas) if formulas.value.is_object() => {
            let members = reader.members(&formulas);
            reader.each(members, |reader, (key, member)| {
                let origin = member.value.as_str().unwrap_or_default();
                let column: Option<&Column> = columns.find(origin).map(|at| &columns.all[at]);
                Some(Variable {
                    name: read_name(reader, key, &member)?,
                    origin: origin.to_owned(),
                    period: column.and_then(|column| column.period),
                })
            })?
        }
        Some(other) => {
            return reader.expected(&other, "a list of columns, or an object of formulas");
        }
    };
    check_variables(reader, &variables)?;
    Some(variables)
}

fn read_name(reader: &mut Reader, key: &str, member: &Entry) -> Option<String> {
    match Key::parse(key) {
        Ok(Key {
            name,
            subscripts: Subscripts::None,
        }) => Some(name),
        Ok(_) => reader.refuse(&member.pointer, "a variable of a series has no subscript"),
        Err(detail) => reader.refuse(&member.pointer, detail),
    }
}

fn check_variables(reader: &mut Reader, variables: &[Variable]) -> Option<()> {
    const POINTER: &str = "/data/variables";
    let count = variables.len();
    if count == 0 {
        let detail = "no column of numbers is left beside the time and the run; list the \
                      variables here";
        return reader.refuse(POINTER, detail);
    }
    if count > MOST_VARIABLES {
        let detail = format!(
            "a series may have at most {MOST_VARIABLES} variables, not {count}; list those to use \
             here, or transpose the file if each row is a variable"
        );
        return reader.refuse(POINTER, detail);
    }
    for (position, variable) in variables.iter().enumerate() {
        let is_same = |earlier: &Variable| earlier.name == variable.name;
        if variables[..position].iter().any(is_same) {
            return reader.refuse(POINTER, format!("`{}` is listed twice", variable.name));
        }
    }
    Some(())
}

/// What tells when a row was taken.
struct Clocks {
    time: Option<Derived>,
    run: Option<usize>,
}

impl Clocks {
    /// Whether a column is a variable by default.
    fn leave(&self, columns: &Columns, column: usize) -> bool {
        let is_time = match &self.time {
            Some(Derived::Column(time)) => *time == column,
            Some(Derived::Formula { columns, .. }) => columns.contains(&column),
            None => false,
        };
        columns.all[column].content == Content::Numbers && !is_time && self.run != Some(column)
    }
}

fn read_clocks(
    reader: &mut Reader,
    data: &Entry,
    found: &Found,
    columns: &Columns,
) -> Option<Clocks> {
    let run = match data.get("run") {
        Some(run) => Some(columns.named(reader, &run)?),
        None => None,
    };
    let time = match data.get("time") {
        Some(time) => Some(columns.derived(reader, &time)?),
        None => {
            let usual = found.dataset.description().time;
            usual.filter(|&time| Some(time) != run).map(Derived::Column)
        }
    };
    if time.is_none() && data.get("dt").is_none() {
        let detail = format!(
            "no column of {} rises in even steps, so the sampling interval is not known; give \
             `dt` (`--dt` on the command line), or `time`",
            quoted(&found.name)
        );
        return reader.refuse("/data/dt", detail);
    }
    Some(Clocks { time, run })
}

fn read_columns(
    reader: &mut Reader,
    data: &Entry,
    found: &Found,
    variables: &[Variable],
) -> Option<Reading> {
    let columns = Columns::new(&found.dataset.description().columns);
    let Clocks { time, run } = read_clocks(reader, data, found, &columns)?;
    let variables = match data.get("variables") {
        Some(formulas) if formulas.value.is_object() => {
            let members = reader.members(&formulas);
            reader.each(members, |reader, (_, member)| {
                columns.derived(reader, &member)
            })?
        }
        _ => reader.each(variables, |reader, variable| {
            match columns.find(&variable.origin) {
                Some(column) if columns.all[column].content != Content::Labels => {
                    Some(Derived::Column(column))
                }
                _ => {
                    let detail = columns.describe_unknown(&variable.origin);
                    reader.refuse(&found.entry.pointer, detail)
                }
            }
        })?,
    };
    Some(Reading {
        variables,
        time,
        run,
    })
}
