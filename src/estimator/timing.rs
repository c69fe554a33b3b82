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

    /// The time of the last record.
    pub fn lag(&self) -> f64 {
        self.times[self.times.len() - 1]
    }
}
