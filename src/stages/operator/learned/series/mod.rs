//! The learned operator of a series: its tracks are given, so the lag is all that can be chosen.

mod cloud;
mod flaws;
mod halves;
mod ladder;
mod overfitting;
mod report;
mod rung;
mod tracks;

pub use flaws::Flaws;
pub use report::{Excerpt, SeriesReport};

use super::measurement::{Measurement, fast_fraction};
use crate::recording::Recording;
use crate::space::Sample;
use crate::stages::exploration::{Learned, Pace};
use crate::stages::relaxation::{Orbits, Remainder, Source};
use crate::stages::{Failure, SeriesScene, SlowVariable, Study};
use crate::table::Table;
use ladder::Ladder;

/// What a series gives in place of simulation.
pub struct Findings {
    pub measurement: Measurement,
    pub time_scales: Table,
    pub cloud: Sample,
    pub flaws: Flaws,
    pub scene: SeriesScene,
}

/// It sets the lag of what was `learned`, and the rate that this leaves out.
pub fn measure(
    study: &mut Study,
    recording: &Recording,
    learned: &mut Learned,
) -> Result<Findings, Failure> {
    let tolerance = study.job.tolerance;
    let slow = SlowVariable::of(&learned.coordinates);
    let thetas = slow.along(&recording.states, study.sampler.resources)?;
    let mut ladder = Ladder::climb(study, recording, &slow, &thetas)?;
    let mut is_overfitted = false;
    if learned.lessons > 0 {
        overfitting::add_biases(ladder.rates_mut());
        is_overfitted = overfitting::is_likely(ladder.rates(), tolerance);
    }
    let rates = ladder.rates();
    let disagreement = halves::disagreement(recording, &slow.space(), &thetas, rates, tolerance);
    // A system that changes, or that never mixes, seems to have memory too.
    let may_have_memory = disagreement.is_none() && !ladder.never_mixes();
    let flaws = Flaws {
        is_overfitted,
        memory: ladder.memory(tolerance).filter(|_| may_have_memory),
        disagreement,
    };
    let settling_time = ladder.settling_time(tolerance);
    let time_scales = ladder.time_scales();
    let (pace, rates, trials) = ladder.into_chosen();
    let tracks = tracks::at_lag(recording, slow.space(), &thetas, pace.steps as usize);
    let cloud = cloud::of_invariant_measure(recording, &thetas, &rates);
    learned.rate_left_out = rate_left_out(study, recording, &slow, &learned.pace)?;
    learned.pace = pace;
    Ok(Findings {
        measurement: Measurement {
            kept: None,
            fast_fraction: fast_fraction(&tracks),
            lost: 0.0,
            is_cut_short: true,
            tracks,
            rates,
            trials,
        },
        time_scales,
        cloud,
        flaws,
        scene: SeriesScene {
            thetas,
            settling_time,
        },
    })
}

/// Of the slowest function that is no function of the coordinates. A lesson judges it over one lag,
/// where an error of measurement makes it look fast.
fn rate_left_out(
    study: &mut Study,
    recording: &Recording,
    slow: &SlowVariable,
    pace: &Pace,
) -> Result<f64, Failure> {
    if slow.dimension() >= recording.states.dimension() {
        return Ok(f64::INFINITY);
    }
    let remainder = Remainder {
        recording,
        slow,
        rows: recording.sample(),
    };
    let intervals = [pace.lag(), remainder.longest_interval()];
    let orbits = Orbits {
        source: Source::Series(remainder),
        stepping: pace.stepping,
    };
    let interval = orbits.interval(study, intervals, 1.0)?;
    let found = orbits.spectrum_or_bound(study, interval)?;
    Ok(found.map_or(f64::INFINITY, |(spectrum, _)| spectrum.rate(1)))
}
