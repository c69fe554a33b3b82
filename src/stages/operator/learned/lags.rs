//! The lag that suited the learning may not suit the rates. A longer one forgets more of what is
//! fast in the coordinates, and a shorter one allows finer splines.

use super::rates::Rates;
use crate::spec::Job;
use crate::stages::exploration::Learned;

/// A bias is worth another lag if it is above the error, and above this part of the tolerance.
const TOLERATED_BIAS: f64 = 0.3;
/// The factor of a change, and the least that is worth making.
const CHANGE: f64 = 2.5;
const LEAST_CHANGE: f64 = 1.4;
const MOST_CHANGES: usize = 2;
/// Rates need this many of the shortest lag that will do for learning.
const FORGETTING: f64 = 2.0;
/// A change is undone if it leaves the first rates this many times as uncertain. A shorter lag
/// alone costs the root of `CHANGE`.
const WORSE: f64 = 2.5;

/// Those that are still open.
pub struct Lags {
    shortest: f64,
    longest: f64,
    /// The lag before this one, and the uncertainty of its first rates.
    earlier: Option<(f64, f64)>,
    /// That of this lag's first rates.
    uncertainty: Option<f64>,
    changes: usize,
}

impl Lags {
    pub fn new(job: &Job, learned: &Learned) -> Self {
        let lag = learned.pace.lag();
        let least = (FORGETTING * learned.shortest_lag).max(job.dt.unwrap_or(0.0));
        match job.operator.flow_time {
            Some(_) => Self::between(lag, lag),
            None => Self::between(least, f64::INFINITY),
        }
    }

    fn between(shortest: f64, longest: f64) -> Self {
        Self {
            shortest,
            longest,
            earlier: None,
            uncertainty: None,
            changes: 0,
        }
    }

    /// A lag that these rates ask for.
    pub fn better(&mut self, rates: &Rates, tolerance: f64) -> Option<f64> {
        let spectrum = &rates.spectrum;
        let worst = |biases: &[f64]| {
            let tolerated = |mode: usize| {
                (TOLERATED_BIAS * tolerance * spectrum.rate(mode).abs()).max(spectrum.errors[mode])
            };
            rates
                .leading()
                .map(|mode| biases[mode] / tolerated(mode))
                .fold(0.0, f64::max)
        };
        let [of_wait, of_splines] = [&rates.biases_of_wait, &rates.biases_of_splines];
        let uncertainties = rates.leading().map(|mode| {
            (2.0 * spectrum.errors[mode] + rates.biases[mode]) / spectrum.rate(mode).abs()
        });
        self.way_back(uncertainties.fold(0.0, f64::max))
            .or_else(|| self.after(spectrum.flow_time, worst(of_wait), worst(of_splines)))
    }

    /// The earlier lag, for good, if this one began far worse. Splines of a coordinate that is
    /// forgotten within a lag have modes of pure noise.
    fn way_back(&mut self, uncertainty: f64) -> Option<f64> {
        let first = *self.uncertainty.get_or_insert(uncertainty);
        let (lag, _) = self.earlier.take_if(|(_, then)| first > WORSE * *then)?;
        self.changes = MOST_CHANGES;
        Some(lag)
    }

    /// From the biases at `lag`, as multiples of what is tolerated.
    fn after(&mut self, lag: f64, of_wait: f64, of_splines: f64) -> Option<f64> {
        if of_wait.max(of_splines) <= 1.0 || self.changes == MOST_CHANGES {
            return None;
        }
        let better = if of_wait > of_splines {
            self.shortest = lag;
            (lag * CHANGE).min(self.longest / LEAST_CHANGE).max(lag)
        } else {
            self.longest = lag;
            (lag / CHANGE).max(self.shortest * LEAST_CHANGE).min(lag)
        };
        ((better / lag).ln().abs() > LEAST_CHANGE.ln()).then(|| {
            self.earlier = self.uncertainty.take().map(|first| (lag, first));
            self.changes += 1;
            better
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn above(shortest: f64) -> Lags {
        Lags::between(shortest, f64::INFINITY)
    }

    #[test]
    fn the_larger_bias_decides_the_way() {
        assert_eq!(above(0.0).after(1.0, 0.9, 0.9), None);
        assert_eq!(above(0.0).after(1.0, 3.0, 2.0), Some(CHANGE));
        assert_eq!(above(0.0).after(1.0, 2.0, 3.0), Some(1.0 / CHANGE));
    }

    #[test]
    fn a_change_for_the_worse_is_undone_and_is_the_last() {
        let mut lags = above(0.0);
        assert_eq!(lags.way_back(0.1), None);
        assert_eq!(lags.after(1.0, 3.0, 0.0), Some(CHANGE));
        assert_eq!(lags.way_back(2.0), Some(1.0));
        assert_eq!(lags.way_back(0.1), None);
        assert_eq!(lags.after(1.0, 3.0, 0.0), None);
    }

    #[test]
    fn a_lag_stays_above_the_fast_motion_and_above_one_that_was_too_short() {
        assert_eq!(above(0.8).after(1.0, 0.0, 5.0), None);
        let mut lags = above(0.0);
        let longer = lags.after(1.0, 5.0, 0.0).unwrap();
        assert_eq!(lags.after(longer, 0.0, 5.0), Some(LEAST_CHANGE));
    }
}
