//! What is taken from each path.
//!
//! Let D = ξ − ξ₀ − vt be a path's offset from its group's mean motion. By Dynkin's formula the
//! mean change of any f(D) from the first record to the last is that of ∫ ((α − v)·∇f + ½β:∇∇f) dt.
//! That is linear in α and β, and holds whatever was fast in ξ₀, once that is forgotten. We take
//! each Dₖ and each DₖDₗ for f, and write α and β in the hat functions of a grid.

use serde::{Deserialize, Serialize};

use super::Coefficient;
use super::tally::{ClusterSums, GroupSums};
use super::timing::Timing;
use crate::grid::{Grid, Interpolation};
use crate::observable::{Coordinate, MOST_SLOW_VARIABLES, Theta};

const MOST_COEFFICIENTS: usize = Coefficient::count(MOST_SLOW_VARIABLES);

#[derive(Clone, Serialize, Deserialize)]
pub struct Probe {
    pub coordinates: Vec<Coordinate>,
    pub basis: Grid,
    /// A path belongs to the box that it starts in.
    pub groups: Grid,
    /// The sides of the basis that paths may be held at, each as its axis and as −1 or 1.
    pub walls: Vec<(usize, isize)>,
    /// For each group.
    pub(super) guides: Vec<Guide>,
    /// All coefficients at each node of the basis in turn. Only the errors depend on them.
    pub(super) guess: Vec<f64>,
}

/// The test functions of one group.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Guide {
    /// v.
    pub velocity: [f64; MOST_SLOW_VARIABLES],
    /// With one slow variable, D² gives way to the terms of degree 2 to 4 of 2·exp(pD)/p². This is
    /// p, and it is 0 otherwise.
    pub tilt: f64,
}

/// What a hat function is multiplied by in an integral.
#[derive(Clone, Copy)]
pub(super) enum Factor {
    One,
    /// Dₖ, or with a tilt half the slope of what stands for D².
    Slope(usize),
    /// 1, or with a tilt half the second derivative.
    Bend,
}

impl Factor {
    pub const fn count(dimension: usize) -> usize {
        dimension + 2
    }

    pub fn position(self) -> usize {
        match self {
            Self::One => 0,
            Self::Bend => 1,
            Self::Slope(k) => 2 + k,
        }
    }
}

/// The test functions at one record.
pub(super) struct Tested<const M: usize> {
    offset: [f64; M],
    slopes: [f64; M],
    bend: f64,
    /// What the tilt multiplies the square by.
    pub stretch: f64,
}

impl<const M: usize> Tested<M> {
    pub fn at(offset: [f64; M], tilt: f64) -> Self {
        let x = tilt * offset[0];
        Self {
            offset,
            slopes: offset.map(|offset| offset * (1.0 + x * (0.5 + x * (1.0 / 6.0)))),
            bend: 1.0 + x * (1.0 + 0.5 * x),
            stretch: 1.0 + x * (1.0 / 3.0 + x * (1.0 / 12.0)),
        }
    }

    /// Adds `weight` times the value of each, with this factor on the products.
    pub fn add_values(&self, weight: f64, stretch: f64, sums: &mut [f64]) {
        for (sum, offset) in sums.iter_mut().zip(self.offset) {
            *sum += weight * offset;
        }
        for_each_pair::<M>(|position, k, l| {
            sums[position] += weight * stretch * self.offset[k] * self.offset[l];
        });
    }

    /// Adds `weight` times each `Factor` to those of one node of the basis.
    #[inline(always)]
    pub fn occupy(&self, node: usize, weight: f64, occupation: &mut [f64]) {
        let sums = &mut occupation[node * Factor::count(M)..][..Factor::count(M)];
        sums[Factor::One.position()] += weight;
        sums[Factor::Bend.position()] += weight * self.bend;
        for k in 0..M {
            sums[Factor::Slope(k).position()] += weight * self.slopes[k];
        }
    }

    /// Adds `weight` times the rate at which each changes under these coefficients.
    fn add_rates(&self, weight: f64, coefficients: &[f64], sums: &mut [f64]) {
        for k in 0..M {
            sums[k] += weight * coefficients[k];
        }
        for_each_pair::<M>(|position, k, l| {
            let by_drift = coefficients[k] * self.slopes[l] + coefficients[l] * self.slopes[k];
            sums[position] += weight * (by_drift + coefficients[position] * self.bend);
        });
    }
}

