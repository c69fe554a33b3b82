//! Algorithm 1: compare the rates of the full dynamics with those on the level sets of its slow
//! eigenfunctions.

mod boxes;
mod curve;
mod displacement;
mod explorer;
mod fiber;
mod inner;
mod landscape;
mod report;
mod tables;
mod unsampled;
mod verdict;

pub use report::{FiberMode, FiberReport, Report};
pub use tables::tables;
pub use verdict::Verdict;

use super::candidates::candidates;
use super::foliation::Foliation;
use super::{Failure, Scene, SlowVariable, Study, WarningCode};
use crate::spec::FiberSettings;
use crate::stats::median;
use crate::wording::number;
use fiber::{Fiber, Place};
use verdict::Judgement;

/// The quantiles of θ at which the outer default fibers lie.
const OUTER_FIBERS: [f64; 2] = [0.25, 0.75];
/// The middle one is halfway in φ between these, which leave out only the tails.
const ENDS_OF_THE_MASS: [f64; 2] = [0.02, 0.98];
/// The part of the budget that the fibers' results take. The rest is for their pilots, and for
/// other candidates.
const BUDGET_SHARE: f64 = 0.6;

pub struct FiberTest {
    pub slow: SlowVariable,
    fibers: Vec<Fiber>,
    /// Those that could not be analysed.
    lost_levels: Vec<f64>,
    judgement: Judgement,
    inner: Option<Box<Inner>>,
}

/// The dynamics on the middle fiber, and the same test applied to it.
struct Inner {
    scene: Scene,
    test: FiberTest,
}

impl FiberTest {
    pub fn verdict(&self) -> Verdict {
        self.judgement.verdict()
    }

    /// The rate at which a fiber forgets where on it an orbit started.
    pub fn fast_rate(&self) -> f64 {
        median(self.fibers.iter().map(|fiber| fiber.spectrum.rate(1)))
    }

    /// This test of `scene`, and then those inside its fibers.
    pub fn levels<'a>(&'a self, scene: &'a Scene) -> impl Iterator<Item = (&'a Scene, &'a Self)> {
        std::iter::successors(Some((scene, self)), |(_, test)| {
            test.inner
                .as_deref()
                .map(|inner| (&inner.scene, &inner.test))
        })
    }
}

pub fn run(
    study: &mut Study,
    scene: &Scene,
    settings: &FiberSettings,
) -> Result<FiberTest, Failure> {
    let candidates = slow_variables(study, scene, settings.slow_dimension);
    let mut test = best_of(study, scene, candidates, settings)?;
    for &level in &test.lost_levels {
        let level = number(level);
        let cause = if scene.is_measured() {
            format!("Too few runs go on for long enough from the fiber at level {level}")
        } else {
            format!(
                "Orbits could not be held to the fiber at level {level}, where φ is flat or noisy"
            )
        };
        let message = format!("{cause}. Choose other `fiber_test.levels`.");
        study.warn(WarningCode::FiberLost, message);
    }
    if let Some(depth @ 2..) = settings.depth {
        test.inner = repeat_inside(study, scene, &test, depth - 1)?;
    }
    Ok(test)
}

fn slow_variables(study: &mut Study, scene: &Scene, wanted: Option<usize>) -> Vec<SlowVariable> {
    let Some(wanted) = wanted else {
        return candidates(scene, scene.held.dimension() - 1);
    };
    let mut candidates = candidates(scene, wanted);
    let found = candidates
        .iter()
        .map(SlowVariable::dimension)
        .max()
        .unwrap_or(0);
    candidates.retain(|slow| slow.dimension() == found);
    if found < wanted {
        let message = if scene.learned.is_empty() {
            format!(
                "The computed eigenfunctions hold only {found} independent variable(s), not \
                 {wanted}. Raise `operator.eigenpairs`."
            )
        } else {
            format!(
                "Only {found} variable(s) were learned as slow, not {wanted}. A shorter \
                 `operator.flow_time` takes in faster ones."
            )
        };
        study.warn(WarningCode::FewModes, message);
    }
    candidates
}

