//! The short paths of a reduction, cut from a series or from the operator's tracks.
//!
//! Each is followed from where the one before it ended. So no two share any noise, and the groups
//! are as independent as those of simulated paths.

use crate::estimator::{self, Blur, Probe, Tally, Timing};
use crate::observable::Theta;
use crate::recording::Recording;
use crate::sampling::Resources;
use crate::space::States;
use crate::stages::{Scene, SlowVariable};
use crate::stop::{Stop, Stopped};

/// Enough to steer by, and to tell the error of measurement.
const PILOT_PATHS: usize = 200_000;
/// Intervals in either of the two moves that tell that error.
const INTERVALS_OF_A_MOVE: usize = 4;

struct Paths<'a> {
    recording: &'a Recording,
    /// The probe's coordinates of each row.
    thetas: States,
    timing: &'a Timing,
    /// Whether they were measured, and not simulated.
    is_measured: bool,
    stop: &'a Stop,
}

/// Steers the `probe` by a pilot, and then sums all paths.
pub fn tally(
    resources: &Resources,
    scene: &Scene,
    recording: &Recording,
    timing: &Timing,
    probe: &mut Probe,
) -> Result<Tally, Stopped> {
    let paths = Paths {
        thetas: SlowVariable::of(&probe.coordinates).along_series(scene, recording, resources)?,
        stop: &resources.stop,
        recording,
        timing,
        is_measured: scene.is_measured(),
    };
    let thinning = count(recording, timing).div_ceil(PILOT_PATHS).max(1);
    let pilot = paths.sum(probe, thinning)?;
    let Some(estimate) = estimator::lag_free(probe, &pilot) else {
        return Ok(pilot);
    };
    *probe = estimator::steered(probe, timing, &pilot, &estimate, true);
    let mut tally = paths.sum(probe, 1)?;
    if !paths.is_measured {
        return Ok(tally);
    }

    // What is left of the fast motion at a path's first record acts as an error too.
    let wait = timing.intervals[0].max(1) as usize;
    let intervals = wait.min(INTERVALS_OF_A_MOVE);
    let steps = wait / intervals;
    let starts = recording.some_starts(2 * intervals * steps, PILOT_PATHS);
    let path = |row: usize| {
        (0..=2 * intervals)
            .map(|record| paths.theta(row + record * steps))
            .collect()
    };
    let interval = steps as f64 * recording.dt;
    tally.blur = Some(Blur::of(
        &probe.basis,
        &estimate.values,
        interval,
        starts
            .into_iter()
            .map(path)
            .filter(|path: &Vec<Theta>| is_within(probe, path)),
    ));
    Ok(tally)
}

/// A path that leaves the window has a spike in it, or a value that is not finite.
fn is_within(probe: &Probe, path: &[Theta]) -> bool {
    path.iter().all(|theta| probe.basis.window.contains(theta))
}

pub fn count(recording: &Recording, timing: &Timing) -> usize {
    starts(recording, timing).count()
}

fn starts<'a>(recording: &'a Recording, timing: &Timing) -> impl Iterator<Item = usize> + use<'a> {
    let span = timing.intervals.iter().sum::<u64>() as usize;
    recording.starts(span, span - timing.intervals[0] as usize)
}

impl Paths<'_> {
    fn theta(&self, row: usize) -> Theta {
        self.thetas[row].iter().copied().collect()
    }

    /// Of one path in every `thinning`.
    fn sum(&self, probe: &Probe, thinning: usize) -> Result<Tally, Stopped> {
        let mut tally = Tally::new(probe.groups.cells());
        tally.blur = self
            .is_measured
            .then(|| Blur::none(probe.basis.dimension()));
        let mut path = Vec::new();
        for start in starts(self.recording, self.timing).step_by(thinning) {
            self.stop.check()?;
            let mut row = start;
            path.clear();
            path.push(self.theta(row));
            for &steps in &self.timing.intervals {
                row += steps as usize;
                path.push(self.theta(row));
            }
            let (judged, family) = if self.is_measured {
                (&path[..], self.recording.block_of(start))
            } else {
                (&path[..1], self.recording.run_number(start))
            };
            if !is_within(probe, judged) {
                continue;
            }
            let group = probe.groups.cell_of(&path[0]);
            let sums = tally.sums_of(group, family);
            probe.add(self.timing, group, &path, sums);
        }
        Ok(tally)
    }
}
