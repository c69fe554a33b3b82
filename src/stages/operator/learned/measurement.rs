//! Rounds of tracks, until the leading rates meet the tolerance. Later rounds start where those
//! rates are decided.

use std::sync::Arc;

use super::lags::Lags;
use super::rates::Rates;
use super::recorder::Recorder;
use crate::estimator::{Splines, Tracks};
use crate::observable::{MOST_SLOW_VARIABLES, Theta};
use crate::recording::Recording;
use crate::spec::Method;
use crate::stages::exploration::{Learned, Pace};
use crate::stages::operator::policy::modes_to_compute;
use crate::stages::operator::trial::{Purpose, Trial};
use crate::stages::{Failure, Study};
use crate::stats::Moments;

/// Tracks in the first round: as a rule, and the fewest that a tight budget leaves.
const FIRST_TRACKS: usize = 30_000;
const LEAST_TRACKS: usize = 500;
/// In all, by the number of coordinates, which bounds the memory and the time of summing them.
const MOST_TRACKS: [usize; MOST_SLOW_VARIABLES] = [2_000_000, 800_000, 300_000];
const MOST_ROUNDS: usize = 4;
/// A round must add one track for so many that there are.
const WORTH_A_ROUND: usize = 20;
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

pub struct Measurement {
    pub tracks: Tracks,
    /// Some of them as whole states.
    pub kept: Option<Arc<Recording>>,
    pub rates: Rates,
    pub trials: Vec<Trial>,
    /// The greatest part of a coordinate's variance over the tracks that is fast.
    pub fast_fraction: f64,
    /// The tracks that blew up, as a part of all.
    pub lost: f64,
    /// Whether more tracks were wanted than could be had.
    pub is_cut_short: bool,
}

enum Outcome {
    Measured(Box<Measurement>),
    BetterLag(f64),
}

impl Measurement {
    /// It may change the lag of what was `learned`.
    pub fn take(study: &mut Study, learned: &mut Learned) -> Result<Self, Failure> {
        let mut trials = Vec::new();
        let mut lags = Lags::new(study.job, learned);
        loop {
            match Self::at_one_lag(study, learned, &mut lags, &mut trials)? {
                Outcome::Measured(measurement) => return Ok(*measurement),
                Outcome::BetterLag(lag) => learned.pace = Pace::choose(study, &learned.pool, lag),
            }
        }
    }

    /// It stops as soon as another of the `lags` would be better.
    fn at_one_lag(
        study: &mut Study,
        learned: &Learned,
        lags: &mut Lags,
        trials: &mut Vec<Trial>,
    ) -> Result<Outcome, Failure> {
        let job = study.job;
        let pace = &learned.pace;
        let mut recorder = Recorder::new(learned);
        let first = FIRST_TRACKS.min(recorder.affordable(study, FIRST_BUDGET_SHARE));
        recorder.record(
            study,
            &vec![1.0; learned.pool.len()],
            first.max(LEAST_TRACKS),
        )?;
        let mut round = 0;
        loop {
            round += 1;
            let tracks = &recorder.tracks;
            let rates = Rates::of(
                study,
                tracks,
                |fineness| Splines::for_tracks(tracks, fineness),
                pace.stepping,
                pace.lag(),
                modes_to_compute(job),
            )?;
            trials.push(trial(pace, &rates, tracks));
            if let Some(lag) = lags.better(&rates, job.tolerance) {
                return Ok(Outcome::BetterLag(lag));
            }
            let (wanted, most) = match job.operator.samples {
                Some(given) => {
                    let all = (given as usize).saturating_mul(rates.solution.records.len());
                    (all.saturating_sub(tracks.len()), usize::MAX)
                }
                None => {
                    let room =
                        MOST_TRACKS[learned.coordinates.len() - 1].saturating_sub(tracks.len());
                    // The reduction gets less from the same tracks, and would else fly anew.
                    let enough = if recorder.kept.is_some() { AIM } else { ENOUGH };
                    let wanted = tracks.len() as f64 * lacking(&rates, job.tolerance, enough);
                    (
                        wanted as usize,
                        room.min(recorder.affordable(study, BUDGET_SHARE)),
                    )
                }
            };
            let count = wanted.min(most);
            if count < LEAST_TRACKS.max(tracks.len() / WORTH_A_ROUND) || round == MOST_ROUNDS {
                trials.last_mut().expect("there was a round").purpose = Purpose::Result;
                return Ok(Outcome::Measured(Box::new(Self {
                    lost: recorder.lost as f64 / (recorder.lost + tracks.len()) as f64,
                    is_cut_short: wanted > count,
                    fast_fraction: fast_fraction(tracks),
                    trials: std::mem::take(trials),
                    tracks: recorder.tracks,
                    kept: recorder.kept.map(Arc::new),
                    rates,
                })));
            }
            recorder.record(study, &by_need(&rates, &recorder.thetas), count)?;
        }
    }

