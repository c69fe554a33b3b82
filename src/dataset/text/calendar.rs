//! Turns columns of dates and clock times into seconds, once all their cells have been seen.

use super::column::{ColumnReader, Moments};
use super::layout::Layout;
use super::moment::{DAY, Date, Order};
use super::rows::Rows;
use crate::dataset::error::{CellFault, ReadError};
use crate::dataset::timeline::timeline;
use crate::wording::quoted;

/// A column of moments. Its clock times are in the spool at `slot`, and its dates in the next.
struct Source<'a> {
    index: usize,
    slot: usize,
    moments: &'a Moments,
}

/// Leaves seconds in the slot of each column of moments.
pub fn to_seconds(rows: &mut Rows, slots: &[usize], layout: &Layout) -> Result<(), ReadError> {
    let sources = rows
        .readers
        .iter()
        .enumerate()
        .filter_map(|(index, reader)| match reader {
            ColumnReader::Moments(moments) if moments.first.is_some() => Some(Source {
                index,
                slot: slots[index],
                moments,
            }),
            _ => None,
        });
    let sources: Vec<Source> = sources.collect();
    let day_column = sources.iter().find(|source| !source.moments.has_clocks);
    let clock_column = sources.iter().find(|source| !source.moments.has_dates);

    // The clock column goes first, since it settles the order for the days that it is joined to.
    let mut order_of_days = None;
    let others = sources
        .iter()
        .filter(|source| clock_column.is_none_or(|clock| clock.index != source.index));
    for source in clock_column.into_iter().chain(others) {
        let name = quoted(&layout.name(source.index));
        let is_joined = clock_column.is_some_and(|clock| clock.index == source.index);
        let dated = if source.moments.has_dates {
            Some(source)
        } else {
            day_column.filter(|_| is_joined)
        };
        let mut seconds = rows.spool.column(source.slot)?;
        if let Some(dated) = dated {
            let dates = rows.spool.column(dated.slot + 1)?;
            let is_day_column = day_column.is_some_and(|days| days.index == dated.index);
            let order = order_of_days
                .filter(|_| is_day_column)
                .or_else(|| {
                    settle_order(&dated.moments.orders(), &dates, &seconds, &rows.run_starts)
                })
                .ok_or_else(|| dated.fault(layout, CellFault::DateOrder))?;
            if is_joined {
                order_of_days = Some(order);
            }
            seconds = joined(&dates, &seconds, order);
            let with_dates = if is_joined {
                format!(" with the dates of {}", quoted(&layout.name(dated.index)))
            } else {
                String::new()
            };
            rows.read_as.push(format!(
                "{name}{with_dates} is read as {}, in seconds since 1970, and as UTC unless it has an offset.",
                order.in_words()
            ));
        } else {
            let passes_midnight = unwrap_midnights(&mut seconds);
            if source.moments.has_short_clocks
                && !are_hours(source.moments, &seconds, passes_midnight)
            {
                return Err(source.fault(layout, CellFault::HoursOrMinutes));
            }
            let form = if source.moments.has_short_clocks {
                "hours and minutes"
            } else {
                "clock times"
            };
            let days = if passes_midnight {
                ", going on past midnight"
            } else {
                ""
            };
            rows.read_as
                .push(format!("{name} is read as {form}, in seconds{days}."));
        }
        rows.spool.set_column(source.slot, &seconds)?;
    }
    Ok(())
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
