//! How much simulation a job may do. It is counted in work and never in seconds, so that one job
//! and seed make the same choices on every machine.

use super::error::{SamplingError, StepLimit};

/// Vector operations that automatic settings may spend when the job sets no cap: a few minutes on
/// two cores.
const DEFAULT_OPERATIONS: f64 = 3e12;
/// Starting, seeding and binning one flow costs about as much as this many vector operations.
const OPERATIONS_AROUND_A_FLOW: f64 = 1200.0;

#[derive(Debug)]
pub struct Budget {
    pub spent: u64,
    /// The same in vector operations.
    pub operations_spent: f64,
    operations_per_step: f64,
    /// The job's own cap, if it has one below the server's.
    cap: Option<u64>,
    limit: u64,
    /// What automatic choices may still spend in this stage, in steps.
    allowance: f64,
    /// What is left of the default budget. Settings given by the job cannot take a later stage's
    /// part of it.
    reserve: f64,
}

impl Budget {
    pub fn new(operations_per_step: f64, cap: Option<u64>, limit: u64) -> Self {
        let cap = cap.filter(|&cap| cap <= limit);
        let reserve = cap.map_or(DEFAULT_OPERATIONS / operations_per_step, |cap| cap as f64);
        Self {
            spent: 0,
            operations_spent: 0.0,
            operations_per_step,
            cap,
            limit,
            allowance: 0.0,
            reserve,
        }
    }

    fn left(&self) -> f64 {
        self.cap.unwrap_or(self.limit).saturating_sub(self.spent) as f64
    }

    /// Gives the next stage `share` of what is left.
    pub fn begin_stage(&mut self, share: f64) {
        let available = (self.reserve + self.allowance.max(0.0)).min(self.left());
        self.allowance = share * available;
        self.reserve = (1.0 - share) * available;
    }

    /// The stage gets no more than this.
    pub fn limit_to(&mut self, operations: f64) {
        self.allowance = self.allowance.min(operations / self.operations_per_step);
    }

    /// For a second way to do this stage. It gets a part of what was kept for the later stages, in
    /// place of what the first way has left, which is returned.
    pub fn borrow(&mut self) -> f64 {
        const BORROWED: f64 = 0.4;
        let borrowed = (BORROWED * self.reserve).max(self.allowance);
        std::mem::replace(&mut self.allowance, borrowed)
    }

    /// Takes back what `borrow` returned. The second way's cost is an overdraft.
    pub fn repay(&mut self, allowance: f64) {
        self.allowance = allowance.min(self.left());
    }

    /// From now on a step costs this much. A cap counts steps, and the default budget their cost.
    pub fn reprice(&mut self, operations_per_step: f64) {
        if self.cap.is_none() {
            let factor = self.operations_per_step / operations_per_step;
            self.allowance *= factor;
            self.reserve *= factor;
        }
        self.operations_per_step = operations_per_step;
    }

    /// What automatic choices may still spend in this stage. Under a cap, every step counts as one.
    pub fn operations_left(&self) -> f64 {
        self.allowance * self.cap.map_or(self.operations_per_step, |_| 1.0)
    }

    /// The cost of one flow in vector operations.
    pub fn operations(&self, steps: u64) -> f64 {
        steps as f64 * self.operations_per_step + OPERATIONS_AROUND_A_FLOW
    }

    /// How many more flows of this length the stage can afford.
    pub fn flows(&self, steps: u64) -> f64 {
        self.allowance.max(0.0) * self.operations_per_step / self.operations(steps)
    }

    pub fn spend(&mut self, flows: u64, steps: u64) -> Result<(), SamplingError> {
        let needed = flows as f64 * steps as f64;
        if needed > self.left() {
            let limit = if self.cap.is_some() {
                StepLimit::Job
            } else {
                StepLimit::Server
            };
            return Err(SamplingError::OutOfSteps {
                needed,
                left: self.left(),
                limit,
            });
        }
        self.spent += flows * steps;
        self.operations_spent += flows as f64 * self.operations(steps);
        self.allowance -= flows as f64 * self.operations(steps) / self.operations_per_step;
        Ok(())
    }
}
