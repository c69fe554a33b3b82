//! The leading rates against the lag. They level off once the fast motion is forgotten.

use super::measurement::Measurement;
use super::rates::LONGEST_WAIT;
use crate::estimator::{Decay, Reading, Watched};
use crate::sampling::Resources;
use crate::stages::spectrum::LEADING_MODES;
use crate::stop::Stopped;
use crate::table::Table;

/// A row for each lag: the rates over its last flow time, and over all of it.
pub fn table(resources: &Resources, measurement: &Measurement) -> Result<Table, Stopped> {
    let Measurement { tracks, rates, .. } = measurement;
    let waits = || 0..=LONGEST_WAIT;
    let watched = rates.solution.watched();
    let leading = &watched[1..watched.len().min(LEADING_MODES + 1)];
    let follow = |watched: &[Watched]| match watched {
        [] => Ok(Vec::new()),
        _ => Decay::of_each(
            tracks,
            &rates.solution.splines,
            watched,
            waits(),
            &resources.stop,
        ),
    };
    let (first, second) = leading.split_at(leading.len() / 2);
    let (first, second) = resources.join(|| follow(first), || follow(second));

    let flow_time = rates.spectrum.flow_time;
    let mut table = Table::default();
    table.add("lag", waits().map(|wait| (wait + 1) as f64 * flow_time));
    for (decay, number) in first?.iter().chain(&second?).zip(2..) {
        let mut add = |name: String, readings: Vec<Reading>| {
            table
                .add(
                    &name,
                    readings.iter().map(|reading| reading.rate / flow_time),
                )
                .add(
                    name + "_error",
                    readings.iter().map(|reading| reading.error() / flow_time),
                );
        };
        add(
            format!("rate_{number}"),
            waits().map(|wait| decay.after(wait)).collect(),
        );
        add(
            format!("one_lag_rate_{number}"),
            waits().map(|wait| decay.over_one_lag(wait)).collect(),
        );
    }
    Ok(table)
}
