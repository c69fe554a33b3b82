//! The fiber test's part of a result.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::fiber::Fiber;
use super::{FiberTest, Verdict};
use crate::spec::FiberSettings;
use crate::stages::Scene;

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = FiberTestReport)]
pub struct Report {
    pub settings: FiberSettings,
    pub verdict: Verdict,
    /// The verdict in a sentence.
    pub reason: String,
    /// The median of the ratios χ̂ᵢ/χᵢ.
    pub separation: f64,
    /// Whether the fast motion is over within one sample of a series, so that the separation may be any higher.
    #[serde(default)]
    pub separation_is_lower_bound: bool,
    pub slow_dimension: usize,
    /// Whether the first slow variable is an angle.
    pub periodic: bool,
    /// The leading rate of each level, slowest first.
    pub time_scales: Vec<f64>,
    pub fibers: Vec<FiberReport>,
    /// With `depth` above 1, the same test on the dynamics of the middle fiber.
    #[schema(no_recursion)]
    pub inner: Option<Box<Report>>,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
pub struct FiberReport {
    /// The value of φ, or the angle of a phase.
    pub level: f64,
    pub theta: Vec<f64>,
    pub spectrum: Vec<FiberMode>,
    /// The mean of ‖T(z) − z‖ over one step.
    pub mean_step: f64,
    /// The mean of ‖T̂(z) − T(z)‖ over one step.
    pub mean_correction: f64,
    pub max_correction: f64,
    /// The part of the fiber's mass outside the connected piece that was analysed.
    pub mass_in_other_pieces: f64,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
pub struct FiberMode {
    pub re: f64,
    pub im: f64,
    pub rate: f64,
    pub rate_error: f64,
    /// For a rate from the generator, the estimated size of the error that its boxes leave.
    #[serde(default)]
    pub rate_bias: Option<f64>,
    pub frequency: f64,
    /// To the full system's rate of the same index.
    pub ratio: f64,
}

impl Report {
    pub fn new(scene: &Scene, test: &FiberTest) -> Self {
        let inner = test
            .inner
            .as_ref()
            .map(|inner| Box::new(Self::new(&inner.scene, &inner.test)));
        let mut time_scales = vec![scene.eigenfunctions[0].rate, test.fast_rate()];
        if let Some(inner) = &inner
            && inner.verdict == Verdict::Multiscale
        {
            time_scales.extend(&inner.time_scales[1..]);
        }
        let first = test.fibers.first();
        let settings = FiberSettings {
            levels: first.map(|_| test.fibers.iter().map(|fiber| fiber.place.level).collect()),
            flow_time: first.map(|fiber| fiber.spectrum.flow_time),
            boxes: first.and_then(|fiber| fiber.boxes),
            samples: first.and_then(|fiber| fiber.samples),
            slow_dimension: Some(test.slow.dimension()),
            depth: Some(test.levels(scene).count()),
        };
        Self {
            settings,
            verdict: test.verdict(),
            reason: test.judgement.reason(&test.slow),
            separation: test.judgement.separation,
            separation_is_lower_bound: test.judgement.is_only_a_bound,
            slow_dimension: test.slow.dimension(),
            periodic: test.slow.is_phase(),
            time_scales,
            fibers: test
                .fibers
                .iter()
                .map(|fiber| FiberReport::new(scene, fiber))
                .collect(),
            inner,
        }
    }

    /// The fiber that an inner level lives on.
    pub fn middle_fiber(&self) -> Option<&FiberReport> {
        self.fibers.get(self.fibers.len() / 2)
    }
}

impl FiberReport {
    pub(super) fn new(scene: &Scene, fiber: &Fiber) -> Self {
        let spectrum = &fiber.spectrum;
        // The invariant modes have no ratio.
        let ratios = [vec![f64::NAN], fiber.evidence().ratios(&scene.rates())].concat();
        let modes = spectrum
            .modes
            .iter()
            .enumerate()
            .map(|(index, mode)| FiberMode {
                re: mode.value.re,
                im: mode.value.im,
                rate: spectrum.rate(index),
                rate_error: spectrum.errors[index],
                rate_bias: fiber.biases.get(index).copied(),
                frequency: spectrum.frequency(index),
                ratio: ratios.get(index).copied().unwrap_or(f64::NAN),
            });
        Self {
            level: fiber.place.level,
            theta: fiber.place.theta.to_vec(),
            spectrum: modes.collect(),
            mean_step: fiber.displacement.mean_step,
            mean_correction: fiber.displacement.mean_correction,
            max_correction: fiber.displacement.max_correction,
            mass_in_other_pieces: fiber.mass_elsewhere,
        }
    }
}
