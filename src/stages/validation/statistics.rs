//! Switching and correlation times of an ensemble of orbits.

use num_complex::Complex64;

use super::orbits::Orbit;
use super::wells::Wells;
use crate::stages::foliation::Foliation;
use crate::stages::metastability::Hopping;
use crate::stats::{Measured, Wait, correlation_time, quantiles, ratio_of_sums, survival};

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
    /// Each complete wait, with its cumulative hazard.
    pub survival: Vec<(f64, f64)>,
}

impl Statistics {
    pub fn of(
        orbits: &[Orbit],
        foliation: &Foliation,
        wells: Option<&Wells>,
        sample_time: f64,
    ) -> Self {
        let correlation_times = (0..foliation.slow.dimension()).map(|k| {
            let in_samples = correlation_time(&series(orbits, foliation, k))?;
            Some(Measured {
                value: in_samples.value * sample_time,
                error: in_samples.error * sample_time,
            })
        });
        // Reversed, so that the first of the longest is taken.
        let longest = orbits.iter().rev().max_by_key(|orbit| orbit.len());
        Self {
            switching: wells.map(|wells| Switching::of(orbits, wells, sample_time)),
            correlation_times: correlation_times.collect(),
            example: longest.cloned().unwrap_or_default(),
        }
    }

    /// For orbits that are too short to tell any time.
    pub fn take_times_from(&mut self, hopping: &Hopping) {
        self.correlation_times.fill(None);
        self.switching = Some(Switching {
            switches: self.switching.as_ref().map_or(0, |seen| seen.switches),
            mean_time: Some(hopping.switching_time()),
            survival: Vec::new(),
        });
    }

    /// The times that the two models are compared by.
    pub fn times(&self) -> &[Option<Measured>] {
        match &self.switching {
            Some(switching) => std::slice::from_ref(&switching.mean_time),
            None => &self.correlation_times,
        }
    }
}

/// Slow variable k along each orbit, in a form that does not depend on how it is scaled.
pub fn series(orbits: &[Orbit], foliation: &Foliation, k: usize) -> Vec<Vec<Complex64>> {
    let fractions = (1..RANKS).map(|rank| rank as f64 / RANKS as f64);
    let quantiles = quantiles(&mut foliation.marginal(k), fractions);
    let observe = |theta: f64| {
        let axis = &foliation.space.axes[k];
        if axis.is_periodic() {
            return axis.embedded(theta);
        }
        Complex64::from(quantiles.partition_point(|&below| below < theta) as f64)
    };
    let observed = |orbit: &Orbit| orbit.iter().map(|theta| observe(theta[k])).collect();
    orbits.iter().map(observed).collect()
}

impl Switching {
    fn of(orbits: &[Orbit], wells: &Wells, sample_time: f64) -> Self {
        let time_between = |begin: usize, end: usize| (end - begin) as f64 * sample_time;
        // Of each orbit, the time observed and the switches seen.
        let mut totals = Vec::new();
        let mut waits = Vec::new();
        for orbit in orbits {
            let entries = entries(orbit, wells);
            let Some((&first, switches)) = entries.split_first() else {
                continue;
            };
            let end = orbit.len() - 1;
            totals.push((time_between(first, end), switches.len() as f64));
            // A wait counts for the law only if its beginning was seen.
            for (index, &begin) in switches.iter().enumerate() {
                let next = switches.get(index + 1).copied();
                waits.push(Wait {
                    time: time_between(begin, next.unwrap_or(end)),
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

/// The samples at which an orbit enters a core other than the last it was in.
fn entries(orbit: &Orbit, wells: &Wells) -> Vec<usize> {
    let mut entries = Vec::new();
    let mut last_core = None;
    for (sample, theta) in orbit.iter().enumerate() {
        let core = wells.core_at(theta);
        if core.is_some() && core != last_core {
            entries.push(sample);
            last_core = core;
        }
    }
    entries
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stages::validation::wells::tests::two_equal_wells;

    #[test]
    fn only_reaching_another_core_is_a_switch() {
        let orbit = |thetas: &[f64]| thetas.iter().map(|&x| [x].into_iter().collect()).collect();
        let orbits: [Orbit; 3] = [
            orbit(&[0.0, -0.5, 0.2, -0.5, 0.5, 0.1, 0.5, -0.5, -0.5]),
            orbit(&[0.5, -0.3, 0.5, 0.5]),
            orbit(&[0.1, 0.0]),
        ];
        let switching = Switching::of(&orbits, &two_equal_wells(), 10.0);
        assert_eq!(switching.switches, 2);
        // From the first core on, the orbits are seen for 70 and 30.
        assert_eq!(switching.mean_time.unwrap().value, 50.0);
        assert_eq!(switching.survival, [(30.0, 1.0)]);
    }
}
