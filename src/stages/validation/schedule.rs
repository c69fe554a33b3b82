//! How many orbits the validation runs, for how long, and how often it looks at them.

use crate::recording::Recording;
use crate::stages::{Scene, Study};
use crate::stepper::{LANES, Scheme, Stepping};

/// The check is for a model that is plainly wrong, since the operator has judged its rates. So the
/// relative standard error that it needs is this many tolerances, and no more than the next.
const NEEDED: f64 = 2.0;
const ROUGHEST: f64 = 0.1;
/// As far as orbits are cheap it aims for this many, but for no more events than the next.
const AIM: f64 = 0.8;
const PLENTY_OF_EVENTS: f64 = 4000.0;
/// Vector operations that it may take at this tolerance, which are some seconds, or else this part
/// of those that the job has taken so far.
const MODEST_OPERATIONS: f64 = 1.8e11;
const MODEST_TOLERANCE: f64 = 0.05;
const PART_OF_THE_JOB: f64 = 0.5;
/// Orbits of fewer relaxation times in all tell nothing by either method.
const LEAST_RELAXATIONS: f64 = 330.0;
/// With one well, this many relaxation times tell as much as one switch does with several.
const RELAXATIONS_AN_EVENT: f64 = 8.0;
/// Fewer switches than this tell a time to no better than 20%.
const LEAST_SWITCHES: f64 = 25.0;
/// An automatic duration leaves a margin above that.
const SWITCHES_TO_PLAN_FOR: f64 = 40.0;
/// If a switch takes more relaxation times than this, orbits spend all their steps on showing the
/// wells, which short paths do as well.
const LONGEST_WAIT: f64 = 3000.0;
/// Orbits then run for this many relaxation times in all, to be looked at.
const TO_BE_LOOKED_AT: f64 = 5000.0;
/// Orbits are cheap up to this many times the work that is always worth doing.
const CHEAP_ROUNDS: f64 = 2.0;
/// Steps in a flow so long that what is spent around it does not count.
const LONG_FLOW: u64 = 1 << 20;
const BUDGET_SHARE: f64 = 0.95;
const SHARE_BESIDE_SHORT_PATHS: f64 = 0.1;
/// The time between samples, times the first rate within a well: short enough to miss no visit.
const SAMPLING: f64 = 0.15;
/// Samples that automatic settings keep of the full system, and the fewest in an orbit: as a rule,
/// and beside short paths, where a block of the stepper that is not full would take too long.
const MOST_SAMPLES: f64 = 1e6;
const LEAST_SAMPLES_AN_ORBIT: [f64; 2] = [20.0, 4.0];
/// An orbit spans about this many events.
const EVENTS_PER_ORBIT: f64 = 6.0;
/// Blocks of the stepper, each of which can keep a core busy.
const MOST_BLOCKS: f64 = 256.0;
/// Errors come from the spread between orbits.
const LEAST_ORBITS: usize = 2;
/// Keeps rounding from taking a sample off a duration that is a multiple of the sample time.
const ROUNDING: f64 = 1e-9;
/// By default the reduced model runs for up to so many events, as far as it costs less than the
/// full system.
const REDUCED_EVENTS: f64 = 1600.0;
const MOST_REDUCED_SAMPLES: f64 = 2e6;
/// One of its steps, which are not vectorised, in vector operations.
const REDUCED_OPERATIONS: f64 = 400.0;
/// What the statistics take for each sample, likewise.
const OPERATIONS_A_SAMPLE: f64 = 5000.0;

pub struct Schedule {
    /// Whether the orbits cannot be expected to switch often enough.
    pub switches_are_rare: bool,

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

pub fn modest_operations(tolerance: f64) -> f64 {
    MODEST_OPERATIONS * (MODEST_TOLERANCE / tolerance).powi(2).max(1.0)
}

/// Holds the stage to a modest cost, unless the job says what to spend. Returns whether it is worth
/// running: where the generator has given all else, fast motion may be too dear to simulate.
pub fn limit_cost(study: &mut Study, scene: &Scene) -> bool {
    let job = study.job;
    if job.max_steps.is_some() || job.validation.duration.is_some() || scene.is_measured() {
        return true;
    }
    let budget = &mut study.sampler.budget;
    let modest = modest_operations(job.tolerance);
    budget.limit_to(modest.max(PART_OF_THE_JOB * budget.operations_spent));
    let affordable = study.affordable_flows(LONG_FLOW) * scene.stepping.time_of(LONG_FLOW);
    scene.generator.is_none() || affordable * scene.relaxation_rate() >= LEAST_RELAXATIONS
}

impl Schedule {
    pub fn new(study: &Study, scene: &Scene, model_dt: f64) -> Self {
        let settings = &study.job.validation;
        let stepping = scene.stepping;
        let relaxation_time = 1.0 / scene.relaxation_rate();
        let switching_time = scene
            .hopping
            .as_ref()
            .map(|hops| hops.switching_time().value);
        let affordable =
            |steps: u64| BUDGET_SHARE * study.affordable_flows(steps) * stepping.time_of(steps);
        let switches_are_rare = switching_time.is_some_and(|time| match settings.duration {
            Some(given) => given < LEAST_SWITCHES * time,
            None => {
                affordable(LONG_FLOW) < SWITCHES_TO_PLAN_FOR * time
                    || time > LONGEST_WAIT * relaxation_time
            }
        });
        let event_time = switching_time.unwrap_or(RELAXATIONS_AN_EVENT * relaxation_time);

        let (wanted, share) = if switches_are_rare {
            (TO_BE_LOOKED_AT * relaxation_time, SHARE_BESIDE_SHORT_PATHS)
        } else {
            (wanted_duration(study, stepping, event_time), 1.0)
        };
        // The budget depends a little on the sample time, which depends on the duration.
        let duration_at = |steps: u64| {
            settings
                .duration
                .unwrap_or(wanted.min(share * affordable(steps)))
        };
        let usual_sample_time =
            (SAMPLING * relaxation_time).max(duration_at(LONG_FLOW) / MOST_SAMPLES);
        let steps_per_sample = stepping.steps_in(settings.sample_time.unwrap_or(usual_sample_time));
        let sample_time = stepping.time_of(steps_per_sample);
        let duration = duration_at(steps_per_sample);

        let least_samples = LEAST_SAMPLES_AN_ORBIT[usize::from(switches_are_rare)];
        let orbits = orbit_count(duration, event_time, least_samples * sample_time);
        let samples = ((duration / sample_time / orbits as f64 + ROUNDING) as usize).max(1);
        let full = Pace {
            stepping,
            steps_per_sample,
            samples,
        };
        let wanted = if switches_are_rare {
            duration
        } else {
            (REDUCED_EVENTS * event_time).min(MOST_REDUCED_SAMPLES * sample_time)
        };
        let reduced = reduced_pace(study, &full, model_dt, (wanted / duration).round() as usize);
        Self {
            switches_are_rare,
            orbits,
            full,
            reduced,
        }
    }

