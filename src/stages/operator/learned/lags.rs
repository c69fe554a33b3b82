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
/// Rates need this many of the shortest lag that will do for learning.
const FORGETTING: f64 = 2.0;

/// Those that are still open.
pub struct Lags {
    shortest: f64,
    longest: f64,
}

impl Lags {
    pub fn new(job: &Job, learned: &Learned) -> Self {
        let lag = learned.pace.lag();
        match job.operator.flow_time {
            Some(_) => Self {
                shortest: lag,
                longest: lag,
            },
            None => Self {
                shortest: (FORGETTING * learned.shortest_lag).max(job.dt.unwrap_or(0.0)),
                longest: f64::INFINITY,
            },
        }
    }

    /// A lag that these rates ask for. There is no way back from it.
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
        self.after(spectrum.flow_time, worst(of_wait), worst(of_splines))
    }

    /// From the biases at `lag`, as multiples of what is tolerated.
    fn after(&mut self, lag: f64, of_wait: f64, of_splines: f64) -> Option<f64> {
        if of_wait.max(of_splines) <= 1.0 {
            return None;
        }
        let better = if of_wait > of_splines {
            self.shortest = lag;
            (lag * CHANGE).min(self.longest / LEAST_CHANGE).max(lag)
        } else {
            self.longest = lag;
            (lag / CHANGE).max(self.shortest * LEAST_CHANGE).min(lag)
        };
        ((better / lag).ln().abs() > LEAST_CHANGE.ln()).then_some(better)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn above(shortest: f64) -> Lags {
        Lags {
            shortest,
            longest: f64::INFINITY,
        }
    }

    #[test]
    fn the_larger_bias_decides_the_way() {
        assert_eq!(above(0.0).after(1.0, 0.9, 0.9), None);
        assert_eq!(above(0.0).after(1.0, 3.0, 2.0), Some(CHANGE));
        assert_eq!(above(0.0).after(1.0, 2.0, 3.0), Some(1.0 / CHANGE));
    }

    #[test]
    fn a_lag_stays_above_the_fast_motion_and_above_one_that_was_too_short() {
        assert_eq!(above(0.8).after(1.0, 0.0, 5.0), None);
        let mut lags = above(0.0);
        let longer = lags.after(1.0, 5.0, 0.0).unwrap();
        assert_eq!(lags.after(longer, 0.0, 5.0), Some(LEAST_CHANGE));
    }
}
