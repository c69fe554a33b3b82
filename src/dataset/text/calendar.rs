//! Turns columns of dates and clock times into seconds, once all their cells have been seen.

use std::io;
use std::ops::Range;

use super::column::{ColumnReader, Moments};
use super::layout::Layout;
use super::moment::{DAY, Date, Order};
use super::rows::Rows;
use crate::dataset::description::Content;
use crate::dataset::error::{CellFault, ReadError};
use crate::dataset::spool::Spool;
use crate::dataset::timeline::timeline;
use crate::wording::quoted;

/// A spreadsheet counts days from the end of 1899. These are the years from 1927 to 2119.
const SERIAL_DAYS: Range<f64> = 10_000.0..80_000.0;
const SERIAL_DAY_OF_1970: f64 = 25_569.0;

/// A column of moments. Its clock times are in the spool at `slot`, and its dates in the next.
struct Source<'a> {
    index: usize,
    slot: usize,
    moments: &'a Moments,
}

/// Leaves seconds in the slot of each column of moments.
pub fn to_seconds(rows: &mut Rows, slots: &[usize], layout: &Layout) -> Result<(), ReadError> {
    let mut sources = Vec::new();
    for (index, reader) in rows.readers.iter().enumerate() {
        if let ColumnReader::Moments(moments) = reader
            && moments.first.is_some()
        {
            let slot = slots[index];
            sources.push(Source {
                index,
                slot,
                moments,
            });
        }
    }
    let mut calendar = Calendar {
        spool: &mut rows.spool,
        run_starts: &rows.run_starts,
        read_as: &mut rows.read_as,
        layout,
    };

    // Days in one column and clock times in another belong together.
    let days = sources.iter().position(|source| !source.moments.has_clocks);
    let clocks = sources.iter().position(|source| !source.moments.has_dates);
    let pair = days.zip(clocks);
    if let Some((days, clocks)) = pair {
        calendar.join(&sources[days], &sources[clocks])?;
    }
    for (place, source) in sources.iter().enumerate() {
        if pair.is_some_and(|(days, clocks)| place == days || place == clocks) {
            continue;
        }
        if source.moments.has_dates {
            calendar.join(source, source)?;
        } else {
            calendar.count_from_midnight(source)?;
        }
    }
    Ok(())
}

struct Calendar<'a> {
    spool: &'a mut Spool,
    run_starts: &'a [usize],
    read_as: &'a mut Vec<String>,
    layout: &'a Layout,
}

impl Calendar<'_> {
    /// Adds the dates of one column to the clock times of the same or another.
    fn join(&mut self, days: &Source, clocks: &Source) -> Result<(), ReadError> {
        let dates = self.spool.column(days.slot + 1)?;
        let mut seconds = self.spool.column(clocks.slot)?;
        let order = settle_order(&days.moments.orders(), &dates, &seconds, self.run_starts)
            .ok_or_else(|| days.fault(self.layout, CellFault::DateOrder))?;
        self.spool
            .set_column(clocks.slot, &joined(&dates, &seconds, order))?;
        let mut subject = quoted(&self.layout.name(days.index));
        if days.index != clocks.index {
            seconds.fill(0.0);
            self.spool
                .set_column(days.slot, &joined(&dates, &seconds, order))?;
            subject += &format!(
                ", which is added to {},",
                quoted(&self.layout.name(clocks.index))
            );
        }
        self.read_as.push(format!(
            "{subject} is read as {}, in seconds since 1970, and as UTC where it has no offset.",
            order.in_words()
        ));
        Ok(())
    }

    fn count_from_midnight(&mut self, clocks: &Source) -> Result<(), ReadError> {
        let mut seconds = self.spool.column(clocks.slot)?;
        let passes_midnight = unwrap_midnights(&mut seconds);
        let form = if !clocks.moments.has_short_clocks {
            "clock times"
        } else if are_hours(clocks.moments, &seconds, passes_midnight) {
            "hours and minutes"
        } else {
            return Err(clocks.fault(self.layout, CellFault::HoursOrMinutes));
        };
        let name = quoted(&self.layout.name(clocks.index));
        let days = if passes_midnight {
            ", going on past midnight"
        } else {
            ""
        };
        self.read_as
            .push(format!("{name} is read as {form}, in seconds{days}."));
        Ok(self.spool.set_column(clocks.slot, &seconds)?)
    }
}

