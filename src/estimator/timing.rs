//! When a path is looked at.

use serde::{Deserialize, Serialize};

/// Simpson's rule over four intervals. Means along a path are smooth in time.
const SIMPSON: [f64; 5] = [1.0 / 3.0, 4.0 / 3.0, 2.0 / 3.0, 4.0 / 3.0, 1.0 / 3.0];

/// A path first waits, and is then recorded at even intervals until it ends.
#[derive(Clone, Serialize, Deserialize)]
pub struct Timing {
    /// The steps before each record.
    pub intervals: Vec<u64>,
    pub(super) times: Vec<f64>,
    /// Those that integrate from the first record to the last.
    pub(super) weights: Vec<f64>,
}

impl Timing {
    /// For a path of `steps` steps that waits for about the part `waiting` of them, below 1.
    pub fn new(steps: u64, waiting: f64, dt: f64) -> Self {
        let followed = ((1.0 - waiting) * steps as f64).ceil() as u64;
        let parts = SIMPSON.len() as u64 - 1;
        let (interval, rule) = if followed >= parts {
            (followed / parts, SIMPSON.to_vec())
        } else {
            let mut trapezoid = vec![1.0; followed as usize + 1];
            trapezoid[0] = 0.5;
            trapezoid[followed as usize] = 0.5;
            (1, trapezoid)
        };
        Self::with_rule(steps, interval, &rule, dt)
    }

    /// For a path of so many samples of a series that waits for at least `wait` of them, as far
    /// as that leaves it half. Samples may be far apart, so Simpson's rule is kept for two intervals.
    pub fn of_samples(steps: u64, wait: u64, dt: f64) -> Self {
        match steps - wait.min(steps / 2) {
            1 => Self::with_rule(steps, 1, &[0.5, 0.5], dt),
            2 | 3 => Self::with_rule(steps, 1, &[1.0 / 3.0, 4.0 / 3.0, 1.0 / 3.0], dt),
            followed => Self::with_rule(steps, followed / 4, &SIMPSON, dt),
        }
    }

    /// The path ends with the records of the `rule`, an `interval` apart.
    fn with_rule(steps: u64, interval: u64, rule: &[f64], dt: f64) -> Self {
        let wait = steps - interval * (rule.len() as u64 - 1);
        let mut intervals = vec![interval; rule.len()];
        intervals[0] = wait;
        let times = (0..rule.len() as u64).map(|record| (wait + record * interval) as f64 * dt);
        Self {
            intervals,
            times: times.collect(),
            weights: rule
                .iter()
                .map(|part| part * interval as f64 * dt)
                .collect(),
        }
    }

    /// The time of the first record.
    pub fn wait(&self) -> f64 {
        self.times[0]
    }

    /// The time of the last record.
    pub fn lag(&self) -> f64 {
        self.times[self.times.len() - 1]
    }
}
