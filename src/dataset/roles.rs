//! Which column is the time, and which only count the rows.

use std::io;

use super::description::Content;
use super::heading::{Meaning, meaning};
use super::table::{Field, Table};
use super::timeline::{Timeline, timeline};

/// The share of its steps that a time takes in one direction, even in runs of five samples. A
/// fluctuating variable takes half.
const LEAST_ONE_WAY_SHARE: f64 = 0.79;
/// Fewer steps may be about even by chance.
const LEAST_STEPS_WITH_JITTER: usize = 10;
/// Steps that differ by less than this share of the interval are those of a counter or a rounded
/// clock, and not of a measurement.
const EXACT: f64 = 0.05;
const DAY: f64 = 86_400.0;

pub struct Roles {
    pub time: Option<usize>,
    pub indices: Vec<usize>,
    /// The first column that goes one way, as a time does, and has no claim to be it.
    pub near_miss: Option<usize>,
}

/// A column's claim to be the time, the strongest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Claim {
    EvenMoments,
    NamedAndEven,
    Named,
    Moments,
    HintedAndEven,
    Even,
    EvenSteps,
    /// In order but uneven or repeated, under a name such as `frame`.
    Hinted,
    /// 0, 1, 2 and so on, which may also number the runs of each moment.
    Counter,
}

/// What a column's values show.
struct Course {
    is_one_way: bool,
    is_whole: bool,
    /// Bare dates yield to the clock times beside them.
    is_midnights: bool,
    /// If they are evenly spaced.
    dt: Option<f64>,
    /// Whether they rise or fall in steps that are all but equal.
    is_exact: bool,
    first: f64,
}

pub fn roles(table: &Table) -> io::Result<Roles> {
    let mut claims = Vec::new();
    let mut indices = Vec::new();
    let mut near_miss = None;
    for (index, field) in table.fields.iter().enumerate() {
        if field.column.content == Content::Labels || field.column.period.is_some() {
            continue;
        }
        let meaning = field.heading.as_deref().map_or(Meaning::Unknown, meaning);
        let is_time = meaning == Meaning::Time || field.column.content == Content::Moments;
        let course = Course::of(&table.values(index)?, &table.run_starts, is_time);
        let is_numeric = field.column.content == Content::Numbers;
        if is_numeric && is_row_number(index, field, meaning, &course) {
            indices.push(index);
        } else if let Some(claim) = claim(field, meaning, &course) {
            claims.push((claim, course.is_midnights, index));
            // Beside the time, a second clock is no variable either.
            let is_clock = course.is_exact || (is_time && course.is_one_way);
            if is_numeric && is_clock {
                indices.push(index);
            }
        } else if course.is_one_way {
            near_miss.get_or_insert(index);
        }
    }
    let time = claims.into_iter().min().map(|(.., index)| index);
    indices.retain(|&index| Some(index) != time);
    Ok(Roles {
        time,
        indices,
        near_miss,
    })
}

fn is_row_number(index: usize, field: &Field, meaning: Meaning, course: &Course) -> bool {
    let counts = match field.heading.as_deref() {
        // Rows that were sorted or thinned keep their old numbers.
        Some("") => index == 0,
        _ => meaning == Meaning::RowNumber && course.dt == Some(1.0),
    };
    counts && course.is_whole
}

fn claim(field: &Field, meaning: Meaning, course: &Course) -> Option<Claim> {
    let is_even = course.dt.is_some();
    let is_counter = course.dt == Some(1.0) && [0.0, 1.0].contains(&course.first);
    Some(match (field.column.content, meaning) {
        (Content::Moments, _) if is_even => Claim::EvenMoments,
        (Content::Moments, Meaning::Time) => Claim::Named,
        (Content::Moments, _) => Claim::Moments,
        (_, Meaning::Time) if is_even => Claim::NamedAndEven,
        (_, Meaning::Time) => Claim::Named,
        (_, Meaning::PerhapsTime) if is_even => Claim::HintedAndEven,
        (_, Meaning::Steps) if is_even => Claim::EvenSteps,
        (_, Meaning::PerhapsTime | Meaning::Steps) if course.is_one_way => Claim::Hinted,
        _ if is_counter => Claim::Counter,
        _ if is_even => Claim::Even,
        _ => return None,
    })
}

impl Course {
    /// Values that are known to be times need less to pass as even.
    fn of(values: &[f64], run_starts: &[usize], is_time: bool) -> Self {
        let is_one_way = is_one_way(values, run_starts);
        let timeline = (is_time || is_one_way)
            .then(|| timeline(values, run_starts).ok())
            .flatten();
        let is_exact = timeline
            .as_ref()
            .is_some_and(|timeline| is_exact(values, timeline));
        let is_convincing = |timeline: &Timeline| {
            let steps = timeline
                .stretches
                .iter()
                .map(|stretch| stretch.rows.len() - 1);
            is_time
                || steps.clone().sum::<usize>() >= LEAST_STEPS_WITH_JITTER
                || (is_exact && steps.max() >= Some(2))
        };
        let mut present = values.iter().copied().filter(|value| !value.is_nan());
        Self {
            is_one_way,
            is_whole: present.clone().all(|value| value.fract() == 0.0),
            is_midnights: is_time && present.clone().all(|value| value % DAY == 0.0),
            dt: timeline.filter(is_convincing).map(|timeline| timeline.dt),
            is_exact,
            first: present.next().unwrap_or(f64::NAN),
        }
    }
}

fn is_one_way(values: &[f64], run_starts: &[usize]) -> bool {
    let mut rises = 0;
    let mut falls = 0;
    let ends = run_starts.iter().copied().skip(1).chain([values.len()]);
    for (&start, end) in run_starts.iter().zip(ends) {
        for pair in values[start..end].windows(2) {
            rises += usize::from(pair[1] > pair[0]);
            falls += usize::from(pair[1] < pair[0]);
        }
    }
    let most = rises.max(falls);
    most >= 2 && most as f64 >= LEAST_ONE_WAY_SHARE * (rises + falls) as f64
}

fn is_exact(values: &[f64], timeline: &Timeline) -> bool {
    let stretches = timeline.stretches.iter();
    let mut pairs = stretches.flat_map(|stretch| values[stretch.rows.clone()].windows(2));
    pairs.all(|pair| ((pair[1] - pair[0]).abs() / timeline.dt - 1.0).abs() < EXACT)
}
