//! Free orbits from the start, looked at twice as seldom in each leg. They show whether the system
//! settles, and the lag after which its fast motion is forgotten.

use rand::RngExt;

use super::pace::survivor;
use super::{Extent, Pace};
use crate::learning::{Pairs, memories};
use crate::space::{Domain, States};
use crate::spec::Job;
use crate::stages::{Failure, Study};
use crate::stats::median;
use crate::stepper::LANES;

/// Orbits for each variable, and at least.
const ORBITS_A_VARIABLE: usize = 3;
const LEAST_ORBITS: usize = 4 * LANES;
/// In a leg.
const RECORDS: usize = 48;
/// A function with this memory over a lag is remembered.
const REMEMBERED: f64 = 0.2;
/// A variable is on its way while its distance from the start grows by this factor in a leg. A
/// diffusion has 1.41.
const GROWING: f64 = 1.2;
/// It drifts away if, at the end of the budget, it does so on average over the last few legs, and
/// over the last several.
const DRIFTING_LEGS: [usize; 2] = [2, 5];
/// Roaming ends once nothing has changed in so many legs, and so many operations are spent. The
/// more it spends, the slower a variable that it can find.
const QUIET_LEGS: usize = 3;
const LEAST_OPERATIONS: f64 = 2e9;
/// Orbits calm down within a leg, and what moved them is forgotten once a lag is as long as that
/// leg. Until then, a count that has never fallen says nothing.
const LEGS_TO_FORGET: usize = RECORDS.next_power_of_two().ilog2() as usize;
/// After so many operations, it is enough that some functions have been forgotten in all those legs.
const PLENTY_OF_OPERATIONS: f64 = 1e10;
/// Some are forgotten once the count is down to this part of the first.
const SOME_FORGOTTEN: f64 = 0.8;
/// The part of the stage's budget that the last leg may take.
const BUDGET_SHARE: f64 = 0.04;
const MOST_LEGS: usize = 48;
/// Orbits are at rest when they move by this part of the way that they have come.
const AT_REST: f64 = 1e-7;
/// Farther than this many of its first widths, a variable has left for good.
const GONE: f64 = 1e40;

pub struct Roamed {
    pub legs: Vec<Leg>,
    /// Those of the last leg.
    pub states: States,
    /// By all legs.
    pub passed: Extent,
    pub is_at_rest: bool,
    /// Whether the budget ended it.
    pub is_cut_short: bool,
}

pub struct Leg {
    pub lag: f64,
    /// The functions that are remembered over the lag.
    pub remembered: usize,
}

impl Leg {
    pub fn has_forgotten_some_of(&self, first: &Self) -> bool {
        self.remembered as f64 <= SOME_FORGOTTEN * first.remembered as f64
    }
}

/// How far each variable has come.
struct Distances {
    /// The median over the orbits, which hops of a few do not move.
    typical: Vec<f64>,
    /// The same in the legs before, latest last.
    earlier: Vec<Vec<f64>>,
}

pub fn roam(study: &mut Study) -> Result<Roamed, Failure> {
    let job = study.job;
    let count = (ORBITS_A_VARIABLE * job.system.dimension())
        .max(LEAST_ORBITS)
        .next_multiple_of(LANES);
    let mut starts = starts(job, count);
    let mut pace = Pace::first(study, &starts);
    part_copies(study, &mut starts);
    let mut roamed = Roamed {
        legs: Vec::new(),
        states: starts.clone(),
        passed: Extent::of(&starts),
        is_at_rest: false,
        is_cut_short: false,
    };
    let mut distances = Distances::new(starts.dimension());
    let mut walkers = starts.clone();
    let mut operations = 0.0;
    let mut time = 0.0;
    let mut calm_legs = 0;
    loop {
        let (pairs, orbits) = leg(study, &mut pace, &walkers)?;
        time += RECORDS as f64 * pace.lag();
        if orbits.is_empty() {
            return roamed.without_survivors(time);
        }
        operations += (count * RECORDS) as f64 * study.sampler.budget.operations(pace.steps);
        distances.update(study.domain(), &starts, &pairs.states, &orbits);
        let remembered = remembered(&memories(study.sampler.resources, study.domain(), &pairs)?);
        calm_legs = if distances.are_growing() {
            0
        } else {
            calm_legs + 1
        };
        tracing::debug!(
            lag = pace.lag(),
            dt = pace.stepping.dt,
            remembered,
            "roamed"
        );
        roamed.legs.push(Leg {
            lag: pace.lag(),
            remembered,
        });
        roamed.passed.include(&pairs.states);
        roamed.is_at_rest = is_at_rest(&pairs, &roamed.passed);

        // Copies take the place of orbits that were lost, and of their starts.
        let chosen = || (0..count).map(|walker| &orbits[walker * orbits.len() / count]);
        starts = starts.select(chosen().map(|orbit| orbit.walker));
        walkers = pairs
            .states
            .select(chosen().map(|orbit| orbit.records.end - 1));
        roamed.states = pairs
            .states
            .select(orbits.iter().flat_map(|orbit| orbit.records.clone()));

        let region = Extent::of(&roamed.states).region(job);
        study.sampler.move_to(&roamed.passed.domain(job));
        pace = Pace::within(
            study,
            &roamed.states,
            region,
            2.0 * pace.lag(),
            2.0 * pace.lag(),
        );
        let is_done = has_seen_enough(&roamed.legs, calm_legs, operations);
        let must_end = (count * RECORDS) as f64 > BUDGET_SHARE * study.affordable_flows(pace.steps)
            || roamed.legs.len() == MOST_LEGS
            || distances.has_left(job);
        if must_end && !roamed.is_at_rest {
            distances.ensure_settled(job, time)?;
        }
        if is_done || must_end || roamed.is_at_rest {
            roamed.is_cut_short = must_end && !is_done;
            return Ok(roamed);
        }
    }
}

