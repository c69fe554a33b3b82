//! Rounds of tracks, until the leading rates meet the tolerance. Later rounds start where those
//! rates are decided.

use super::rates::Rates;
use crate::estimator::Tracks;
use crate::observable::Theta;
use crate::sampling::{MemoryUse, Recorded, Starts};
use crate::spec::Method;
use crate::stages::exploration::Learned;
use crate::stages::operator::policy::modes_to_compute;
use crate::stages::operator::trial::{Purpose, Trial};
use crate::stages::spectrum::LEADING_MODES;
use crate::stages::{Failure, SlowVariable, Study};
use crate::stats::{Moments, resample};

/// In a track. Longer ones would leave the barriers to the wells.
const LAGS: usize = 12;
/// Tracks in the first round: as a rule, and the fewest that a tight budget leaves.
const FIRST_TRACKS: usize = 30_000;
const LEAST_TRACKS: usize = 500;
/// In all, which bounds the memory and the time of summing them.
const MOST_TRACKS: usize = 1_500_000;
const MOST_ROUNDS: usize = 4;
/// No round adds more than this many times the tracks so far, so that a rough first guess at where
/// they are needed is mended.
const MOST_GROWTH: f64 = 8.0;
/// The standard error that is aimed for, and the one that is enough, as parts of the tolerance.
const AIM: f64 = 0.27;
const ENOUGH: f64 = 0.33;
/// The part of a later round that starts evenly over all boxes.
const EVEN_SHARE: f64 = 0.2;
/// The part of the stage's budget that the first round may take, and a later one.
const FIRST_BUDGET_SHARE: f64 = 0.2;
const BUDGET_SHARE: f64 = 0.8;
/// The part of what is left of the stage that a round is taken for.
const PROGRESS: f64 = 0.4;
const BYTES_PER_VALUE: f64 = 8.0;

pub struct Measurement {
    pub tracks: Tracks,
    pub rates: Rates,
    pub trials: Vec<Trial>,
    /// The greatest part of a coordinate's variance over the tracks that is fast.
    pub fast_fraction: f64,
    /// The tracks that blew up, as a part of all.
    pub lost: f64,
    /// Whether more tracks were wanted than could be had.
    pub is_cut_short: bool,
}

struct Recorder<'a> {
    learned: &'a Learned,
    /// Of the states of the pool.
    thetas: Vec<Theta>,
    tracks: Tracks,
    lost: usize,
}

impl Measurement {
    pub fn take(study: &mut Study, learned: &Learned) -> Result<Self, Failure> {
        let slow = SlowVariable::of(&learned.coordinates);
        let pace = &learned.pace;
        let mut recorder = Recorder {
            learned,
            thetas: learned.pool.iter().map(|state| slow.at(state)).collect(),
            tracks: Tracks::new(slow.space(), LAGS + 1),
            lost: 0,
        };
        let affordable =
            |study: &Study, share: f64| share * study.affordable_flows(LAGS as u64 * pace.steps);
        let mut count = FIRST_TRACKS
            .min(affordable(study, FIRST_BUDGET_SHARE) as usize)
            .max(LEAST_TRACKS);
        let mut chances = vec![1.0; learned.pool.len()];
        let mut trials = Vec::new();
        loop {
            recorder.record(study, &chances, count)?;
            let tracks = &recorder.tracks;
            let rates = Rates::of(
                study,
                tracks,
                pace.stepping,
                pace.lag(),
                modes_to_compute(study.job),
            )?;
            let boxes = rates.solution.records.len();
            trials.push(Trial {
                dt: Some(pace.stepping.dt),
                flow_time: Some(pace.lag()),
                samples: Some(tracks.len().div_ceil(boxes) as u64),
                ..Trial::new(
                    Purpose::Pilot,
                    Method::Learned,
                    &rates.solution.splines.support,
                    &rates.spectrum,
                )
            });
            let wanted = match study.job.operator.samples {
                Some(given) if trials.len() == 1 => {
                    given as f64 * boxes as f64 - tracks.len() as f64
                }
                Some(_) => 0.0,
                None => tracks.len() as f64 * lacking(&rates, study.job.tolerance),
            };
            let most = match study.job.operator.samples {
                Some(_) => f64::INFINITY,
                None => affordable(study, BUDGET_SHARE)
                    .min(MOST_TRACKS.saturating_sub(tracks.len()) as f64),
            };
            count = wanted.min(most) as usize;
            if count < LEAST_TRACKS.max(tracks.len() / 20) || trials.len() == MOST_ROUNDS {
                trials.last_mut().expect("there was a round").purpose = Purpose::Result;
                return Ok(Self {
                    lost: recorder.lost as f64 / (recorder.lost + tracks.len()) as f64,
                    is_cut_short: wanted > 0.0,
                    fast_fraction: fast_fraction(tracks),
                    tracks: recorder.tracks,
                    rates,
                    trials,
                });
            }
            chances = by_need(&rates, &recorder.thetas);
        }
    }

