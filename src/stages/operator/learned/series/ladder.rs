//! The rates at lags that double. Whatever is fast in the coordinates makes them change from one lag
//! to the next, and noise makes them worse at each, so the lag that knows them best lies between.

use super::super::measurement::trial;
use super::super::rates::{COARSER, Rates};
use super::super::time_scales;
use super::flaws::Memory;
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

/// In lags: two give a rate, and a third checks it.
pub const SHORTEST_SPAN: usize = 3;
/// The ladder ends once the slowest mode decays or turns by this much over a lag. Nor does a mode
/// that has decayed by this much tell of a shorter lag's bias.
const LONGEST: f64 = 0.7;
/// A rate has many longer lags to differ from by chance, so it must do so by this many errors.
const BY_CHANCE: f64 = 2.5;
/// How much each of the leading rates counts in the choice.
const WEIGHTS: [f64; LEADING_MODES] = [1.0, 0.4, 0.2, 0.1];
/// An uncertainty of this part of the tolerance is as good as none.
const GOOD_ENOUGH: f64 = 0.3;
/// A longer lag must be better by this, as a weighted sum of logarithms.
const WORTH_A_LONGER_LAG: f64 = 0.05;
/// Chapman and Kolmogorov's test fails beyond so many errors, and so many tolerances but at least
/// this part.
const SURE: f64 = 3.5;
const TOLERANCES: f64 = 2.0;
const LEAST_CHANGE: f64 = 0.15;
/// A memory does no harm if it is over within this part of a mode's time.
const BRIEF: f64 = 0.1;
/// The part of what is left of the stage that a rung is taken for.
const PROGRESS: f64 = 0.15;

pub struct Ladder {
    rungs: Vec<Rung>,
    chosen: usize,
}

struct Rung {
    pace: Pace,
    rates: Rates,
    trial: Trial,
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
            let goes_on = lasts(&rates, 1) && next.steps == 2 * pace.steps;
            let trial = Trial {
                samples: None,
                ..trial(&pace, &rates, &tracks)
            };
            rungs.push(Rung { pace, rates, trial });
            if !goes_on {
                break;
            }
            pace = next;
            tracks = at_lag(&pace);
        }
        let mut ladder = Self { rungs, chosen: 0 };
        ladder.add_biases();
        if job.operator.flow_time.is_none() {
            ladder.choose(job.tolerance);
        }
        Ok(ladder)
    }

    pub fn rates(&self) -> &Rates {
        &self.rungs[self.chosen].rates
    }

    /// The same mode at each longer lag that still shows it.
    fn later(&self, rung: usize, mode: usize) -> impl Iterator<Item = Reading> {
        let pairs = self.rungs[rung..].windows(2);
        let shown = pairs.take_while(move |pair| {
            lasts(&pair[0].rates, mode) && mode <= pair[1].rates.spectrum.last_mode()
        });
        shown.map(move |pair| pair[1].rates.reading(mode, 1))
    }

    fn add_biases(&mut self) {
        for rung in 0..self.rungs.len() {
            for mode in 1..self.rungs[rung].rates.decays.len() {
                let own = self.rungs[rung].rates.reading(mode, 1);
                let gaps = self
                    .later(rung, mode)
                    .map(|later| own.gap_beyond(BY_CHANCE, &later));
                let gap = gaps.fold(0.0, f64::max);
                let rates = &mut self.rungs[rung].rates;
                rates.biases_of_wait[mode] = rates.biases_of_wait[mode].max(gap);
                rates.biases[mode] = rates.biases_of_wait[mode] + rates.biases_of_splines[mode];
            }
        }
    }

    fn choose(&mut self, tolerance: f64) {
        let badness = |rung: &Rung| {
            let of_mode = |(mode, weight): (usize, f64)| {
                weight
                    * uncertainty(&rung.rates, mode)
                        .max(GOOD_ENOUGH * tolerance)
                        .ln()
            };
            (1..).zip(WEIGHTS).map(of_mode).sum::<f64>()
        };
        for (index, rung) in self.rungs.iter().enumerate() {
            tracing::debug!(lag = rung.pace.lag(), badness = badness(rung), rates = ?rung.trial.rates, errors = ?rung.trial.rate_errors, biases = ?rung.rates.biases, "rung");
            if badness(rung) < badness(&self.rungs[self.chosen]) - WORTH_A_LONGER_LAG {
                self.chosen = index;
            }
        }
    }

    /// Chapman and Kolmogorov's test: without memory, a mode goes on decaying as it began. Those up
    /// to the second within the wells are tested. The longest lag that fails is returned, unless the
    /// memory is brief and the chosen lag outlasts it.
    pub fn memory(&self, tolerance: f64) -> Option<Memory> {
        let exponents = &self.rates().spectrum.exponents;
        let wells = counts_with_a_gap(&exponents[1..]).pop().unwrap_or(1);
        let allowed = LEAST_CHANGE.max(TOLERANCES * tolerance);
        let fails = |rung: usize, mode: usize| {
            let Rung { pace, rates, .. } = &self.rungs[rung];
            let speed = rates.spectrum.exponents.get(mode)?.norm();
            let matters = speed * pace.lag() > BRIEF || (mode == 1 && rung >= self.chosen);
            let own = rates.reading(mode, 1);
            let mut others = std::iter::once(rates.reading(mode, 2)).chain(self.later(rung, mode));
            let differs = |other: &Reading| {
                let change = own.less(other);
                change.value.abs() > allowed * speed + SURE * change.error
            };
            let other = others.find(|other| matters && differs(other))?;
            Some(Memory {
                mode,
                lag: pace.lag(),
                rates: [own.rate, other.rate],
            })
        };
        let mut rungs = (0..self.rungs.len()).rev();
        rungs.find_map(|rung| (1..=wells + 1).find_map(|mode| fails(rung, mode)))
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

/// Whether a mode may still be timed at twice this lag.
fn lasts(rates: &Rates, mode: usize) -> bool {
    let exponent = rates.spectrum.exponents.get(mode);
    exponent.is_some_and(|exponent| exponent.norm() * rates.spectrum.flow_time < LONGEST)
}

/// Two standard errors and the bias, as a part of the rate. It is 1 for a mode that is not known.
fn uncertainty(rates: &Rates, mode: usize) -> f64 {
    let spectrum = &rates.spectrum;
    if mode > spectrum.last_mode() {
        return 1.0;
    }
    let part = (2.0 * spectrum.errors[mode] + rates.biases[mode]) / spectrum.rate(mode);
    if (0.0..1.0).contains(&part) {
        part
    } else {
        1.0
    }
}
