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
        let measured: Vec<Option<Coefficients>> = ensemble
            .fibers
            .iter()
            .map(|fiber| Some(fiber.coefficients()?.0))
            .collect();
        let known = Support::filtered(lattice.clone(), |_, cell| measured[cell].is_some());
        let coefficients = (0..lattice.cells())
            .map(|cell| measured[known.cells[known.nearest(cell)] as usize])
            .collect::<Option<_>>();
        let coefficients = coefficients.ok_or(Failure::NoSpectrum(
            "no level set of θ could be populated; check `reduction.range`",
        ))?;
        Ok(Self {
            lattice: lattice.clone(),
            coefficients,
            dt,
        })
    }

    pub fn dimension(&self) -> usize {
        self.lattice.dimension()
    }

    /// Calls `visit` with the fibers around θ and their weights. Past the outermost fiber, that one counts alone.
    /// θ has one entry for each slow variable.
    #[inline(always)]
    pub(super) fn around(&self, theta: &[f64], mut visit: impl FnMut(usize, f64)) {
        let mut sides = [[(0, 0.0); 2]; MOST_SLOW];
        let dimension = theta.len();
        for k in 0..dimension {
            let (axis, count) = (&self.lattice.window.axes[k], self.lattice.counts[k] as u32);
            // Counted from the node before the first, so that it is never negative.
            let position = (theta[k] - axis.low) * (f64::from(count) / axis.width()) + 0.5;
            let above = (position as u32).min(count);
            let (weight, ends) = (
                position - f64::from(above),
                if axis.is_periodic() {
                    [count - 1, 0]
                } else {
                    [0, count - 1]
                },
            );
            let (below, above) = (
                above.checked_sub(1).unwrap_or(ends[0]),
                if above < count { above } else { ends[1] },
            );
            sides[k] = [(below as usize, 1.0 - weight), (above as usize, weight)];
        }
        for corner in 0..1 << dimension {
            let (fiber, weight) = (0..dimension).fold((0, 1.0), |(fiber, weight), k| {
                let (index, share) = sides[k][corner >> k & 1];
                (fiber * self.lattice.counts[k] + index, weight * share)
            });
            visit(fiber, weight);
        }
    }

    pub fn at(&self, theta: &Point) -> Coefficients {
        self.leading::<MOST_SLOW>(&theta[..self.dimension()])
    }

    /// The coefficients of the first `M` variables.
    #[inline(always)]
    fn leading<const M: usize>(&self, theta: &[f64]) -> Coefficients {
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

    /// Euler-Maruyama steps from points within the lattice. They take turns, so that none waits for its last step.
    pub fn advance(&self, thetas: &mut [Point], dt: f64, steps: u64, rng: &mut impl Rng) {
        for _ in 0..steps {
            match self.dimension() {
                1 => thetas
                    .iter_mut()
                    .for_each(|theta| self.step::<1>(theta, dt, rng)),
                2 => thetas
                    .iter_mut()
                    .for_each(|theta| self.step::<2>(theta, dt, rng)),
                _ => thetas
                    .iter_mut()
                    .for_each(|theta| self.step::<MOST_SLOW>(theta, dt, rng)),
            }
        }
    }

    #[inline(always)]
    fn step<const M: usize>(&self, theta: &mut Point, dt: f64, rng: &mut impl Rng) {
        let Coefficients {
            drift,
            diffusion: mut rest,
        } = self.leading::<M>(&theta[..M]);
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
                x => {
                    axis.high - ((x - axis.low).rem_euclid(2.0 * axis.width()) - axis.width()).abs()
                }
            };
        }
    }
}
