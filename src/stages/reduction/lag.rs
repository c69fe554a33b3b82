//! The lag of Algorithm 2: long enough for the fast variables to mix, short enough for θ to move little, and in
//! between where the increments are closest to normal.

use super::ensemble::Ensemble;
use crate::stages::Failure;
use crate::stages::foliation::Foliation;

use crate::stages::{Scene, Study};
use crate::stats::{lilliefors, median};

/// The longest lag times the median rate of the slow spectrum, which is about three times the relaxation rate.
const LONGEST: f64 = 0.7;
/// The shortest lag times the slowest rate on the fibers.
const SHORTEST: f64 = 5.0;
/// Roughness of θ adds a fixed variance to increments, which a lag much shorter than allowed would magnify.
const SHORTEST_PART: f64 = 0.25;
const FIBER_QUANTILES: [f64; 3] = [0.2, 0.4, 0.75];
const SAMPLES: f64 = 2400.0;

/// Beyond this, θ has relaxed or turned too far for its increments to show its drift and diffusion.
pub fn longest(scene: &Scene) -> f64 {
    let turning = scene
        .eigenfunctions
        .iter()
        .find(|function| function.rotates)
        .map_or(0.0, |function| function.frequency);
    LONGEST / median(scene.eigenfunctions.iter().map(|function| function.rate)).max(turning)
}

/// The lag in steps, and Lilliefors' statistic against the lag time.
pub fn choose(
    study: &mut Study,
    foliation: &Foliation,
    fast_rate: Option<f64>,
    given: Option<f64>,
) -> Result<(u64, Vec<(f64, f64)>), Failure> {
    let (scene, dt) = (foliation.scene, foliation.scene.stepping);
    // Without noise the first third of the lag is taken off, and the middle of what is left comes later.
    let longest = longest(scene)
        * if study.job.system.is_deterministic() {
            0.75
        } else {
            1.0
        };
    let shortest = fast_rate
        .map_or(0.0, |rate| SHORTEST / rate)
        .clamp(SHORTEST_PART * longest, longest);
    let anchor = given.unwrap_or(longest);
    let mut lags: Vec<u64> = (-9..=4)
        .map(|power| dt.steps_in(anchor * 2f64.sqrt().powi(power)))
        .collect();
    lags.dedup();

    let ensemble = Ensemble::on(
        study,
        foliation,
        FIBER_QUANTILES
            .iter()
            .map(|&fraction| foliation.quantile(fraction)),
        None,
    )?;
    let samples = (0.15 * ensemble.affordable_flights(study, lags[lags.len() - 1])
        / FIBER_QUANTILES.len() as f64)
        .clamp(48.0, SAMPLES);
    study.sampler.expect_share(0.1);
    let increments = ensemble.increments(
        study,
        foliation,
        &lags,
        &[samples as u64; FIBER_QUANTILES.len()],
    )?;
    let statistics = increments.iter().map(|increments| {
        let fibers = increments.chunk_by(|a, b| a.0 == b.0);
        let each: Vec<f64> = fibers
            .flat_map(|fiber| {
                (0..foliation.slow.dimension())
                    .map(|k| lilliefors(fiber.iter().map(|(_, step)| step[k]).collect()))
            })
            .collect();
        each.iter().sum::<f64>() / each.len() as f64
    });
    let curve: Vec<(u64, f64)> = lags.into_iter().zip(statistics).collect();

    // A linear system is normal at every lag, and then the shortest has the least bias.
    let allowed = || {
        curve
            .iter()
            .filter(|(lag, _)| (dt.steps_in(shortest)..=dt.steps_in(longest)).contains(lag))
    };
    let least = allowed().fold(f64::INFINITY, |least, (_, statistic)| least.min(*statistic));
    let chosen = allowed()
        .find(|(_, statistic)| *statistic <= least + 0.3 / samples.sqrt())
        .filter(|_| given.is_none());
    Ok((
        chosen.map_or(dt.steps_in(anchor), |(lag, _)| *lag),
        curve
            .iter()
            .map(|&(lag, statistic)| (dt.time_of(lag), statistic))
            .collect(),
    ))
}
