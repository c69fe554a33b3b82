//! Why a job's series cannot be analysed.

use crate::stop::Stopped;
use crate::wording::{digits, number, percent, quoted};

/// Enough to show a difference that matters.
const DIGITS: usize = 6;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum DataError {
    #[error(transparent)]
    Stopped(#[from] Stopped),
    #[error("{} could not be read back: {cause}", quoted(dataset))]
    Unreadable { dataset: String, cause: String },
    #[error("in {}{}, {cause}", quoted(dataset), if *is_grouped { " with its rows grouped by run" } else { "" })]
    Time {
        dataset: String,
        is_grouped: bool,
        cause: String,
    },
    #[error(
        "{} is sampled every {}, not every {}; a job has one sampling interval, so give each its \
         own job",
        quoted(dataset), digits(*own, DIGITS), digits(*expected, DIGITS)
    )]
    OtherInterval {
        dataset: String,
        own: f64,
        expected: f64,
    },
    #[error(
        "{} has the same values as {}, which would make the errors too small; leave one out",
        quoted(dataset),
        quoted(original)
    )]
    Copy { dataset: String, original: String },
    #[error(
        "no time lies within `data.range`: they run from {} to {}",
        digits(*first, 12), digits(*last, 12)
    )]
    EmptyRange { first: f64, last: f64 },
    #[error("`{variable}` {reason}, so it has no rates; {cure}")]
    Unfit {
        variable: String,
        reason: &'static str,
        cure: &'static str,
    },
    #[error(
        "too few rows: {usable} of {rows} are in runs of at least {shortest} complete samples, and \
         {variables} variable(s) need {needed}{}",
        most_missing.as_ref().map_or(String::new(), |(name, part)| format!(
            ". `{name}` is missing or not finite in {} of the rows", percent(*part)
        ))
    )]
    TooFewRows {
        usable: usize,
        rows: usize,
        shortest: usize,
        variables: usize,
        needed: usize,
        /// The variable that is missing most, and how often.
        most_missing: Option<(String, f64)>,
    },
    #[error(
        "`{setting}` is {}, but the runs are long enough for at most {}",
        number(*given), number(*longest)
    )]
    LagTooLong {
        setting: &'static str,
        given: f64,
        longest: f64,
    },
}
