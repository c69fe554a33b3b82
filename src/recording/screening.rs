//! Columns that are no part of a state, since they never come back to a value.

use super::Run;
use crate::space::Axis;

/// Squares of sizes beyond these overflow, or lose all digits.
const SPREADS: std::ops::Range<f64> = 1e-100..1e100;

/// A column that would have been a variable by default.
pub struct LeftOut {
    pub variable: String,
    pub reason: &'static str,
}

/// Why a variable has no rates, and what to do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Flaw {
    pub reason: &'static str,
    pub cure: &'static str,
}

/// What a variable does from one sample to the next.
#[derive(Clone, Copy)]
pub struct Conduct {
    present: usize,
    missing: usize,
    /// Those of the missing that were there, but gave no finite value.
    undefined: usize,
    rises: bool,
    falls: bool,
    low: f64,
    high: f64,
}

impl Default for Conduct {
    fn default() -> Self {
        Self {
            present: 0,
            missing: 0,
            undefined: 0,
            rises: false,
            falls: false,
            low: f64::INFINITY,
            high: f64::NEG_INFINITY,
        }
    }
}

impl Conduct {
    pub fn watch(&mut self, runs: &[Run], value: impl Fn(usize) -> f64) {
        for run in runs {
            let mut before = f64::NAN;
            for x in run.rows.clone().map(&value) {
                if !x.is_finite() {
                    self.missing += 1;
                    self.undefined += usize::from(x.is_infinite());
                    continue;
                }
                self.present += 1;
                self.rises |= x > before;
                self.falls |= x < before;
                self.low = self.low.min(x);
                self.high = self.high.max(x);
                before = x;
            }
        }
    }

    pub fn missing_part(&self) -> f64 {
        self.missing as f64 / (self.missing + self.present).max(1) as f64
    }

    pub fn undefined_part(&self) -> f64 {
        self.undefined as f64 / (self.undefined + self.present).max(1) as f64
    }

    pub fn flaw(&self, axis: &Axis) -> Option<Flaw> {
        const OTHERS: &str = "name other columns in `data.variables`";
        let (reason, cure) = if self.present == 0 {
            ("is missing or not finite in every row", OTHERS)
        } else if self.low == self.high {
            ("is constant", OTHERS)
        } else if !self.rises && !self.falls {
            ("is constant within each run", OTHERS)
        } else if self.rises != self.falls && !axis.is_periodic() {
            (
                "never turns back, as a clock, a count or the number of a run does",
                "give it as `data.time` or `data.run`, or if it is an angle, give it a `periodic` \
                 boundary",
            )
        } else {
            return None;
        };
        Some(Flaw { reason, cure })
    }

    /// Such a variable is not left out, since it may well matter.
    pub fn flaw_of_size(&self) -> Option<Flaw> {
        (!SPREADS.contains(&(self.high - self.low))).then_some(Flaw {
            reason: "spans more than 1e100 or less than 1e-100",
            cure: "rescale it in `data.variables`, or empty the cells that mark missing values so",
        })
    }
}
