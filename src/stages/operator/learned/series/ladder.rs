//! The rates at lags that double. Whatever is fast in the coordinates makes them change from one lag
//! to the next, and noise makes them worse at each, so the lag that knows them best lies between.

use super::super::measurement::trial;
use super::super::rates::{COARSER, Rates};
use super::super::time_scales;
use super::flaws::Memory;
use super::rung::{Rung, SURE};
use super::tracks;
use crate::estimator::{Reading, Splines};
use crate::recording::Recording;
use crate::space::States;
use crate::stages::exploration::Pace;
use crate::stages::metastability::counts_with_a_gap;
use crate::stages::operator::policy::modes_to_compute;
use crate::stages::operator::trial::{Purpose, Trial};
use crate::stages::spectrum::LEADING_MODES;
use crate::stages::{Failure, SlowVariable, Study};
use crate::table::Table;

/// How much each of the leading rates counts in the choice.
const WEIGHTS: [f64; LEADING_MODES] = [1.0, 0.4, 0.2, 0.1];
/// An uncertainty of this part of the tolerance is as good as none.
const GOOD_ENOUGH: f64 = 0.3;
/// A longer lag must be better by this, as a weighted sum of logarithms.
const WORTH_A_LONGER_LAG: f64 = 0.15;
/// Chapman and Kolmogorov's test fails beyond so many tolerances, but at least this part.
const TOLERANCES: f64 = 2.0;
const LEAST_CHANGE: f64 = 0.15;
/// A memory does no harm if it is over within this part of a mode's time.
const BRIEF: f64 = 0.1;
/// A slowest rate that is more uncertain at every lag has not levelled off.
const NO_PLATEAU: f64 = 0.33;
/// The part of what is left of the stage that a rung is taken for.
const PROGRESS: f64 = 0.15;

pub struct Ladder {
    rungs: Vec<Rung>,
    chosen: usize,
}

impl Ladder {
    /// From one sample, or from the job's `flow_time`, which is then the one that is chosen.
    pub fn climb(
        study: &mut Study,
        recording: &Recording,
        slow: &SlowVariable,
        thetas: &States,
    ) -> Result<Self, Failure> {
        let job = study.job;
        let first = job.operator.flow_time.unwrap_or(recording.dt);
        let mut pace = Pace::of_series(study, recording, first);
        let at_lag =
            |pace: &Pace| tracks::at_lag(recording, slow.space(), thetas, pace.steps as usize);
        let mut tracks = at_lag(&pace);
        // The same at each lag, so that only the lag differs.
        let (usual, coarser) = study.sampler.resources.join(
            || Splines::for_series(&tracks, 1.0),
            || Splines::for_series(&tracks, COARSER),
        );
        let splines = |fineness: f64| if fineness < 1.0 { &coarser } else { &usual }.clone();
        let mut rungs: Vec<Rung> = Vec::new();
        loop {
            let rates = Rates::of(
                study,
                &tracks,
                splines,
                pace.stepping,
                pace.lag(),
                modes_to_compute(job),
            )?;
            study.sampler.advance(PROGRESS);
            let next = Pace::of_series(study, recording, 2.0 * pace.lag());
            let fits = next.steps == 2 * pace.steps;
            let trial = Trial {
                samples: None,
                ..trial(&pace, &rates, &tracks)
            };
            let rung = Rung::new(pace, rates, trial);
            let leads_on = rung.leads_on();
            rungs.push(rung);
            if !(fits && leads_on) {
                break;
            }
            pace = next;
            tracks = at_lag(&pace);
            Rung::follow(
                &mut rungs,
                &tracks,
                pace.steps,
                &study.sampler.resources.stop,
            )?;
        }
        for index in 0..rungs.len() {
            let (earlier, later) = rungs.split_at_mut(index);
            later[0].add_biases(earlier.last());
        }
        let mut ladder = Self { rungs, chosen: 0 };
        if job.operator.flow_time.is_none() {
            ladder.choose(job.tolerance);
        }
        Ok(ladder)
    }

    pub fn rates(&self) -> &Rates {
        &self.rungs[self.chosen].rates
    }

    pub fn rates_mut(&mut self) -> &mut Rates {
        &mut self.rungs[self.chosen].rates
    }

    /// Whether no lag tells the slowest rate from 0.
    pub fn never_mixes(&self) -> bool {
        !self.rungs.iter().any(|rung| rung.rates.tells_the_masses())
    }

