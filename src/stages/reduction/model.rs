//! The fitted SDE: its coefficients on a lattice of fibers, and linear interpolation between them.

use rand::Rng;

use crate::grid::Grid;
use crate::observable::{MOST_SLOW_VARIABLES, Theta};
use crate::space::Axis;
use crate::stats::standard_normal;
use crate::stepper::Coefficients;

const MOST_COEFFICIENTS: usize = Coefficients::count(MOST_SLOW_VARIABLES);

#[derive(Clone)]
pub struct ReducedModel {
    /// Its nodes are the fibers. The model reflects at its sides, or wraps around.
    pub lattice: Grid,
    /// For each fiber in turn α, and then β by rows. One flat list keeps a step quick.
    table: Vec<f64>,
    /// The step that it is simulated at unless another is asked for.
    pub dt: f64,
}

impl ReducedModel {
    pub fn new(lattice: Grid, table: Vec<f64>, dt: f64) -> Self {
        assert_eq!(
            table.len(),
            lattice.cells() * Coefficients::count(lattice.dimension())
        );
        Self { lattice, table, dt }
    }

    pub fn dimension(&self) -> usize {
        self.lattice.dimension()
    }

    /// Stored formats hold it in this order, and their fixtures pin that.
    pub fn table(&self) -> &[f64] {
        &self.table
    }

    pub fn at(&self, theta: &[f64]) -> Coefficients {
        let values = self.interpolate(theta);
        Coefficients::from_values(theta.len(), &values[..Coefficients::count(theta.len())])
    }

    /// Calls `visit` with the fibers around θ and their weights.
    #[inline(always)]
    pub(super) fn around(&self, theta: &[f64], mut visit: impl FnMut(usize, f64)) {
        let Grid { window, counts } = &self.lattice;
        let mut sides = [[(0, 0.0); 2]; MOST_SLOW_VARIABLES];
        for (k, &x) in theta.iter().enumerate() {
            sides[k] = nodes_beside(x, &window.axes[k], counts[k] as u32);
        }
        for corner in 0..1 << theta.len() {
            let mut fiber = 0;
            let mut weight = 1.0;
            for k in 0..theta.len() {
                let (index, share) = sides[k][corner >> k & 1];
                fiber = fiber * counts[k] + index;
                weight *= share;
            }
            visit(fiber, weight);
        }
    }

    /// The coefficients in the order of the table, followed by zeros. The closure is inlined too,
    /// so that a step knows the length of its loop.
    #[inline(always)]
    fn interpolate(&self, theta: &[f64]) -> [f64; MOST_COEFFICIENTS] {
        let count = Coefficients::count(theta.len());
        let mut sums = [0.0; MOST_COEFFICIENTS];
        self.around(
            theta,
            #[inline(always)]
            |fiber, weight| {
                let values = &self.table[fiber * count..][..count];
                for entry in 0..count {
                    sums[entry] += weight * values[entry];
                }
            },
        );
        sums
    }

    /// Euler-Maruyama steps from points within the lattice.
    pub fn advance(&self, thetas: &mut [Theta], dt: f64, steps: u64, rng: &mut impl Rng) {
        match self.dimension() {
            1 => self.advance_in::<1>(thetas, dt, steps, rng),
            2 => self.advance_in::<2>(thetas, dt, steps, rng),
            _ => self.advance_in::<MOST_SLOW_VARIABLES>(thetas, dt, steps, rng),
        }
    }

    /// The points take turns, so that none waits for its own last step.
    fn advance_in<const M: usize>(
        &self,
        thetas: &mut [Theta],
        dt: f64,
        steps: u64,
        rng: &mut impl Rng,
    ) {
        for _ in 0..steps {
            for theta in thetas.iter_mut() {
                self.step::<M>(&mut theta[..M], dt, rng);
            }
        }
    }

    #[inline(always)]
    fn step<const M: usize>(&self, theta: &mut [f64], dt: f64, rng: &mut impl Rng) {
        let mut local = self.interpolate(theta);
        // What is left of β as Cholesky's factor is taken off, a column at a time.
        let (drift, rest) = local.split_at_mut(M);
        for (j, axis) in self.lattice.window.axes[..M].iter().enumerate() {
            let variance = rest[j * M + j];
            let kick = (variance.max(0.0) * dt).sqrt() * standard_normal(rng);
            if kick != 0.0 {
                for k in j + 1..M {
                    let share = rest[j * M + k] / variance;
                    theta[k] += share * kick;
                    for l in k..M {
                        rest[k * M + l] -= share * rest[j * M + l];
                    }
                }
            }
            theta[j] = wrapped_or_reflected(theta[j] + drift[j] * dt + kick, axis);
        }
    }
}

/// The nodes below and above `x`, with their weights. Past the outermost node, that one counts
/// alone.
#[inline(always)]
fn nodes_beside(x: f64, axis: &Axis, count: u32) -> [(usize, f64); 2] {
    // Counted from the node before the first, so that it is never negative.
    let position = (x - axis.low) * (f64::from(count) / axis.width()) + 0.5;
    let above = (position as u32).min(count);
    let weight = position - f64::from(above);
    let [before_first, after_last] = if axis.is_periodic() {
        [count - 1, 0]
    } else {
        [0, count - 1]
    };
    let below = above.checked_sub(1).unwrap_or(before_first);
    let above = if above < count { above } else { after_last };
    [(below as usize, 1.0 - weight), (above as usize, weight)]
}

#[inline(always)]
fn wrapped_or_reflected(x: f64, axis: &Axis) -> f64 {
    if axis.contains(x) {
        x
    } else if axis.is_periodic() {
        axis.confine(x)
    } else {
        axis.high - ((x - axis.low).rem_euclid(2.0 * axis.width()) - axis.width()).abs()
    }
}
