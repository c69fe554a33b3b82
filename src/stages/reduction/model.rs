//! The fitted SDE. It is stored as it stands here, so a change to this type needs a migration.

use rand::Rng;
use serde::{Deserialize, Serialize};

use super::ensemble::Ensemble;
use crate::grid::{Grid, MAX_DIMENSION, Point, Support};
use crate::sampling::Failure;
use crate::stats::standard_normal;
use crate::stepper::Coefficients;

#[derive(Clone, Serialize, Deserialize)]
pub struct ReducedModel {
    /// Its nodes are the fibers. The model reflects at its sides, or wraps around.
    pub lattice: Grid,
    coefficients: Vec<Coefficients>,
    /// The step that it is simulated at unless another is asked for.
    pub dt: f64,
}

const MOST_SLOW: usize = MAX_DIMENSION - 1;

impl ReducedModel {
    /// A fiber with no data takes the coefficients of the nearest one that has some.
    pub(super) fn fit(lattice: &Grid, ensemble: &Ensemble, dt: f64) -> Result<Self, Failure> {
        let measured: Vec<Option<Coefficients>> =
            ensemble.fibers.iter().map(|fiber| Some(fiber.coefficients()?.0)).collect();
        let known = Support::filtered(lattice.clone(), |_, cell| measured[cell].is_some());
        let coefficients =
            (0..lattice.cells()).map(|cell| measured[known.cells[known.nearest(cell)] as usize]).collect::<Option<_>>();
        let coefficients =
            coefficients.ok_or(Failure::NoSpectrum("no level set of θ could be populated; check `reduction.range`"))?;
        Ok(Self { lattice: lattice.clone(), coefficients, dt })
    }

    pub fn dimension(&self) -> usize {
        self.lattice.dimension()
    }

    /// Calls `visit` with the fibers around θ and their weights. Past the outermost fiber, that one counts alone.
    #[inline(always)]
    pub(super) fn around(&self, theta: &Point, mut visit: impl FnMut(usize, f64)) {
        let (mut corners, mut known) = ([(0, 1.0); 1 << MOST_SLOW], 1);
        for ((axis, &count), x) in self.lattice.window.axes.iter().zip(&self.lattice.counts).zip(theta) {
            // Counted from the node before the first, so that it is never negative.
            let position = (x - axis.low) * (count as f64 / axis.width()) + 0.5;
            let above = (position as u32 as usize).min(count);
            let (below_weight, ends) =
                (above as f64 + 1.0 - position, if axis.is_periodic() { [count - 1, 0] } else { [0, count - 1] });
            let (below, above) = (above.checked_sub(1).unwrap_or(ends[0]), if above < count { above } else { ends[1] });
            for corner in 0..known {
                let (fiber, weight) = corners[corner];
                (corners[corner], corners[known + corner]) = (
                    (fiber * count + below, weight * below_weight),
                    (fiber * count + above, weight * (1.0 - below_weight)),
                );
            }
            known *= 2;
        }
        corners[..known].iter().for_each(|&(fiber, weight)| visit(fiber, weight));
    }

    pub fn at(&self, theta: &Point) -> Coefficients {
        self.leading::<MOST_SLOW>(theta)
    }

    /// The coefficients of the first `M` variables.
    #[inline(always)]
    fn leading<const M: usize>(&self, theta: &Point) -> Coefficients {
        let mut sum = Coefficients::default();
        self.around(theta, |fiber, weight| {
            let fiber = &self.coefficients[fiber];
            for k in 0..M {
                sum.drift[k] += weight * fiber.drift[k];
                (0..M).for_each(|l| sum.diffusion[k][l] += weight * fiber.diffusion[k][l]);
            }
        });
        sum
    }

    /// Euler-Maruyama steps from a θ within the lattice.
    pub fn advance(&self, theta: Point, dt: f64, steps: u64, rng: &mut impl Rng) -> Point {
        match self.dimension() {
            1 => (0..steps).fold(theta, |theta, _| self.step::<1>(theta, dt, rng)),
            2 => (0..steps).fold(theta, |theta, _| self.step::<2>(theta, dt, rng)),
            _ => (0..steps).fold(theta, |theta, _| self.step::<MOST_SLOW>(theta, dt, rng)),
        }
    }

    #[inline(always)]
    fn step<const M: usize>(&self, mut theta: Point, dt: f64, rng: &mut impl Rng) -> Point {
        let Coefficients { drift, diffusion: mut rest } = self.leading::<M>(&theta);
        // Cholesky's factor, a column at a time, each with its own Wiener process.
        for (j, axis) in self.lattice.window.axes[..M].iter().enumerate() {
            let kick = (rest[j][j].max(0.0) * dt).sqrt() * standard_normal(rng);
            for k in (j + 1..M).filter(|_| kick != 0.0) {
                let share = rest[j][k] / rest[j][j];
                theta[k] += share * kick;
                (k..M).for_each(|l| rest[k][l] -= share * rest[j][l]);
            }
            theta[j] = match theta[j] + drift[j] * dt + kick {
                x if (axis.low..=axis.high).contains(&x) => x,
                x if axis.is_periodic() => axis.confine(x),
                x => axis.high - ((x - axis.low).rem_euclid(2.0 * axis.width()) - axis.width()).abs(),
            };
        }
        theta
    }
}