    /// The whole series counts as one orbit. Switches are rare if a usual run is too short for one.
    pub fn of_series(study: &Study, scene: &Scene, recording: &Recording, model_dt: f64) -> Self {
        /// So many must fit into the runs.
        const LEAST_SAMPLES: usize = 8;
        let usual = (SAMPLING / scene.relaxation_rate())
            .max(recording.duration() / MOST_SAMPLES)
            .min((recording.longest_span() / LEAST_SAMPLES) as f64 * recording.dt);
        let sample_time = study.job.validation.sample_time.unwrap_or(usual);
        let steps_per_sample = scene.stepping.steps_in(sample_time);
        let full = Pace {
            stepping: scene.stepping,
            steps_per_sample,
            samples: recording.len() / steps_per_sample as usize,
        };
        Self {
            switches_are_rare: scene.hopping.as_ref().is_some_and(|hops| {
                hops.switching_time().value > recording.duration() / recording.runs.len() as f64
            }),
            orbits: 1,
            reduced: full.of_the_model(study, model_dt),
            full,
        }
    }

    pub fn sample_time(&self) -> f64 {
        self.full.sample_time()
    }

    /// In the time of both models and their statistics.
    pub fn part_of_the_full_orbits(&self, study: &Study) -> f64 {
        let of_full =
            self.full.samples as f64 * study.sampler.budget.operations(self.full.steps_per_sample);
        let a_sample =
            REDUCED_OPERATIONS * self.reduced.steps_per_sample as f64 + OPERATIONS_A_SAMPLE;
        of_full / (of_full + self.reduced.samples as f64 * a_sample)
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
    pub fn sample_time(&self) -> f64 {
        self.stepping.time_of(self.steps_per_sample)
    }

    /// With whole steps of about the model's own between the same sample times.
    pub fn of_the_model(&self, study: &Study, model_dt: f64) -> Self {
        let scheme = Scheme::EulerMaruyama;
        let wanted = scheme.with_dt(study.job.validation.reduced_dt.unwrap_or(model_dt));
        let steps_per_sample = wanted.steps_in(self.sample_time());
        Self {
            stepping: scheme.with_dt(self.sample_time() / steps_per_sample as f64),
            steps_per_sample,
            samples: self.samples,
        }
    }
}

/// `event_time` is that between events that count as independent.
fn wanted_duration(study: &Study, stepping: Stepping, event_time: f64) -> f64 {
    let tolerance = study.job.tolerance;
    let needed = (NEEDED * tolerance).min(ROUGHEST).powi(-2);
    let plenty = (AIM * tolerance.min(MODEST_TOLERANCE))
        .powi(-2)
        .min(PLENTY_OF_EVENTS);
    let cheap = CHEAP_ROUNDS * study.cheap_flows(LONG_FLOW) * LONG_FLOW as f64 * stepping.dt;
    (needed * event_time).max(cheap.min(plenty * event_time))
}

/// Pairs of whole blocks of the stepper, as far as orbits of the `shortest` time allow.
fn orbit_count(duration: f64, event_time: f64, shortest: f64) -> usize {
    let blocks =
        (duration / (EVENTS_PER_ORBIT * event_time * LANES as f64)).clamp(0.0, MOST_BLOCKS);
    let blocks = 2 * (blocks / 2.0).max(1.0) as usize;
    let long_enough = (duration / shortest) as usize;
    (LANES * blocks).min(long_enough).max(LEAST_ORBITS)
}

/// Up to `surplus` times as long as the `full` system's.
fn reduced_pace(study: &Study, full: &Pace, model_dt: f64, surplus: usize) -> Pace {
    let mut pace = full.of_the_model(study, model_dt);
    if study.job.validation.duration.is_none() {
        let full_cost = study.sampler.budget.operations(full.steps_per_sample);
        let cheaper = (full_cost / (REDUCED_OPERATIONS * pace.steps_per_sample as f64)) as usize;
        pace.samples *= cheaper.min(surplus).max(1);
    }
    pace
}