/// As the paper suggests: take more and more eigenfunctions, until the fibers that are left are
/// fast. Failing that, the first with the best verdict.
fn best_of(
    study: &mut Study,
    scene: &Scene,
    candidates: Vec<SlowVariable>,
    settings: &FiberSettings,
) -> Result<FiberTest, Failure> {
    let mut best: Option<FiberTest> = None;
    let mut misfit = None;
    for slow in candidates {
        let foliation = Foliation::new(scene, &slow);
        let places = match places(&foliation, settings.levels.as_deref()) {
            Ok(places) => places,
            // The given levels may be meant for another candidate, as angles are.
            Err(no_such_level) => {
                misfit = Some(no_such_level);
                continue;
            }
        };
        let (fibers, lost_levels) = analyse_fibers(study, &foliation, &places, settings)?;
        let evidence: Vec<_> = fibers.iter().map(Fiber::evidence).collect();
        let judgement = Judgement::of(&scene.rates(), &evidence).knowing(scene.gap);
        let test = FiberTest {
            slow,
            fibers,
            lost_levels,
            judgement,
            inner: None,
        };
        if test.verdict() == Verdict::Multiscale {
            return Ok(test);
        }
        if best
            .as_ref()
            .is_none_or(|best| test.verdict() > best.verdict())
        {
            best = Some(test);
        }
    }
    best.ok_or_else(|| misfit.expect("a scene with an eigenfunction has a candidate"))
}

/// Further slow variables stay at their medians.
fn places(foliation: &Foliation, levels: Option<&[f64]>) -> Result<Vec<Place>, Failure> {
    let Some(levels) = levels else {
        return Ok(default_places(foliation));
    };
    let median = foliation.quantile(0.5);
    let place = |&level: &f64| {
        let mut theta = median;
        theta[0] = foliation.slow.theta_of_level(level)?;
        Ok(Place { level, theta })
    };
    levels.iter().map(place).collect()
}

/// One fiber in either half of the mass, and one halfway in φ: between wells, that is the barrier,
/// which holds little mass and decides the rate.
fn default_places(foliation: &Foliation) -> Vec<Place> {
    let slow = foliation.slow;
    let [low, high] = ENDS_OF_THE_MASS.map(|part| slow.level_of_theta(foliation.quantile(part)[0]));
    let mut middle = foliation.quantile(0.5);
    if let Ok(halfway) = slow.theta_of_level(0.5 * (low + high)) {
        middle[0] = halfway;
    }
    let [lower, upper] = OUTER_FIBERS.map(|part| foliation.quantile(part));
    let places = [lower, middle, upper].map(|theta| Place {
        level: slow.level_of_theta(theta[0]),
        theta,
    });
    places.to_vec()
}

/// Also gives the levels of the fibers that were lost.
fn analyse_fibers(
    study: &mut Study,
    foliation: &Foliation,
    places: &[Place],
    settings: &FiberSettings,
) -> Result<(Vec<Fiber>, Vec<f64>), Failure> {
    let depth = settings.depth.unwrap_or(1);
    let mut settings = settings.clone();
    let mut fibers = Vec::new();
    let mut lost_levels = Vec::new();
    for (done, &place) in places.iter().enumerate() {
        let share = BUDGET_SHARE / (depth * (places.len() - done)) as f64;
        let Some(fiber) = Fiber::analyse(study, foliation, place, &settings, share)? else {
            lost_levels.push(place.level);
            continue;
        };
        // Later fibers take these from the first, so that one set of settings describes them all.
        settings.flow_time = Some(fiber.spectrum.flow_time);
        settings.samples = fiber.samples;
        fibers.push(fiber);
    }
    Ok((fibers, lost_levels))
}

fn repeat_inside(
    study: &mut Study,
    scene: &Scene,
    test: &FiberTest,
    depth: usize,
) -> Result<Option<Box<Inner>>, Failure> {
    let inside = match test.fibers.get(test.fibers.len() / 2) {
        Some(middle) if test.verdict() != Verdict::NotMultiscale => inner::scene(scene, middle),
        _ => None,
    };
    let Some(scene) = inside else {
        study.warn(
            WarningCode::DepthNotReached,
            "The test was not repeated inside a fiber: that needs separated scales, and fibers of \
             at least two dimensions.",
        );
        return Ok(None);
    };
    let settings = FiberSettings {
        depth: Some(depth),
        ..FiberSettings::default()
    };
    let test = run(study, &scene, &settings)?;
    Ok(Some(Box::new(Inner { scene, test })))
}
