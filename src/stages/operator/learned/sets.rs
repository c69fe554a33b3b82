//! The metastable sets over learned coordinates.

use num_complex::Complex64;

use super::measurement::Measurement;
use crate::estimator::{Decay, Splines, Watched};
use crate::grid::Field;
use crate::stages::Study;
use crate::stages::metastability::{Hopping, metastable_sets_before};
use crate::stages::operator::sets::Sets;
use crate::stages::spectrum::USUAL_MODES;
use crate::stop::Stopped;

pub fn of(study: &Study, measurement: &Measurement) -> Result<Option<Sets>, Stopped> {
    let Measurement { tracks, rates, .. } = measurement;
    let spectrum = &rates.spectrum;
    let gap = rates
        .solution
        .gap
        .filter(|_| spectrum.modes.len() < USUAL_MODES);
    let next = gap.map(|gap| gap * spectrum.rate(spectrum.last_mode()));
    let Some(partition) = metastable_sets_before(spectrum, next) else {
        return Ok(None);
    };
    let mut hopping = Hopping::of(&partition, spectrum, &spectrum.errors, &rates.biases);

    let watched = Hopping::watched(&partition, spectrum)
        .map(|(left, right)| watch(measurement, partition.count(), &left, &right));
    let watched: Vec<Watched> = watched.collect();
    let stop = &study.sampler.resources.stop;
    let decays = Decay::of_each(tracks, &rates.solution.splines, &watched, 1..=1, stop)?;
    hopping.raise_errors(
        decays
            .iter()
            .map(|decay| decay.error_of_change() / spectrum.flow_time),
    );
    Ok(Some(Sets { partition, hopping }))
}

/// `left` is a sum of the first `count` left vectors, so its instruments are the same sum of theirs.
fn watch(measurement: &Measurement, count: usize, left: &[f64], right: &[f64]) -> Watched {
    let solution = &measurement.rates.solution;
    let mut instruments = vec![Complex64::ZERO; left.len()];
    for (mode, of_mode) in solution.modes.iter().zip(&solution.instruments).take(count) {
        let share: Complex64 = mode
            .right
            .iter()
            .zip(left)
            .map(|(right, left)| right * left)
            .sum();
        for (sum, instrument) in instruments.iter_mut().zip(of_mode) {
            *sum += share * instrument;
        }
    }
    Watched {
        coefficients: right.iter().map(|&value| value.into()).collect(),
        instruments,
    }
}

/// Of the coordinates, for each set. They may overshoot 0 and 1.
pub fn memberships(sets: &Sets, splines: &Splines) -> Vec<Field> {
    let columns = sets.partition.linear.column_iter();
    columns
        .map(|column| splines.field(column.as_slice()))
        .collect()
}
