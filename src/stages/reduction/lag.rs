//! The lag of Algorithm 2: long enough for the fast variables to mix, short enough for θ to move
//! little, and in between where the increments are closest to normal.

use std::f64::consts::SQRT_2;
use std::ops::RangeInclusive;

use super::ensemble::{Ensemble, Increment, affordable_flights};
use crate::stages::foliation::Foliation;
use crate::stages::{Failure, Scene, Study, Warning, WarningCode};
use crate::stats::{lilliefors, median};
use crate::wording::{digits, number};

/// The longest lag times the median rate of the slow spectrum, which is about three times the
/// relaxation rate.
const LONGEST: f64 = 0.7;
/// Without noise the first third of the lag is taken off, and the middle of what is left comes
/// later. So the lag stays below this part of the longest.
const PART_WITHOUT_NOISE: f64 = 0.75;
/// The shortest lag times the slowest rate on the fibers.
const SHORTEST: f64 = 5.0;
/// Roughness of θ adds a fixed variance to increments, which a lag much shorter than allowed would
/// magnify. So the lag is at least this part of the longest.
const SHORTEST_PART: f64 = 0.25;
/// The lags that are looked at, in powers of √2 times the given or the longest one. They reach well
/// beyond those that are allowed, to show the whole curve.
const POWERS: RangeInclusive<i32> = -9..=4;
/// Unevenly placed, so that in a symmetric system no two fibers are alike.
const FIBER_QUANTILES: [f64; 3] = [0.2, 0.4, 0.75];
/// Flights from each of them, at least and at most.
const SAMPLES: [f64; 2] = [48.0, 2400.0];
/// The part of the stage's budget that they may take, and of its time that they are taken for.
const BUDGET_SHARE: f64 = 0.15;
const PROGRESS: f64 = 0.1;
/// Lilliefors' statistic scatters by about this over the root of the samples.
const STATISTIC_NOISE: f64 = 0.3;

pub struct Lag {
    pub steps: u64,
    pub time: f64,
    pub curve: Vec<CurvePoint>,
}

/// Lilliefors' statistic of the increments over one lag.
#[derive(Clone, Copy)]
pub struct CurvePoint {
    pub steps: u64,
    pub lag_time: f64,
    pub statistic: f64,
}

pub fn choose(
    study: &mut Study,
    foliation: &Foliation,
    fast_rate: Option<f64>,
    given: Option<f64>,
) -> Result<Lag, Failure> {
    let stepping = foliation.scene.stepping;
    let allowed = allowed(
        foliation.scene,
        fast_rate,
        study.job.system.is_deterministic(),
    );
    let anchor = given.unwrap_or(*allowed.end());
    let mut lags: Vec<u64> = POWERS
        .map(|power| stepping.steps_in(anchor * SQRT_2.powi(power)))
        .collect();
    lags.dedup();

    let affordable = BUDGET_SHARE * affordable_flights(study, lags[lags.len() - 1]);
    let [least, most] = SAMPLES;
    let samples = (affordable / FIBER_QUANTILES.len() as f64).clamp(least, most);
    let curve = normality_curve(study, foliation, &lags, samples as u64)?;

    let allowed_steps = stepping.steps_in(*allowed.start())..=stepping.steps_in(*allowed.end());
    let steps = match (given, shortest_near_normal(&curve, allowed_steps, samples)) {
        (None, Some(chosen)) => chosen,
        _ => stepping.steps_in(anchor),
    };
    let time = stepping.time_of(steps);
    study
        .warnings
        .extend(doubt(time, fast_rate, *allowed.end()));
    Ok(Lag { steps, time, curve })
}

/// Whether the fast variables have had time to mix.
pub fn doubt(lag_time: f64, fast_rate: Option<f64>, longest: f64) -> Option<Warning> {
    /// Rounding to whole steps takes a little off a lag.
    const ENOUGH: f64 = 0.9 * SHORTEST;

    let fast_rate = fast_rate?;
    let fast_times = lag_time * fast_rate;
    let cure = if SHORTEST / fast_rate > longest {
        "The slow variable relaxes too soon for a longer one."
    } else {
        "Lengthen `reduction.lag_time`."
    };
    (fast_times < ENOUGH).then(|| {
        WarningCode::LagTooShort.saying(format!(
            "The lag of {} is only {} times the fibers' relaxation time, where {SHORTEST} are \
             wanted, so the fitted diffusion may be too low. {cure}",
            number(lag_time),
            digits(fast_times, 2)
        ))
    })
}

/// Beyond this, θ has relaxed or turned too far for its increments to show its drift and diffusion.
pub fn longest(scene: &Scene) -> f64 {
    let rotation = scene
        .usual_eigenfunctions()
        .find(|function| function.rotates);
    let turning = rotation.map_or(0.0, |function| function.frequency);
    LONGEST / median(scene.rates()).max(turning)
}

/// If the fibers are not fast enough for any, the longest alone.
pub fn allowed(
    scene: &Scene,
    fast_rate: Option<f64>,
    is_deterministic: bool,
) -> RangeInclusive<f64> {
    let longest = longest(scene)
        * if is_deterministic {
            PART_WITHOUT_NOISE
        } else {
            1.0
        };
    let mixed = fast_rate.map_or(0.0, |rate| SHORTEST / rate);
    mixed.clamp(SHORTEST_PART * longest, longest)..=longest
}

/// The shortest allowed lag whose statistic is within the noise of the least. A linear system is
/// normal at every lag, and then the shortest has the least bias.
pub fn shortest_near_normal(
    curve: &[CurvePoint],
    allowed: RangeInclusive<u64>,
    samples: f64,
) -> Option<u64> {
    let allowed = || curve.iter().filter(|point| allowed.contains(&point.steps));
    let least = allowed()
        .map(|point| point.statistic)
        .fold(f64::INFINITY, f64::min);
    let near_least = least + STATISTIC_NOISE / samples.sqrt();
    let chosen = allowed().find(|point| point.statistic <= near_least)?;
    Some(chosen.steps)
}

fn normality_curve(
    study: &mut Study,
    foliation: &Foliation,
    lags: &[u64],
    samples: u64,
) -> Result<Vec<CurvePoint>, Failure> {
    let thetas = FIBER_QUANTILES.map(|fraction| foliation.quantile(fraction));
    let ensemble = Ensemble::on(study, foliation, thetas, f64::INFINITY)?;
    study.sampler.expect_share(PROGRESS);
    let increments =
        ensemble.increments(study, foliation, lags, &[samples; FIBER_QUANTILES.len()])?;
    let curve = lags
        .iter()
        .zip(increments)
        .map(|(&steps, increments)| CurvePoint {
            steps,
            lag_time: foliation.scene.stepping.time_of(steps),
            statistic: mean_statistic(&increments, foliation.slow.dimension()),
        });
    Ok(curve.collect())
}

/// Over the fibers and the slow variables.
fn mean_statistic(increments: &[Increment], dimension: usize) -> f64 {
    let mut statistics = Vec::new();
    for on_one_fiber in increments.chunk_by(|a, b| a.fiber == b.fiber) {
        for k in 0..dimension {
            let changes = on_one_fiber.iter().map(|increment| increment.change[k]);
            statistics.push(lilliefors(changes.collect()));
        }
    }
    statistics.iter().sum::<f64>() / statistics.len() as f64
}