/// How many functions with these `memories` are.
pub fn remembered(memories: &[f64]) -> usize {
    let lasting = memories.iter().filter(|memory| memory.abs() > REMEMBERED);
    lasting.count()
}

/// In the last `calm_legs`, no variable was on its way.
fn has_seen_enough(legs: &[Leg], calm_legs: usize, operations: f64) -> bool {
    let Some(last) = legs.last_chunk::<{ QUIET_LEGS + 1 }>() else {
        return false;
    };
    let count = last[QUIET_LEGS].remembered;
    let is_level = last.iter().all(|leg| leg.remembered == count);
    let are_few = last.iter().all(|leg| leg.has_forgotten_some_of(&legs[0]));
    let may_yet_forget = !last[QUIET_LEGS].has_forgotten_some_of(&legs[0])
        && calm_legs < QUIET_LEGS + LEGS_TO_FORGET;
    if calm_legs < QUIET_LEGS || may_yet_forget {
        return false;
    }
    (is_level && (count == 0 || operations > LEAST_OPERATIONS))
        || (are_few && operations > PLENTY_OF_OPERATIONS)
}

impl Roamed {
    /// The legs before tell all that there is.
    fn without_survivors(self, time: f64) -> Result<Self, Failure> {
        if self.legs.is_empty() {
            return Err(Failure::AllAbsorbed { time });
        }
        Ok(self)
    }
}

/// The job's starts in turn. Without any, variables that have a domain start all over the middle
/// half of it, or all the way round.
fn starts(job: &Job, count: usize) -> States {
    let domain = &job.system.domain;
    let mut starts = job
        .start
        .select((0..count).map(|orbit| orbit % job.start.len()));
    if job.has_start {
        return starts;
    }
    for (start, point) in starts.iter_mut().zip(domain.spread_points(count)) {
        for (k, axis) in domain
            .axes
            .iter()
            .enumerate()
            .filter(|(k, _)| !job.unbounded.contains(k))
        {
            let middle = 0.5 * (axis.low + axis.high);
            start[k] = if axis.is_periodic() {
                point[k]
            } else {
                0.5 * (point[k] + middle)
            };
        }
    }
    starts
}

/// Without noise, orbits from one start would stay one. Where no domain tells a size, a value is
/// moved by a part of itself, and a 0 upwards by next to nothing.
fn part_copies(study: &mut Study, starts: &mut States) {
    const PART: f64 = 1e-4;
    const NEXT_TO_NOTHING: f64 = 1e-9;
    let job = study.job;
    if !job.system.is_deterministic() {
        return;
    }
    let mut rng = study.sampler.rng();
    for start in starts.iter_mut() {
        let largest = start.iter().fold(0.0, |largest, x| x.abs().max(largest));
        let of_zero = NEXT_TO_NOTHING * if largest > 0.0 { largest } else { 1.0 };
        for (k, (x, axis)) in start.iter_mut().zip(&job.system.domain.axes).enumerate() {
            *x = if job.unbounded.contains(&k) {
                *x + (PART * x.abs()).max(of_zero) * rng.random::<f64>()
            } else {
                axis.confine(*x + PART * axis.width() * rng.random_range(-1.0..1.0))
            };
        }
    }
}