/// Converts a column of numbers that is named as a date, if they are a spreadsheet's count of days.
pub fn serial_days_to_seconds(
    spool: &mut Spool,
    slot: usize,
    name: &str,
    read_as: &mut Vec<String>,
) -> io::Result<Content> {
    let mut values = spool.column(slot)?;
    if !values
        .iter()
        .all(|day| day.is_nan() || SERIAL_DAYS.contains(day))
    {
        return Ok(Content::Numbers);
    }
    for value in &mut values {
        // A spreadsheet keeps milliseconds.
        *value = ((*value - SERIAL_DAY_OF_1970) * DAY * 1e3).round() / 1e3;
    }
    spool.set_column(slot, &values)?;
    read_as.push(format!(
        "{} is read as a spreadsheet's count of days, in seconds since 1970.",
        quoted(name)
    ));
    Ok(Content::Moments)
}

impl Source<'_> {
    fn fault(&self, layout: &Layout, fault: CellFault) -> ReadError {
        let first = self.moments.first.clone();
        layout.fault(self.index, first.expect("a source has a cell"), fault)
    }
}

fn joined(dates: &[f64], clocks: &[f64], order: Order) -> Vec<f64> {
    let join = |(&date, &clock): (&f64, &f64)| {
        let midnight = (!date.is_nan()).then(|| Date::unpacked(date).seconds(order));
        midnight.flatten().unwrap_or(f64::NAN) + clock
    };
    dates.iter().zip(clocks).map(join).collect()
}

/// Of the orders that give real dates, the one that leaves the fewest gaps. `None` if there are
/// several, and they give different intervals.
fn settle_order(
    orders: &[Order],
    dates: &[f64],
    clocks: &[f64],
    run_starts: &[usize],
) -> Option<Order> {
    if let [order] = orders {
        return Some(*order);
    }
    let stretches = |&order: &Order| {
        // The rows of one moment may be those of several runs.
        let mut times = joined(dates, clocks, order);
        let rows = times.len();
        times.dedup();
        let run_starts = if times.len() == rows { run_starts } else { &[] };
        timeline(&times, run_starts).map_or(usize::MAX, |timeline| timeline.stretches.len())
    };
    let counts: Vec<usize> = orders.iter().map(stretches).collect();
    let fewest = counts.iter().min()?;
    let mut best = orders
        .iter()
        .zip(&counts)
        .filter(|&(_, count)| count == fewest);
    let (&first, _) = best.next()?;
    let days = dates
        .chunk_by(|a, b| a == b)
        .map(|same| same[0])
        .filter(|date| !date.is_nan());
    let agrees = |other: Order| {
        let mut shifts = days
            .clone()
            .map(Date::unpacked)
            .map(|date| Some(date.seconds(other)? - date.seconds(first)?));
        let shift = shifts.next();
        shifts.all(|later| Some(later) == shift)
    };
    best.all(|(&other, _)| agrees(other)).then_some(first)
}

/// Adds a day each time that the clock falls by more than half a day. Tells whether it ever does.
fn unwrap_midnights(seconds: &mut [f64]) -> bool {
    if seconds.iter().any(|&second| second > DAY) {
        return false;
    }
    let mut days = 0.0;
    let mut previous = f64::NAN;
    for second in seconds.iter_mut().filter(|second| !second.is_nan()) {
        if previous - *second > DAY / 2.0 {
            days += 1.0;
        }
        previous = *second;
        *second += days * DAY;
    }
    days > 0.0
}

/// Whether times such as `12:30` are those of a day. A stopwatch starts from 0, and goes past 24.
fn are_hours(moments: &Moments, seconds: &[f64], passes_midnight: bool) -> bool {
    let is_in_day = |second: &f64| second.is_nan() || (DAY / 24.0..=DAY).contains(second);
    !moments.mixes_clocks() && (passes_midnight || seconds.iter().all(is_in_day))
}
