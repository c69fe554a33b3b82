//! How many orbits the validation runs, for how long, and how often it looks at them.

use super::wells::Wells;
use crate::stages::{Scene, Study};
use crate::stepper::{LANES, Scheme, Stepping};

/// The relative standard error aimed for, as a part of the tolerance.
const AIM: f64 = 0.8;
/// With one well, this many relaxation times tell as much as one switch does with several.
const RELAXATIONS_AN_EVENT: f64 = 8.0;
/// Where orbits are cheap, they run for this many times the work that is always worth doing, but
/// for no more than this many events.
const CHEAP_ROUNDS: f64 = 4.0;
const PLENTY_OF_EVENTS: f64 = 4000.0;
/// Steps in a flow so long that what is spent around it does not count.
const LONG_FLOW: u64 = 1 << 20;
const BUDGET_SHARE: f64 = 0.95;
/// The time between samples, times the first rate within a well: short enough to miss no visit.
const SAMPLING: f64 = 0.15;
/// Samples that automatic settings keep of the full system, and the fewest in an orbit.
const MOST_SAMPLES: f64 = 1e6;
const LEAST_SAMPLES_AN_ORBIT: f64 = 20.0;
/// An orbit spans about this many events.
const EVENTS_PER_ORBIT: f64 = 6.0;
/// Blocks of the stepper, each of which can keep a core busy.
const MOST_BLOCKS: f64 = 256.0;
/// Errors come from the spread between orbits.
const LEAST_ORBITS: usize = 2;
/// Keeps rounding from taking a sample off a duration that is a multiple of the sample time.
const ROUNDING: f64 = 1e-9;
/// By default the reduced model runs up to this much longer, as far as it costs less than the full
/// system.
const REDUCED_SURPLUS: usize = 4;
/// One of its steps, which are not vectorised, in vector operations.
const REDUCED_OPERATIONS: f64 = 400.0;

pub struct Schedule {
    /// Of each model.
    pub orbits: usize,
    pub full: Pace,
    pub reduced: Pace,
}

/// One orbit.
pub struct Pace {
    pub stepping: Stepping,
    pub steps_per_sample: u64,
    /// After the start.
    pub samples: usize,
}

impl Schedule {
    pub fn new(
        study: &Study,
        scene: &Scene,
        wells: Option<&Wells>,
        well_count: usize,
        model_dt: f64,
    ) -> Self {
        let settings = &study.job.validation;
        let stepping = scene.stepping;
        let rates = scene.rates();
        // A two-state process switches every 1/(2pq·χ₂).
        let event_time =
            wells.map_or(RELAXATIONS_AN_EVENT, |wells| 1.0 / wells.mixing()) / rates[0];

        // The budget depends a little on the sample time, which depends on the duration.
        let wanted = wanted_duration(study, stepping, event_time);
        let duration_at = |steps: u64| {
            let affordable = BUDGET_SHARE * study.affordable_flows(steps) * stepping.time_of(steps);
            settings.duration.unwrap_or(wanted.min(affordable))
        };
        let usual_sample_time =
            (SAMPLING / rates[well_count - 1]).max(duration_at(LONG_FLOW) / MOST_SAMPLES);
        let steps_per_sample = stepping.steps_in(settings.sample_time.unwrap_or(usual_sample_time));
        let sample_time = stepping.time_of(steps_per_sample);
        let duration = duration_at(steps_per_sample);

        let orbits = orbit_count(duration, event_time, sample_time);
        let samples = ((duration / sample_time / orbits as f64 + ROUNDING) as usize).max(1);
        let full = Pace {
            stepping,
            steps_per_sample,
            samples,
        };
        let reduced = reduced_pace(study, &full, model_dt);
        Self {
            orbits,
            full,
            reduced,
        }
    }

    pub fn sample_time(&self) -> f64 {
        self.full.sample_time()
    }

    /// Of all orbits of the full system together.
    pub fn duration(&self) -> f64 {
        let samples = (self.orbits * self.full.samples) as u64;
        self.full
            .stepping
            .time_of(self.full.steps_per_sample * samples)
    }
}

impl Pace {
    fn sample_time(&self) -> f64 {
        self.stepping.time_of(self.steps_per_sample)
    }
}

/// `event_time` is that between events that count as independent.
fn wanted_duration(study: &Study, stepping: Stepping, event_time: f64) -> f64 {
    let needed = event_time / (AIM * study.job.tolerance).powi(2);
    let cheap = CHEAP_ROUNDS * study.cheap_flows(LONG_FLOW) * LONG_FLOW as f64 * stepping.dt;
    needed.max(cheap.min(PLENTY_OF_EVENTS * event_time))
}

/// Whole blocks of the stepper, and pairs of them once the orbits are long enough.
fn orbit_count(duration: f64, event_time: f64, sample_time: f64) -> usize {
    let blocks =
        (duration / (EVENTS_PER_ORBIT * event_time * LANES as f64)).clamp(0.0, MOST_BLOCKS);
    let blocks = if blocks < 1.0 {
        1
    } else {
        2 * (blocks / 2.0).max(1.0) as usize
    };
    let long_enough = (duration / sample_time / LEAST_SAMPLES_AN_ORBIT) as usize;
    (LANES * blocks).min(long_enough).max(LEAST_ORBITS)
}

/// With whole steps between the same sample times.
fn reduced_pace(study: &Study, full: &Pace, model_dt: f64) -> Pace {
    let settings = &study.job.validation;
    let wanted = Scheme::EulerMaruyama.with_dt(settings.reduced_dt.unwrap_or(model_dt));
    let steps_per_sample = wanted.steps_in(full.sample_time());
    let full_cost = study.sampler.budget.operations(full.steps_per_sample);
    let cheaper = (full_cost / (REDUCED_OPERATIONS * steps_per_sample as f64)) as usize;
    let surplus = if settings.duration.is_some() {
        1
    } else {
        cheaper.clamp(1, REDUCED_SURPLUS)
    };
    Pace {
        stepping: wanted
            .scheme
            .with_dt(full.sample_time() / steps_per_sample as f64),
        steps_per_sample,
        samples: full.samples * surplus,
    }
}
