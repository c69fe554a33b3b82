//! The fiber test's part of a result, and its tables.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::fiber::Fiber;
use super::verdict::ratios;
use super::{FiberTest, Verdict};
use crate::spec::FiberSettings;
use crate::stages::scene::Scene;
use crate::table::Table;

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = FiberTestReport)]
pub struct Report {
    pub settings: FiberSettings,
    pub verdict: Verdict,
    /// The verdict in a sentence.
    pub reason: String,
    /// The median of the ratios χ̂ᵢ/χᵢ.
    pub separation: f64,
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
    pub frequency: f64,
    /// To the full system's rate of the same index.
    pub ratio: f64,
}

impl Report {
    /// The fiber that an inner level lives on.
    pub fn middle_fiber(&self) -> Option<&FiberReport> {
        self.fibers.get(self.fibers.len() / 2)
    }

    pub fn new(scene: &Scene, test: &FiberTest) -> Self {
        let inner = test
            .inner
            .as_deref()
            .map(|(scene, test)| Box::new(Self::new(scene, test)));
        let mut time_scales = vec![scene.eigenfunctions[0].rate, test.fast_rate()];
        time_scales.extend(
            inner
                .iter()
                .filter(|inner| inner.verdict == Verdict::Multiscale)
                .flat_map(|inner| &inner.time_scales[1..]),
        );
        let first = test.fibers.first();
        let settings = FiberSettings {
            levels: first.map(|_| test.fibers.iter().map(|fiber| fiber.level).collect()),
            flow_time: first.map(|fiber| fiber.spectrum.flow_time),
            boxes: first.map(|fiber| fiber.boxes),
            samples: first.map(|fiber| fiber.samples),
            slow_dimension: Some(test.slow.dimension()),
            depth: Some(
                1 + inner
                    .as_ref()
                    .and_then(|inner| inner.settings.depth)
                    .unwrap_or(0),
            ),
        };
        Self {
            settings,
            verdict: test.verdict(),
            reason: test.judgement.reason.clone(),
            separation: test.judgement.separation,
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
}

impl FiberReport {
    fn new(scene: &Scene, fiber: &Fiber) -> Self {
        let (spectrum, ratios) = (&fiber.spectrum, ratios(scene, fiber));
        let modes = spectrum
            .modes
            .iter()
            .enumerate()
            .map(|(index, mode)| FiberMode {
                re: mode.value.re,
                im: mode.value.im,
                rate: spectrum.rate(index),
                rate_error: spectrum.errors[index],
                frequency: spectrum.exponents[index].im,
                ratio: index
                    .checked_sub(1)
                    .and_then(|index| ratios.get(index).copied())
                    .unwrap_or(f64::NAN),
            });
        Self {
            level: fiber.level,
            theta: fiber.theta.to_vec(),
            spectrum: modes.collect(),
            mean_step: fiber.displacement.mean_step,
            mean_correction: fiber.displacement.mean_correction,
            max_correction: fiber.displacement.max_correction,
            mass_in_other_pieces: fiber.mass_elsewhere,
        }
    }
}

pub fn tables(scene: &Scene, test: &FiberTest) -> Vec<(&'static str, Table)> {
    let reports: Vec<FiberReport> = test
        .fibers
        .iter()
        .map(|fiber| FiberReport::new(scene, fiber))
        .collect();
    let modes = || {
        reports.iter().zip(1..).flat_map(|(fiber, number)| {
            fiber
                .spectrum
                .iter()
                .zip(1..)
                .map(move |(mode, index)| (number, fiber.level, index, mode))
        })
    };
    let mut spectrum = Table::default();
    spectrum
        .add_counts("fiber", modes().map(|row| row.0))
        .add("level", modes().map(|row| row.1))
        .add_counts("index", modes().map(|row| row.2));
    spectrum
        .add("re", modes().map(|row| row.3.re))
        .add("im", modes().map(|row| row.3.im));
    spectrum
        .add("rate", modes().map(|row| row.3.rate))
        .add("rate_error", modes().map(|row| row.3.rate_error));
    spectrum
        .add("frequency", modes().map(|row| row.3.frequency))
        .add("ratio", modes().map(|row| row.3.ratio));

    let boxes = || {
        test.fibers.iter().zip(1..).flat_map(|(fiber, number)| {
            fiber
                .centres
                .iter()
                .zip(&fiber.spectrum.mass)
                .map(move |(centre, mass)| (number, fiber.level, centre, *mass))
        })
    };
    let mut fibers = Table::default();
    fibers
        .add_counts("fiber", boxes().map(|row| row.0))
        .add("level", boxes().map(|row| row.1))
        .add("mass", boxes().map(|row| row.3));
    fibers.prepend_variables(
        scene
            .held
            .region
            .axes
            .iter()
            .enumerate()
            .map(|(k, axis)| (axis.name.clone(), boxes().map(|row| row.2[k]).collect()))
            .collect(),
    );
    vec![("fiber_spectrum", spectrum), ("fibers", fibers)]
}
