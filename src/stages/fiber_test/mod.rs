//! Algorithm 1: compare the rates of the full dynamics with those on the level sets of its slow eigenfunctions.

mod boxes;
mod fiber;
mod inner;
mod report;
mod verdict;

pub use report::{FiberMode, FiberReport, Report, tables};
pub use verdict::Verdict;

use super::foliation::Foliation;
use super::scene::Scene;
use super::{SlowVariable, Study};
use crate::observable::Theta;
use crate::spec::FiberSettings;
use crate::stages::Failure;
use crate::stages::WarningCode;
use crate::stats::median;
use fiber::Fiber;
use verdict::Judgement;

pub struct FiberTest {
    pub slow: SlowVariable,
    fibers: Vec<Fiber>,
    judgement: Judgement,
    /// The dynamics on the middle fiber, and the same test applied to it.
    pub inner: Option<Box<(Scene, FiberTest)>>,
}

impl FiberTest {
    pub fn verdict(&self) -> Verdict {
        self.judgement.verdict
    }

    /// The rate at which a fiber forgets where on it an orbit started.
    pub fn fast_rate(&self) -> f64 {
        median(self.fibers.iter().map(Fiber::slowest_rate))
    }
}

pub fn run(
    study: &mut Study,
    scene: &Scene,
    settings: &FiberSettings,
) -> Result<FiberTest, Failure> {
    let depth = settings.depth.unwrap_or(1);
    let mut candidates = SlowVariable::candidates(
        scene,
        settings
            .slow_dimension
            .unwrap_or(scene.held.dimension() - 1),
    );
    if let Some(wanted) = settings.slow_dimension {
        let most = candidates.iter().map(SlowVariable::dimension).max();
        candidates.retain(|slow| Some(slow.dimension()) == most);
        if candidates[0].dimension() < wanted {
            let found = candidates[0].dimension();
            study.warn(WarningCode::FewModes, format!("The computed eigenfunctions hold only {found} independent variable(s), not {wanted}. Raise `operator.eigenpairs`."));
        }
    }
    // As the paper suggests: take more and more eigenfunctions, until the fibers that are left are fast.
    let mut best: Option<FiberTest> = None;
    let mut candidates = candidates.into_iter().peekable();
    while let Some(slow) = candidates.next() {
        let fibers = match test_fibers(study, &Foliation::new(scene, &slow), settings, depth) {
            // The given levels may be meant for another candidate, as angles are.
            Err(Failure::NoSuchLevel { .. }) if best.is_some() || candidates.peek().is_some() => {
                continue;
            }
            tested => tested?,
        };
        let judgement = Judgement::of(scene, &fibers, &slow);
        if best
            .as_ref()
            .is_none_or(|best| judgement.verdict > best.verdict())
        {
            best = Some(FiberTest {
                slow,
                fibers,
                judgement,
                inner: None,
            });
        }
        if best
            .as_ref()
            .is_some_and(|best| best.verdict() == Verdict::Multiscale)
        {
            break;
        }
    }
    let mut test = best.expect("a scene with an eigenfunction has a candidate");
    if depth > 1 {
        match test.fibers.get(test.fibers.len() / 2).and_then(|fiber| inner::scene(scene, fiber)).filter(|_| test.verdict() != Verdict::NotMultiscale) {
            Some(scene) => {
                let inner = run(study, &scene, &FiberSettings { depth: Some(depth - 1), ..FiberSettings::default() })?;
                test.inner = Some(Box::new((scene, inner)));
            }
            None => study.warn(WarningCode::DepthNotReached, "The test was not repeated inside a fiber: that needs separated scales, and fibers of at least two dimensions."),
        }
    }
    Ok(test)
}

/// One fiber in either half of the mass, and one halfway in φ: between wells, that is the barrier, which holds
/// little mass and decides the rate.
fn default_fibers(foliation: &Foliation) -> Vec<Theta> {
    let (slow, mut middle) = (foliation.slow, foliation.quantile(0.5));
    let [low, high] =
        [0.02, 0.98].map(|fraction| slow.level_of_theta(foliation.quantile(fraction)[0]));
    middle[0] = slow.theta_of_level(0.5 * (low + high)).unwrap_or(middle[0]);
    vec![foliation.quantile(0.25), middle, foliation.quantile(0.75)]
}

fn test_fibers(
    study: &mut Study,
    foliation: &Foliation,
    settings: &FiberSettings,
    depth: usize,
) -> Result<Vec<Fiber>, Failure> {
    let thetas: Vec<Theta> = match &settings.levels {
        None => default_fibers(foliation),
        Some(levels) => {
            let middle = foliation.quantile(0.5);
            let first = |level: f64| {
                foliation
                    .slow
                    .theta_of_level(level)
                    .map_err(|[low, high]| Failure::NoSuchLevel { level, low, high })
            };
            levels
                .iter()
                .map(|&level| {
                    first(level).map(|first| {
                        let mut theta = middle;
                        theta[0] = first;
                        theta
                    })
                })
                .collect::<Result<_, _>>()?
        }
    };
    // Later fibers take the first one's flow time, so that one set of settings describes them all.
    let (mut settings, mut fibers) = (settings.clone(), Vec::new());
    for (index, theta) in thetas.iter().enumerate() {
        let level = settings.levels.as_ref().map_or_else(
            || foliation.slow.level_of_theta(theta[0]),
            |levels| levels[index],
        );
        let share = 0.6 / (depth * (thetas.len() - index)) as f64;
        match Fiber::analyse(study, foliation, theta, level, &settings, share)? {
            Some(fiber) => {
                (settings.flow_time, settings.samples) = (Some(fiber.spectrum.flow_time), Some(fiber.samples));
                fibers.push(fiber);
            }
            None => study.warn(WarningCode::FiberLost, format!("Orbits could not be held to the fiber at level {}, where φ is flat or noisy. Choose other `fiber_test.levels`.", crate::wording::number(level))),
        }
    }
    Ok(fibers)
}