    /// Tracks a box.
    pub fn samples(&self) -> u64 {
        self.tracks
            .len()
            .div_ceil(self.rates.solution.records.len()) as u64
    }
}

/// What is fast makes each move undo the one before, by just its variance.
fn fast_fraction(tracks: &Tracks) -> f64 {
    const SAMPLE: usize = 50_000;
    let of_axis = |k: usize| {
        let axis = &tracks.space.axes[k];
        let mut parts = [Moments::default(); 2];
        let mut excess = Moments::default();
        for track in (0..tracks.len()).step_by(tracks.len().div_ceil(SAMPLE)) {
            let places: Vec<_> = tracks
                .records(track)
                .map(|theta| axis.embedded(theta[k]))
                .collect();
            for three in places.windows(3) {
                parts[0].add(three[0].re, 1.0);
                parts[1].add(three[0].im, 1.0);
                excess.add(
                    -((three[2] - three[1]) * (three[1] - three[0]).conj()).re,
                    1.0,
                );
            }
        }
        excess.mean / (parts[0].variance() + parts[1].variance())
    };
    (0..tracks.space.dimension())
        .map(of_axis)
        .fold(0.0, f64::max)
}

impl Recorder<'_> {
    /// Adds `count` tracks, from the states of the pool by their `chances`.
    fn record(&mut self, study: &mut Study, chances: &[f64], count: usize) -> Result<(), Failure> {
        let Learned {
            pace,
            pool,
            coordinates,
            ..
        } = self.learned;
        let values = (self.tracks.len() + count) * (LAGS + 1) * coordinates.len();
        study
            .sampler
            .ensure_memory(MemoryUse::Records, BYTES_PER_VALUE * values as f64)?;
        let origins = resample(chances, count);
        let mut starts = Starts::new(pool.dimension());
        for same in origins.chunk_by(|a, b| a == b) {
            starts.push(&pool[same[0]], same.len() as u64);
        }
        let mut flights = pace.flights(study, [pace.steps; LAGS]);
        flights.recorded = Recorded::Coordinates(coordinates.clone());
        study.sampler.expect_share(PROGRESS);
        let records = study.sampler.fly(pace.stepping, flights, &starts)?;
        for (flight, &origin) in origins.iter().enumerate() {
            let values = records.of_flight(flight);
            if values.iter().any(|value| value.is_nan()) {
                self.lost += 1;
                continue;
            }
            // Noise parts the orbits of one start at once, and chaos only in time.
            let is_deterministic = study.job.system.is_deterministic();
            let family = if is_deterministic {
                origin
            } else {
                self.tracks.len()
            };
            self.tracks
                .add(family, self.thetas[origin].iter().chain(values).copied());
        }
        if self.tracks.len() < LEAST_TRACKS / 2 {
            return Err(Failure::NoEigenvalues {
                states: self.tracks.len(),
            });
        }
        Ok(())
    }
}

/// The modes that the tolerance is about, and that have an error.
fn leading(rates: &Rates) -> impl Iterator<Item = usize> {
    let spectrum = &rates.spectrum;
    (0..=LEADING_MODES.min(spectrum.last_mode())).filter(|&mode| spectrum.errors[mode] > 0.0)
}

/// The further tracks that are needed, as a multiple of those so far.
fn lacking(rates: &Rates, tolerance: f64) -> f64 {
    let relative = |mode: usize| rates.spectrum.errors[mode] / rates.spectrum.rate(mode).abs();
    let worst = leading(rates).map(relative).fold(0.0, f64::max);
    if worst <= ENOUGH * tolerance {
        return 0.0;
    }
    ((worst / (AIM * tolerance)).powi(2) - 1.0).min(MOST_GROWTH)
}

/// For each state of the pool. This is Neyman's allocation over the boxes.
fn by_need(rates: &Rates, thetas: &[Theta]) -> Vec<f64> {
    let solution = &rates.solution;
    let mut needs = vec![0.0f64; solution.records.len()];
    for mode in leading(rates) {
        let variances = rates.decays[mode].variances.iter().zip(&solution.records);
        let spreads: Vec<f64> = variances
            .map(|(variance, &records)| (variance * records as f64).sqrt())
            .collect();
        let total: f64 = spreads.iter().sum();
        for (need, spread) in needs.iter_mut().zip(spreads) {
            *need = need.max(spread * total / rates.spectrum.rate(mode).powi(2));
        }
    }
    let total: f64 = needs.iter().sum();
    let boxes: Vec<Option<usize>> = thetas
        .iter()
        .map(|theta| solution.splines.box_of(theta))
        .collect();
    let mut members = vec![0.0; needs.len()];
    for &index in boxes.iter().flatten() {
        members[index] += 1.0;
    }
    let chance = |index: &Option<usize>| {
        let needed = index.map_or(0.0, |index| needs[index] / total / members[index]);
        EVEN_SHARE / thetas.len() as f64
            + (1.0 - EVEN_SHARE) * if needed.is_finite() { needed } else { 0.0 }
    };
    boxes.iter().map(chance).collect()
}
