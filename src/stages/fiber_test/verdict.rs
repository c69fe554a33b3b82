//! Step 7 of Algorithm 1: from the ratios χ̂ᵢ/χᵢ to a verdict and its reason.

use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::fiber::Fiber;
use crate::stages::SlowVariable;
use crate::stages::scene::Scene;
use crate::stages::spectrum::metastable_sets;
use crate::stats::median;
use crate::wording::{digits, percent};

/// A fiber has fewer dimensions than the space, and that alone gives ratios up to 11 in the paper's slow-slow system.
const NOT_SEPARATED: f64 = 15.0;
const SEPARATED: f64 = 22.0;
/// Fibers of one system differ by up to this factor through their local curvature alone.
const UNEVEN: f64 = 5.0;
/// The slowest mode of a fiber must itself be this much faster than the slow variable.
const SLOWEST_RATIO: f64 = 8.0;
/// With more mass in other pieces, a fiber is not one set that the fast dynamics mixes.
const TOLERATED_ELSEWHERE: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    NotMultiscale,
    Inconclusive,
    Multiscale,
}

/// As in JSON.
impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.serialize(f)
    }
}

pub struct Judgement {
    pub verdict: Verdict,
    pub reason: String,
    pub separation: f64,
}

/// From the second mode on.
pub fn ratios(scene: &Scene, fiber: &Fiber) -> Vec<f64> {
    scene
        .eigenfunctions
        .iter()
        .zip(&fiber.spectrum.rates()[1..])
        .map(|(full, on_fiber)| on_fiber / full.rate)
        .collect()
}

impl Judgement {
    pub fn of(scene: &Scene, fibers: &[Fiber], slow: &SlowVariable) -> Self {
        let ratios: Vec<Vec<f64>> = fibers.iter().map(|fiber| ratios(scene, fiber)).collect();
        let separation = median(ratios.iter().flatten().copied());
        // Hops between wells are slow against everything, whether or not the variables are, so they get no vote.
        let wells = metastable_sets(
            &scene
                .eigenfunctions
                .iter()
                .map(|function| function.rate)
                .collect::<Vec<_>>(),
        );
        // A mode that turns fast averages out fast, however slowly it decays, as in the Lorenz system.
        let speeds = |fiber: &Fiber| {
            scene
                .eigenfunctions
                .iter()
                .zip(&fiber.spectrum.exponents[1..])
                .map(|(full, on_fiber)| {
                    on_fiber.norm().max(if on_fiber.im == 0.0 {
                        0.0
                    } else {
                        fiber.turning
                    }) / full.rate
                })
                .collect::<Vec<_>>()
        };
        let votes: Vec<f64> = fibers
            .iter()
            .map(|fiber| median(speeds(fiber).into_iter().skip(wells - 1)))
            .collect();
        let (typical, least) = (
            median(votes.iter().copied()),
            votes.iter().copied().fold(f64::INFINITY, f64::min),
        );
        let (slowest, elsewhere) = (
            median(ratios.iter().map(|ratios| ratios[0])),
            median(fibers.iter().map(|fiber| fiber.mass_elsewhere)),
        );

        let times = |ratio: f64| format!("{} times", digits(ratio, 2));
        let turning = if typical > 2.0 * separation {
            format!(" ({} if its rotation is counted)", times(typical))
        } else {
            String::new()
        };
        let faster = format!(
            "Motion on the fibers is about {} as fast as the slowest modes of the system{turning}",
            times(separation)
        );
        let (verdict, reason) = match typical {
            _ if typical.is_nan() => (
                Verdict::Inconclusive,
                "No fiber could be analysed, so there are no rates to compare.".to_owned(),
            ),
            _ if typical <= NOT_SEPARATED
                || (least <= NOT_SEPARATED && typical < UNEVEN * NOT_SEPARATED) =>
            {
                let (which, ratio) = if typical <= NOT_SEPARATED {
                    ("the fibers", typical)
                } else {
                    ("some fibers", least)
                };
                let opening = if wells > 1 {
                    format!(
                        "The system is metastable, with {wells} wells, but not slow-fast: the hops between them aside, motion"
                    )
                } else {
                    "Motion".to_owned()
                };
                let reason = format!(
                    "{opening} on {which} is only about {} as fast as the system's own modes, which a lower dimension alone explains.",
                    times(ratio)
                );
                (Verdict::NotMultiscale, reason)
            }
            _ if typical < SEPARATED => (
                Verdict::Inconclusive,
                format!(
                    "{faster}: more than their lower dimension explains, but short of a clear separation."
                ),
            ),
            _ if least <= NOT_SEPARATED => (
                Verdict::Inconclusive,
                format!(
                    "{faster}, but on one of them only {}, so the separation does not hold everywhere.",
                    times(least)
                ),
            ),
            _ if slowest < SLOWEST_RATIO => (
                Verdict::Inconclusive,
                format!(
                    "{faster}, but one process on them is only {} as fast as the slow variable.",
                    times(slowest)
                ),
            ),
            _ if elsewhere > TOLERATED_ELSEWHERE => (
                Verdict::Inconclusive,
                format!(
                    "{faster}, but {} of a fiber's mass lies in pieces that it does not connect.",
                    percent(elsewhere)
                ),
            ),
            _ => {
                let what = match slow.dimension() {
                    1 if slow.is_phase() => "one slow variable, a phase".to_owned(),
                    1 => "one slow variable".to_owned(),
                    several => format!("{several} slow variables"),
                };
                (
                    Verdict::Multiscale,
                    format!("{faster}, so the time scales are separated, with {what}."),
                )
            }
        };
        Self {
            verdict,
            reason,
            separation,
        }
    }
}
