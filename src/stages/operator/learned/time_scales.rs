//! The leading rates against the lag. They level off once the fast motion is forgotten.

use super::rates::{LONGEST_WAIT, Rates};
use crate::estimator::Reading;
use crate::stages::spectrum::LEADING_MODES;
use crate::table::Table;

/// A row for each lag: the rates over its last flow time, and over all of it.
pub fn table(rates: &Rates) -> Table {
    let waits = || 0..=LONGEST_WAIT;
    let leading = rates.decays.iter().skip(1).take(LEADING_MODES);
    let flow_time = rates.spectrum.flow_time;
    let mut table = Table::default();
    table.add("lag", waits().map(|wait| (wait + 1) as f64 * flow_time));
    for (decay, number) in leading.zip(2..) {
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
    table
}
