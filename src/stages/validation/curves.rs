//! The density and the autocorrelation of each slow variable, in a series and in the fitted SDE.

use super::orbits::Orbit;
use super::statistics::series;
use crate::grid::Grid;
use crate::space::{Axis, Domain};
use crate::stages::foliation::Foliation;
use crate::stats::{GROUPS, Measured, autocorrelation, ratio_of_sums};

const BINS: usize = 48;
/// Lags grow by this factor, up to so many times that of the slowest mode.
const GROWTH: f64 = 1.3;
const LONGEST: f64 = 3.0;
/// A curve has many points, but neighbours err alike, so chance exceeds so many errors in about
/// one curve of a hundred.
const ALLOWED_ERRORS: f64 = 3.0;
/// If chance allows a greater distance, agreement would mean nothing.
const TOO_NOISY: f64 = 0.5;

/// Of one slow variable.
pub struct Curve {
    pub variable: usize,
    pub places: Vec<f64>,
    /// In the series, and in the SDE.
    pub values: [Vec<Measured>; 2],
}

/// The point of some curves that came nearest to failing, or failed worst.
#[derive(Clone, Copy)]
pub struct Distance {
    pub distance: f64,
    pub allowed: f64,
}

impl Curve {
    /// The distribution function, at the upper end of each bin of `axis`.
    pub fn distribution(models: [&[Orbit]; 2], variable: usize, axis: &Axis) -> Self {
        let axes = vec![axis.clone()];
        let bins = Grid::even(Domain { axes }, BINS);
        let of = |orbits: &[Orbit]| {
            let mut counts = vec![[0.0; BINS]; GROUPS.min(orbits.len())];
            let groups = counts.len();
            for (index, orbit) in orbits.iter().enumerate() {
                for theta in orbit {
                    counts[index % groups][bins.cell_of(&[theta[variable]])] += 1.0;
                }
            }
            let up_to = |bin: usize| {
                let pairs = counts
                    .iter()
                    .map(|of| (of[..=bin].iter().sum(), of.iter().sum()));
                ratio_of_sums(&pairs.collect::<Vec<_>>()).expect("an orbit has a sample")
            };
            (0..BINS).map(up_to).collect()
        };
        Self {
            variable,
            places: (0..BINS)
                .map(|bin| bins.point_in(bin, |_| 1.0)[0])
                .collect(),
            values: models.map(of),
        }
    }

    /// Of the variable's rank, or of e^(iθ) for a phase. Orbits have a `sample_time`.
    pub fn correlation(
        models: [&[Orbit]; 2],
        variable: usize,
        foliation: &Foliation,
        sample_time: f64,
    ) -> Self {
        let mut lengths: Vec<usize> = models[0].iter().map(Vec::len).collect();
        lengths.sort_unstable_by(|a, b| b.cmp(a));
        // Each group that is left out must leave some pairs.
        let room = lengths[(GROUPS / 4).min(lengths.len() - 1)] - 1;
        let slowest = 1.0 / (foliation.scene.eigenfunctions[0].rate * sample_time);
        let longest = room.min((LONGEST * slowest).ceil() as usize);
        let next = |&lag: &usize| Some((lag + 1).max((GROWTH * lag as f64) as usize));
        let lags = std::iter::successors(Some(0), next).take_while(|&lag| lag <= longest);
        let lags: Vec<usize> = lags.collect();
        Self {
            variable,
            places: lags.iter().map(|&lag| lag as f64 * sample_time).collect(),
            values: models
                .map(|orbits| autocorrelation(&series(orbits, foliation, variable), &lags)),
        }
    }
}

impl Distance {
    pub fn of(curves: &[Curve], tolerance: f64) -> Option<Self> {
        let points = curves
            .iter()
            .flat_map(|curve| curve.values[0].iter().zip(&curve.values[1]));
        let distances = points.map(|(full, reduced)| Self {
            distance: (full.value - reduced.value).abs(),
            allowed: tolerance + ALLOWED_ERRORS * full.error.hypot(reduced.error),
        });
        let share = |of: &Self| of.distance / of.allowed;
        let finite = distances.filter(|of| share(of).is_finite());
        finite.max_by(|a, b| share(a).total_cmp(&share(b)))
    }

    /// `None` if it is too uncertain to tell.
    pub fn agrees(self) -> Option<bool> {
        if self.distance > self.allowed {
            return Some(false);
        }
        (self.allowed < TOO_NOISY).then_some(true)
    }
}
