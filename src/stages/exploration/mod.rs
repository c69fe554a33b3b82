//! Finds where a system goes, and its slow coordinates, from a start and with no grid.
//!
//! Orbits first roam freely, for longer and longer. Then two steps take turns: walkers are spread
//! evenly along the coordinates so far, which carries them over barriers, and better coordinates
//! are learned from their bursts.

mod contraction;
mod depth;
mod extent;
mod lag;
mod pace;
mod roaming;
mod walkers;

pub use extent::Extent;
pub use pace::Pace;

use super::{Failure, Study};
use crate::learning::{Lesson, Phase};
use crate::observable::Coordinate;
use crate::space::States;
use lag::{Finding, Lag};
use walkers::Spread;

const LEAST_LESSONS: usize = 3;
const MOST_LESSONS: usize = 14;
/// Exploring has settled when the range of the coordinates grows by less than this factor in a
/// round, the lag changes by less than this one, and training cuts what the slowest function
/// forgets over a lag by less than this one.
const SETTLED_RANGE: f64 = 1.12;
const SETTLED_LAG: f64 = 1.6;
const SETTLED_LEARNING: f64 = 1.25;
/// The part of what is left of the stage that a lesson is taken for.
const PROGRESS: f64 = 0.08;

pub struct Exploration {
    pub pace: Pace,
    shortest_lag: f64,
    pub extent: Extent,
    /// The last walkers, from which nothing has been learned yet.
    spread: Spread,
    lesson: Lesson,
    lessons: usize,
    is_settled: bool,
    /// Whether the walkers still reached new ground at the end.
    pub is_growing: bool,
}

/// What the learned method builds on.
pub struct Learned {
    pub pace: Pace,
    /// No shorter one forgets the fast motion.
    pub shortest_lag: f64,
    /// Slowest first.
    pub coordinates: Vec<Coordinate>,
    /// The rate of the slowest function that they leave out, as far as one was seen.
    pub rate_left_out: f64,
    /// States spread evenly over the coordinates.
    pub pool: States,
    /// The parts of the pool between which no walker went.
    pub pieces: usize,
    pub lessons: usize,
    pub is_settled: bool,
}

pub enum Outcome {
    Moving(Box<Exploration>),
    /// Every orbit comes to rest, one of them at this state.
    AtRest(Extent, Vec<f64>),
}

/// What exploring is for.
#[derive(Clone, Copy, PartialEq)]
pub enum Aim {
    Region,
    Coordinates,
}

pub fn explore(study: &mut Study, aim: Aim) -> Result<Outcome, Failure> {
    let roamed = roaming::roam(study)?;
    if roamed.is_at_rest {
        return Ok(Outcome::AtRest(roamed.passed, roamed.states[0].to_vec()));
    }
    let mut lag = Lag::first(study.job, &roamed);
    let mut pace = Pace::choose(study, &roamed.states, lag.time);
    let mut spread = Spread::from(study, &mut pace, roamed.states, &[])?;
    let mut earlier: Option<Lesson> = None;
    let mut was_steady = false;
    // Lessons before a fresh start.
    let mut forgotten = 0;
    for lessons in 1.. {
        let phase = if was_steady && spread.growth < SETTLED_RANGE {
            Phase::KnownGround
        } else {
            Phase::NewGround
        };
        let domain = study.domain();
        let lesson = Lesson::learn(
            &mut study.sampler,
            domain,
            &spread.pairs,
            earlier.as_ref(),
            phase,
        )?;
        let pool = spread.pool();
        let before = pace.lag();
        let finding = lag.adapt(
            study,
            &pace,
            &pool,
            &lesson.coordinates,
            lessons - forgotten,
        )?;
        pace = Pace::choose(study, &pool, lag.time);
        drop(spread);
        if finding == Finding::TooLong && lessons < MOST_LESSONS {
            spread = Spread::from(study, &mut pace, pool, &[])?;
            earlier = None;
            was_steady = false;
            forgotten = lessons;
            continue;
        }
        spread = Spread::from(study, &mut pace, pool, &lesson.coordinates)?;
        if lag.limit(spread.contraction, pace.lag()) {
            let pool = spread.pool();
            let growth = spread.growth;
            drop(spread);
            pace = Pace::choose(study, &pool, lag.time);
            spread = Spread::from(study, &mut pace, pool, &lesson.coordinates)?;
            spread.growth = spread.growth.max(growth);
        }
        study.sampler.advance(PROGRESS);

        let is_steady = (pace.lag() / before).ln().abs() < SETTLED_LAG.ln();
        let is_learned = earlier
            .as_ref()
            .is_some_and(|earlier| has_converged(earlier, &lesson));
        let is_good_enough = aim == Aim::Region || (was_steady && is_learned);
        let is_settled = is_steady && is_good_enough && spread.growth < SETTLED_RANGE;
        tracing::debug!(
            lessons,
            lag = pace.lag(),
            dt = pace.stepping.dt,
            coordinates = lesson.coordinates.len(),
            memory = lesson.memory,
            left_out = lesson.left_out,
            growth = spread.growth,
            contraction = spread.contraction,
            pairs = spread.pairs.links.len(),
            "explored"
        );
        if (is_settled && lessons >= forgotten + LEAST_LESSONS) || lessons == MOST_LESSONS {
            return Ok(Outcome::Moving(Box::new(Exploration {
                extent: Extent::of(&spread.pool()),
                is_growing: spread.growth >= SETTLED_RANGE,
                pace,
                shortest_lag: lag.shortest,
                spread,
                lesson,
                lessons,
                is_settled,
            })));
        }
        was_steady = is_steady;
        earlier = Some(lesson);
    }
    unreachable!("the last lesson ends the loop")
}

fn has_converged(earlier: &Lesson, later: &Lesson) -> bool {
    let circles = |lesson: &Lesson| {
        let coordinates = lesson.coordinates.iter();
        coordinates
            .filter(|of| matches!(of, Coordinate::Phase { .. }))
            .count()
    };
    earlier.coordinates.len() == later.coordinates.len()
        && circles(earlier) == circles(later)
        && 1.0 - earlier.memory < SETTLED_LEARNING * (1.0 - later.memory)
}

impl Exploration {
    /// A few states from all over.
    pub fn sample(&self) -> States {
        const STATES: usize = 200;
        let pool = self.spread.pool();
        pool.select(pool.len().saturating_sub(STATES)..pool.len())
    }

    /// A last, longer lesson.
    pub fn finish(self, study: &mut Study) -> Result<Learned, Failure> {
        let domain = study.domain();
        let pairs = &self.spread.pairs;
        let lesson = Lesson::learn(
            &mut study.sampler,
            domain,
            pairs,
            Some(&self.lesson),
            Phase::Last,
        )?;
        study.sampler.advance(2.0 * PROGRESS);
        Ok(Learned {
            rate_left_out: -lesson.left_out.ln() / self.pace.lag(),
            coordinates: lesson.coordinates,
            pool: self.spread.pool(),
            pieces: self.spread.pieces,
            pace: self.pace,
            shortest_lag: self.shortest_lag,
            lessons: self.lessons + 1,
            is_settled: self.is_settled,
        })
    }
}