/// Visits the entries of β with their positions among all coefficients.
#[inline(always)]
fn for_each_pair<const M: usize>(mut visit: impl FnMut(usize, usize, usize)) {
    let mut position = M;
    for k in 0..M {
        for l in k..M {
            visit(position, k, l);
            position += 1;
        }
    }
}

impl Probe {
    /// One that knows nothing yet.
    pub fn new(coordinates: Vec<Coordinate>, basis: Grid, groups: Grid) -> Self {
        Self {
            guides: vec![Guide::default(); groups.cells()],
            guess: vec![0.0; basis.cells() * Coefficient::count(basis.dimension())],
            walls: Vec::new(),
            coordinates,
            basis,
            groups,
        }
    }

    pub fn at(&self, state: &[f64]) -> Theta {
        let coordinates = self.coordinates.iter();
        coordinates.map(|coordinate| coordinate.at(state)).collect()
    }

    /// `path` has the coordinates at the start and at each record. One that is not finite is left
    /// out.
    pub fn add(
        &self,
        timing: &Timing,
        group: usize,
        path: &[Theta],
        sums: (&mut GroupSums, &mut ClusterSums),
    ) {
        if !path
            .iter()
            .flat_map(|theta| theta.iter())
            .all(|x| x.is_finite())
        {
            return;
        }
        let guide = &self.guides[group];
        match self.basis.dimension() {
            1 => self.add_in::<1>(timing, guide, path, sums),
            2 => self.add_in::<2>(timing, guide, path, sums),
            _ => self.add_in::<MOST_SLOW_VARIABLES>(timing, guide, path, sums),
        }
    }

    fn add_in<const M: usize>(
        &self,
        timing: &Timing,
        guide: &Guide,
        path: &[Theta],
        (group, cluster): (&mut GroupSums, &mut ClusterSums),
    ) {
        let count = Coefficient::count(M);
        group.observed.resize(count, 0.0);
        group
            .occupation
            .resize(self.basis.cells() * Factor::count(M), 0.0);
        cluster.residuals.resize(count, 0.0);
        cluster.moments.resize(count, 0.0);
        let mut mean_motion = [0.0; MOST_COEFFICIENTS];
        mean_motion[..M].copy_from_slice(&guide.velocity[..M]);

        let mut observed = [0.0; MOST_COEFFICIENTS];
        let mut offset = [0.0; M];
        let mut time = 0.0;
        for (record, step) in path.windows(2).enumerate() {
            // Step by step, so that an angle keeps its whole turns.
            let interval = timing.times[record] - time;
            for (k, axis) in self.basis.window.axes[..M].iter().enumerate() {
                offset[k] += axis.difference(step[0][k] + guide.velocity[k] * interval, step[1][k]);
            }
            time = timing.times[record];

            let tested = Tested::at(offset, guide.tilt);
            let weight = timing.weights[record];
            let guess = self.occupy(&step[1], weight, &tested, &mut group.occupation);
            tested.add_rates(-weight, &guess, &mut cluster.residuals);
            tested.add_rates(weight, &mean_motion, &mut observed);
            if record == 0 {
                tested.add_values(-1.0, tested.stretch, &mut observed);
            } else if record + 1 == timing.times.len() {
                tested.add_values(1.0, tested.stretch, &mut observed);
                tested.add_values(1.0, 1.0, &mut cluster.moments);
            }
        }
        for (position, value) in observed[..count].iter().enumerate() {
            group.observed[position] += value;
            cluster.residuals[position] += value;
        }
        group.count += 1;
        cluster.count += 1;
    }

    /// Shares a record among the nodes around it, and returns the guess there.
    fn occupy<const M: usize>(
        &self,
        theta: &[f64],
        weight: f64,
        tested: &Tested<M>,
        occupation: &mut [f64],
    ) -> [f64; MOST_COEFFICIENTS] {
        let count = Coefficient::count(M);
        let mut guess = [0.0; MOST_COEFFICIENTS];
        self.basis
            .spread(theta, Interpolation::Linear, |node, hat| {
                tested.occupy(node, weight * hat, occupation);
                for (sum, value) in guess.iter_mut().zip(&self.guess[node * count..][..count]) {
                    *sum += hat * value;
                }
            });
        guess
    }
}
