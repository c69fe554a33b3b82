//! Switching and correlation times of an ensemble of orbits.

use num_complex::Complex64;

use super::orbits::Orbit;
use super::states::States;
use crate::stages::foliation::Foliation;
use crate::stats::{Measured, Wait, correlation_time, quantile, ratio_of_sums, survival};

/// Quantiles that stand in for the exact rank of θ.
const RANKS: usize = 200;

pub struct Statistics {
    /// `None` without metastability.
    pub switching: Option<Switching>,
    /// Of the rank of each slow variable, or of e^(iθ) for a phase.
    pub correlation_times: Vec<Option<Measured>>,
    /// The orbit that is shown.
    pub example: Orbit,
}

pub struct Switching {
    pub switches: usize,
    /// Time observed over switches seen, which the waits cut off at an orbit's ends do not bias.
    pub mean_time: Option<Measured>,
    pub survival: Vec<(f64, f64)>,
}

impl Statistics {
    pub fn of(
        orbits: &[Orbit],
        foliation: &Foliation,
        states: Option<&States>,
        sample_time: f64,
    ) -> Self {
        let correlation_times = foliation.space.axes.iter().enumerate().map(|(k, axis)| {
            let mut marginal = foliation.marginal(k);
            let quantiles: Vec<f64> = (1..RANKS)
                .map(|rank| quantile(&mut marginal, rank as f64 / RANKS as f64))
                .collect();
            let observe = |theta: f64| {
                if axis.is_periodic() {
                    Complex64::cis(theta)
                } else {
                    (quantiles.partition_point(|&below| below < theta) as f64).into()
                }
            };
            let series: Vec<Vec<Complex64>> = orbits
                .iter()
                .map(|orbit| orbit.iter().map(|theta| observe(theta[k])).collect())
                .collect();
            correlation_time(&series).map(|time| Measured {
                value: time.value * sample_time,
                error: time.error * sample_time,
            })
        });
        Self {
            switching: states.map(|states| Switching::of(orbits, states, sample_time)),
            correlation_times: correlation_times.collect(),
            example: orbits
                .iter()
                .rev()
                .max_by_key(|orbit| orbit.len())
                .cloned()
                .unwrap_or_default(),
        }
    }

    /// The times that the two models are compared by.
    pub fn times(&self) -> Vec<Option<Measured>> {
        self.switching.as_ref().map_or_else(
            || self.correlation_times.clone(),
            |switching| vec![switching.mean_time],
        )
    }
}

impl Switching {
    fn of(orbits: &[Orbit], states: &States, sample_time: f64) -> Self {
        let (mut totals, mut waits) = (Vec::new(), Vec::new());
        for orbit in orbits {
            let mut entries: Vec<(usize, usize)> = orbit
                .iter()
                .enumerate()
                .filter_map(|(at, theta)| Some((at, states.core_at(theta)?)))
                .collect();
            entries.dedup_by_key(|(_, core)| *core);
            let (Some(&(first, _)), end) = (entries.first(), orbit.len() - 1) else {
                continue;
            };
            totals.push((
                (end - first) as f64 * sample_time,
                (entries.len() - 1) as f64,
            ));
            // A wait counts for the law only if its beginning was seen.
            for (index, &(begin, _)) in entries.iter().enumerate().skip(1) {
                let next = entries.get(index + 1).map(|(at, _)| *at);
                waits.push(Wait {
                    time: (next.unwrap_or(end) - begin) as f64 * sample_time,
                    complete: next.is_some(),
                });
            }
        }
        Self {
            switches: waits.len(),
            mean_time: ratio_of_sums(&totals),
            survival: survival(&waits),
        }
    }
}