    /// The shortest lag whose leading rates have no bias to speak of, up to the one that is chosen.
    pub fn settling_time(&self, tolerance: f64) -> f64 {
        let is_settled = |rung: &&Rung| {
            let mut modes = rung.rates.leading().take(2);
            modes.all(|mode| rung.is_level(mode, GOOD_ENOUGH * tolerance))
        };
        let settled = self.rungs[..self.chosen].iter().find(is_settled);
        settled.unwrap_or(&self.rungs[self.chosen]).pace.lag()
    }

    fn choose(&mut self, tolerance: f64) {
        let badness = |rung: &Rung| {
            let of_mode = |(mode, weight): (usize, f64)| {
                weight
                    * rung
                        .sure_uncertainty(mode)
                        .max(GOOD_ENOUGH * tolerance)
                        .ln()
            };
            (1..).zip(WEIGHTS).map(of_mode).sum::<f64>()
        };
        let is_level = |index: &usize| self.rungs[*index].is_level(1, tolerance);
        let mut candidates: Vec<usize> = (0..self.rungs.len()).filter(is_level).collect();
        if candidates.is_empty() {
            candidates.extend(0..self.rungs.len());
        }
        let better = |shorter: usize, longer: usize| {
            let gain = badness(&self.rungs[shorter]) - badness(&self.rungs[longer]);
            if gain > WORTH_A_LONGER_LAG {
                longer
            } else {
                shorter
            }
        };
        self.chosen = candidates
            .into_iter()
            .reduce(better)
            .expect("there is a rung");
        // Inertia makes a rate rise with the lag. If that never ends, no lag is right, and an SDE
        // needs a brief one.
        let is_rising = |memory: Memory| memory.rates[1] > memory.rates[0];
        if self.rungs[self.chosen].uncertainty(1) > NO_PLATEAU
            && self.memory(tolerance).is_some_and(is_rising)
        {
            let is_brief = |rung: &&Rung| rung.speed(1) * rung.pace.lag() < BRIEF;
            self.chosen = self.rungs.iter().take_while(is_brief).count().max(1) - 1;
        }
    }

    /// Chapman and Kolmogorov's test, of the modes up to the second within the wells. A memory
    /// passes if it is brief, and the chosen lag outlasts it.
    pub fn memory(&self, tolerance: f64) -> Option<Memory> {
        let exponents = &self.rates().spectrum.exponents;
        let wells = counts_with_a_gap(&exponents[1..]).pop().unwrap_or(1);
        let allowed = LEAST_CHANGE.max(TOLERANCES * tolerance);
        let fails = |index: usize, mode: usize| {
            let rung = &self.rungs[index];
            let readings = rung.readings.get(mode)?;
            (0..readings.len()).rev().find_map(|at| {
                let own = &readings[at];
                let speed = rung.speed(mode).max(own.rate);
                let is_reported = mode == 1 && index == self.chosen && at == 0;
                let differs = |other: &&Reading| {
                    let change = own.less(other);
                    change.value.abs() > allowed * speed + SURE * change.error
                };
                // Short runs have room for a longer wait, if not for a longer lag.
                let after_a_wait = (at == 0).then(|| rung.rates.reading(mode, 2));
                let other = readings[at + 1..]
                    .iter()
                    .chain(&after_a_wait)
                    .find(differs)?;
                (is_reported || speed * rung.lag(at) > BRIEF).then_some(Memory {
                    mode,
                    lag: rung.lag(at),
                    rates: [own.rate, other.rate],
                })
            })
        };
        (1..=wells + 1)
            .find_map(|mode| (0..=self.chosen).rev().find_map(|index| fails(index, mode)))
    }

    /// A row for each rung.
    pub fn time_scales(&self) -> Table {
        let first = (&self.rungs[0].rates, 0);
        let rungs = self.rungs.iter().map(|rung| (&rung.rates, 1));
        let rows: Vec<_> = std::iter::once(first).chain(rungs).collect();
        time_scales::table(&rows, self.rates())
    }

    /// With a trial for each rung.
    pub fn into_chosen(mut self) -> (Pace, Rates, Vec<Trial>) {
        self.rungs[self.chosen].trial.purpose = Purpose::Result;
        let trials = self.rungs.iter().map(|rung| rung.trial.clone()).collect();
        let Rung { pace, rates, .. } = self.rungs.swap_remove(self.chosen);
        (pace, rates, trials)
    }
}
