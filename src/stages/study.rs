//! What every stage works with: the job, its sampler and the warnings so far.

use crate::sampling::{Flights, Records, Sampler, Starts};
use crate::space::{Domain, Fate};
use crate::spec::Job;
use crate::stages::Failure;
use crate::stages::{Warning, WarningCode};
use crate::stepper::Stepping;
use crate::wording::percent;

/// Above this part of the invariant mass, lost orbits change the answer.
pub(super) const TOLERATED_DIVERGENCE: f64 = 1e-3;

pub struct Study<'a> {
    pub job: &'a Job,
    pub sampler: Sampler<'a>,
    pub warnings: Vec<Warning>,
}

impl<'a> Study<'a> {
    pub fn domain(&self) -> &'a Domain {
        &self.job.system.domain
    }

    pub fn warn(&mut self, code: WarningCode, message: impl Into<String>) {
        self.warnings.push(code.saying(message));
    }

    /// Flows that are worth running even if fewer would meet the tolerance: half a second at the default.
    pub(super) fn cheap_flows(&self, steps: u64) -> f64 {
        let operations = 1e10 * (0.05 / self.job.tolerance).powi(2).min(1.0);
        (operations / self.sampler.budget.operations(steps))
            .min(0.3 * self.sampler.budget.flows(steps))
    }

    pub(super) fn diverged(
        &self,
        variable: usize,
        start: &[f64],
        fraction: f64,
        dt: f64,
    ) -> Failure {
        Failure::Diverged {
            variable: self.domain().axes[variable].name.clone(),
            place: self.domain().describe(start),
            fraction,
            dt,
        }
    }

    /// Flies, and accounts for orbits that blow up.
    pub(super) fn fly(
        &mut self,
        stepping: Stepping,
        flights: Flights,
        starts: &Starts,
    ) -> Result<Records, Failure> {
        // On a fiber, NaN more often means that the projection failed.
        let free = flights.legs.iter().all(|leg| !leg.project);
        let last = flights.legs.iter().filter(|leg| leg.record).count() - 1;
        let records = self.sampler.fly(stepping, flights, starts)?;
        let origins = starts.owners().map(|owner| &starts.states()[owner]);
        let mut lost =
            origins
                .enumerate()
                .filter(|_| free)
                .filter_map(|(flight, origin)| {
                    match self.domain().fate(records.raw(flight, last)) {
                        Fate::Diverged(variable) => Some((variable, origin)),
                        _ => None,
                    }
                });
        if let Some((variable, origin)) = lost.next() {
            let fraction = (1 + lost.count()) as f64 / records.flights() as f64;
            if fraction > 10.0 * TOLERATED_DIVERGENCE {
                return Err(self.diverged(variable, origin, fraction, stepping.dt));
            }
            self.warn_of_divergence(variable, origin, fraction);
        }
        Ok(records)
    }

    pub(super) fn warn_of_divergence(&mut self, variable: usize, start: &[f64], fraction: f64) {
        if self
            .warnings
            .iter()
            .all(|warning| warning.code != WarningCode::Diverged)
        {
            let (name, place) = (
                &self.domain().axes[variable].name,
                self.domain().describe(start),
            );
            let message = format!(
                "`{name}` became infinite or NaN in {} of the samples, for example from {place}. They were left out; a shorter dt or a narrower domain avoids them.",
                percent(fraction)
            );
            self.warn(WarningCode::Diverged, message);
        }
    }
}