    /// Tracks a box.
    pub fn samples(&self) -> u64 {
        self.tracks
            .len()
            .div_ceil(self.rates.solution.records.len()) as u64
    }
}

pub fn trial(pace: &Pace, rates: &Rates, tracks: &Tracks) -> Trial {
    let support = &rates.solution.splines.support;
    Trial {
        dt: Some(pace.stepping.dt),
        flow_time: Some(pace.lag()),
        samples: Some(tracks.len().div_ceil(support.len()) as u64),
        ..Trial::new(Purpose::Pilot, Method::Learned, support, &rates.spectrum)
    }
}

/// What is fast makes each move undo the one before, by just its variance. A slow relaxation undoes
/// the move before that too, and so can be told apart.
pub fn fast_fraction(tracks: &Tracks) -> f64 {
    const SAMPLE: usize = 50_000;
    let of_axis = |k: usize| {
        let axis = &tracks.space.axes[k];
        let mut parts = [Moments::default(); 2];
        // Of a move with itself, with the next, and with the one after that.
        let mut products = [Moments::default(); 3];
        for track in (0..tracks.len()).step_by(tracks.len().div_ceil(SAMPLE)) {
            let places: Vec<_> = tracks
                .records(track)
                .map(|theta| axis.embedded(theta[k]))
                .collect();
            for four in places.windows(4) {
                parts[0].add(four[0].re, 1.0);
                parts[1].add(four[0].im, 1.0);
                for (later, product) in products.iter_mut().enumerate() {
                    product.add(
                        ((four[later + 1] - four[later]) * (four[1] - four[0]).conj()).re,
                        1.0,
                    );
                }
            }
        }
        let variance = parts[0].variance() + parts[1].variance();
        let [square, next, after_next] = products.map(|product| product.mean / variance);
        let memory = 1.0 - 0.5 * square;
        after_next.min(0.0) / memory - next
    };
    (0..tracks.space.dimension())
        .map(of_axis)
        .fold(0.0, f64::max)
}

/// The further tracks that are needed, as a multiple of those so far.
fn lacking(rates: &Rates, tolerance: f64, enough: f64) -> f64 {
    let relative = |mode: usize| rates.spectrum.errors[mode] / rates.spectrum.rate(mode).abs();
    // More tracks would not resolve a rate that its bias spoils.
    let has_hope = |&mode: &usize| {
        rates.biases[mode]
            < (tolerance * rates.spectrum.rate(mode)).max(rates.spectrum.errors[mode])
    };
    let worst = rates
        .leading()
        .filter(has_hope)
        .map(relative)
        .fold(0.0, f64::max);
    if worst <= enough * tolerance {
        return 0.0;
    }
    ((worst / (AIM * tolerance)).powi(2) - 1.0).min(MOST_GROWTH)
}

/// For each state of the pool. This is Neyman's allocation over the boxes.
fn by_need(rates: &Rates, thetas: &[Theta]) -> Vec<f64> {
    let solution = &rates.solution;
    let mut needs = vec![0.0f64; solution.records.len()];
    for mode in rates.leading() {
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