/// One that survived a leg.
struct Orbit {
    walker: usize,
    /// Their positions among the states of the pairs.
    records: std::ops::Range<usize>,
}

fn leg(
    study: &mut Study,
    pace: &mut Pace,
    walkers: &States,
) -> Result<(Pairs, Vec<Orbit>), Failure> {
    let records = pace.burst(study, walkers, &[1.0; RECORDS])?;
    let mut pairs = Pairs::among(walkers.clone());
    let mut orbits = Vec::new();
    for walker in 0..walkers.len() {
        if survivor(study.domain(), records.raw(walker, RECORDS - 1)).is_some() {
            let first = pairs.states.len();
            (0..RECORDS).fold(walker, |from, record| {
                pairs.add(from, records.raw(walker, record))
            });
            orbits.push(Orbit {
                walker,
                records: first..first + RECORDS,
            });
        }
    }
    Ok((pairs, orbits))
}

fn is_at_rest(pairs: &Pairs, passed: &Extent) -> bool {
    pairs.links.iter().all(|&[from, to]| {
        let moves = pairs.states[from].iter().zip(&pairs.states[to]).enumerate();
        moves
            .into_iter()
            .all(|(k, (a, b))| (a - b).abs() <= AT_REST * passed.width(k))
    })
}

impl Distances {
    fn new(dimension: usize) -> Self {
        Self {
            typical: vec![0.0; dimension],
            earlier: Vec::new(),
        }
    }

    fn update(&mut self, domain: &Domain, starts: &States, states: &States, orbits: &[Orbit]) {
        self.earlier.push(self.typical.clone());
        for (k, axis) in domain.axes.iter().enumerate() {
            let distance = median(orbits.iter().map(|orbit| {
                let offsets = orbit
                    .records
                    .clone()
                    .map(|at| axis.difference(starts[orbit.walker][k], states[at][k]));
                offsets.map(f64::abs).sum::<f64>() / RECORDS as f64
            }));

            self.typical[k] = distance;
        }
    }

    /// The mean factor by which variable k has grown in each of the last legs.
    fn growth(&self, k: usize, legs: usize) -> f64 {
        let before = self
            .earlier
            .iter()
            .nth_back(legs - 1)
            .map_or(f64::INFINITY, |earlier| earlier[k]);
        (self.typical[k] / before).powf(1.0 / legs as f64)
    }

    fn are_growing(&self) -> bool {
        (0..self.typical.len()).any(|k| self.growth(k, 1) > GROWING)
    }

    fn has_left(&self, job: &Job) -> bool {
        let mut axes = job.system.domain.axes.iter().zip(&self.typical);
        axes.any(|(axis, distance)| *distance > GONE * axis.width())
    }

    /// A variable that has a domain may be slow to cross it, but must not be far beyond it.
    fn ensure_settled(&self, job: &Job, time: f64) -> Result<(), Failure> {
        let axes = &job.system.domain.axes;
        let is_free = |k: usize| job.unbounded.contains(&k) || self.typical[k] > axes[k].width();
        let is_drifting = |&k: &usize| {
            is_free(k)
                && (DRIFTING_LEGS
                    .iter()
                    .all(|&legs| self.growth(k, legs) > GROWING)
                    || self.typical[k] > GONE * axes[k].width())
        };
        match (0..axes.len()).filter(is_drifting).max_by(|&a, &b| {
            self.growth(a, DRIFTING_LEGS[1])
                .total_cmp(&self.growth(b, DRIFTING_LEGS[1]))
        }) {
            None => Ok(()),
            Some(k) => Err(Failure::DriftsAway {
                variable: axes[k].name.clone(),
                time,
                distance: self.typical[k],
            }),
        }
    }
}

#[cfg(test)]
impl Leg {
    /// At lags that double from 1.
    pub fn with_counts(counts: &[usize]) -> Vec<Self> {
        let leg = |(&remembered, power): (&usize, i32)| Self {
            lag: 2f64.powi(power),
            remembered,
        };
        counts.iter().zip(0..).map(leg).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_count_that_never_fell_ends_roaming_only_after_a_long_calm() {
        let is_enough = |counts: &[usize], calm_legs| {
            has_seen_enough(&Leg::with_counts(counts), calm_legs, PLENTY_OF_OPERATIONS)
        };
        assert!(is_enough(&[291, 90, 2, 2, 2, 2], QUIET_LEGS));
        assert!(!is_enough(&[291; 6], QUIET_LEGS));
        assert!(is_enough(&[291; 12], QUIET_LEGS + LEGS_TO_FORGET));
    }
}
