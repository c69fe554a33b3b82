//! The query of the list of jobs.

use super::problem::Problem;
use crate::store::{Filter, Status};
use crate::wording::quoted;

const DEFAULT_PAGE: u32 = 50;
/// A page is built in memory.
const LARGEST_PAGE: u32 = 1000;
/// Each label after the first adds a subquery.
const MOST_LABEL_FILTERS: usize = 16;

pub fn read_filter(query: &[(String, String)]) -> Result<Filter, Problem> {
    let mut filter = Filter {
        status: None,
        labels: Vec::new(),
        before: i64::MAX,
        limit: DEFAULT_PAGE,
    };
    for (name, value) in query {
        match name.as_str() {
            "status" => filter.status = Some(read_status(value)?),
            "limit" => filter.limit = read_limit(value)?,
            "cursor" => filter.before = read_cursor(value)?,
            "label" if filter.labels.len() == MOST_LABEL_FILTERS => {
                let detail = format!("at most {MOST_LABEL_FILTERS} labels can be asked for");
                return Err(Problem::bad_parameter(detail));
            }
            "label" => filter.labels.push(read_label(value)?),
            _ => {
                return Err(Problem::bad_parameter(format!(
                    "unknown parameter {}; use status, label, limit or cursor",
                    quoted(name)
                )));
            }
        }
    }
    Ok(filter)
}

fn read_status(text: &str) -> Result<Status, Problem> {
    Status::named(text).ok_or_else(|| {
        let names = Status::ALL.map(Status::name).join(", ");
        wrong("status", &format!("one of {names}"), text)
    })
}

fn read_limit(text: &str) -> Result<u32, Problem> {
    match text.parse() {
        Ok(limit @ 1..=LARGEST_PAGE) => Ok(limit),
        _ => Err(wrong("limit", &format!("from 1 to {LARGEST_PAGE}"), text)),
    }
}

fn read_cursor(text: &str) -> Result<i64, Problem> {
    text.parse()
        .map_err(|_| wrong("cursor", "the `next` of an earlier page", text))
}

fn read_label(text: &str) -> Result<(String, String), Problem> {
    match text.split_once('=').or(text.split_once(':')) {
        Some((key, value)) => Ok((key.to_owned(), value.to_owned())),
        None => Err(wrong("label", "key=value", text)),
    }
}

fn wrong(name: &str, expected: &str, found: &str) -> Problem {
    let found = quoted(found);
    Problem::bad_parameter(format!("`{name}` must be {expected}, not {found}"))
}
