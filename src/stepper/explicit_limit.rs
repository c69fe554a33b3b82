//! The longest step of an explicit scheme, from how fast the equations change where the system is.

use std::f64::consts::PI;

use num_complex::Complex64;

use super::marginals::{Marginal, Marginals};
use super::survey::{Linearised, STABLE_QUANTILE, survey};
use super::system::FEW_VARIABLES;
use super::{CoefficientFormulas, Scheme, System};
use crate::space::{Axis, Boundary, Domain, Sample};
use crate::stats::quantile;

/// The part of a scheme's stability limit that is used, which leaves room to test twice the step.
const STABLE_PART: f64 = 0.25;
/// dt times the largest local rate, however stable the scheme: a longer step no longer follows the
/// fastest motion.
const LONGEST_STEP: f64 = 0.5;
/// dt times the typical local rate for RK4, whose error is then near 10⁻⁶ a step.
const RK4_ACCURATE: f64 = 0.15;
/// The same for Heun's scheme, by the root of the error: a variance is off by a little more than a
/// quarter of the product's square.
const HEUN_ACCURATE: f64 = 1.85;
/// The same for Euler's, by the error: a rate or a variance is off by half of the product.
const EULER_ACCURATE: f64 = 2.0;
/// An undamped rotation would ask for a step of zero; its damping counts as at least this part of
/// its speed.
const LEAST_DAMPING: f64 = 0.005;
/// Rates that the size of the region sets, in units of β/width² and of α/width.
const DIFFUSING_ACROSS: f64 = 50.0;
const DRIFTING_ACROSS: f64 = 2.0;
/// The first of these, times the tolerance, where a wall absorbs. Crossings between two steps are
/// missed, an error that goes as √dt.
const DIFFUSING_TO_A_WALL: f64 = 40.0;

/// The rates of a system at some states of a sample.
pub struct Pace {
    states: Vec<(Linearised, Crossing)>,
}

/// With constant coefficients, only the size of the region sets a time. These are its rates.
#[derive(Clone, Copy, Default)]
struct Crossing {
    any_axis: f64,
    /// A formula can change all the way round a circle with no eigenvalue to show it.
    periodic_axis: f64,
}

impl Pace {
    pub fn of(system: &System, region: &Domain, sample: &Sample, tolerance: f64) -> Self {
        let with_crossing = |marginals: &dyn Fn(&[f64]) -> Vec<Marginal>| {
            let states = survey(system, sample).into_iter().map(|local| {
                let marginals = marginals(&sample.states()[local.position]);
                (local, Crossing::of(&marginals, region, tolerance))
            });
            Self {
                states: states.collect(),
            }
        };
        if system.dimension() > FEW_VARIABLES {
            let marginals = Marginals::of(system);
            return with_crossing(&|state| marginals.at(state));
        }
        let formulas = CoefficientFormulas::of(system);
        with_crossing(&|state| {
            let local = formulas.at(state);
            (0..state.len()).map(|k| Marginal::of(&local, k)).collect()
        })
    }

    /// The pace of `rest`, a part of the drift of the system that this is the pace of. Of the
    /// region's rates it keeps those of the periodic axes.
    pub fn of_part(&self, rest: &System, sample: &Sample) -> Self {
        let around = self.typical(|_, crossing| crossing.periodic_axis);
        let crossing = Crossing {
            any_axis: 0.0,
            periodic_axis: around,
        };
        let states = survey(rest, sample).into_iter();
        Self {
            states: states.map(|local| (local, crossing)).collect(),
        }
    }

    /// A step that is stable at nearly all states, and keeps rates and variances to this relative
    /// `error` where their weight is. It is not finite if nothing sets a time.
    pub fn longest_step(&self, scheme: Scheme, error: f64) -> f64 {
        let accurate = match scheme {
            Scheme::EulerMaruyama => EULER_ACCURATE * error,
            Scheme::Heun | Scheme::Exponential => HEUN_ACCURATE * error.sqrt(),
            Scheme::RungeKutta4 | Scheme::Iteration => RK4_ACCURATE,
        };
        let felt = |local: &Linearised, crossing: &Crossing| {
            let of_region = match scheme {
                // It is exact for constant coefficients, so a step must only be shorter than the
                // crossing.
                Scheme::Heun | Scheme::Exponential => {
                    (PI * crossing.periodic_axis).max(accurate * crossing.any_axis)
                }
                _ => crossing.any_axis,
            };
            let rates = local
                .exponents
                .iter()
                .map(|&exponent| felt_rate(scheme, exponent));
            rates.fold(local.noise_rate.max(of_region), f64::max)
        };
        let usable = self
            .states
            .iter()
            .filter(|(local, crossing)| felt(local, crossing).is_finite());
        let largest =
            |local: &Linearised| local.exponents.iter().map(|x| x.norm()).fold(0.0, f64::max);
        let mut stiffness: Vec<_> = usable.map(|(local, _)| (largest(local), 1.0)).collect();
        let stable = (STABLE_PART * scheme.stability_limit()).min(LONGEST_STEP);
        (accurate / self.typical(felt)).min(stable / quantile(&mut stiffness, STABLE_QUANTILE))
    }

    /// A step that follows every oscillation, even one that a scheme solves exactly: in a longer
    /// one it could resonate with the steps, and drive other variables as a constant would.
    pub fn longest_unaliased_step(&self) -> f64 {
        let fastest_turning = |local: &Linearised, _: &Crossing| {
            let turning = local.exponents.iter().filter(|x| x.im.abs() > x.re.abs());
            turning.map(|x| x.im.abs()).fold(0.0, f64::max)
        };
        LONGEST_STEP / self.typical(fastest_turning)
    }

    /// The root of the weighted mean square, over the states where it is finite.
    fn typical(&self, rate: impl Fn(&Linearised, &Crossing) -> f64) -> f64 {
        let mut squares = 0.0;
        let mut total = 0.0;
        for (local, crossing) in &self.states {
            let rate = rate(local, crossing);
            if rate.is_finite() {
                squares += local.weight * rate * rate;
                total += local.weight;
            }
        }
        (squares / total).sqrt()
    }
}

impl Crossing {
    fn of(marginals: &[Marginal], region: &Domain, tolerance: f64) -> Self {
        let mut crossing = Self::default();
        for (local, axis) in marginals.iter().zip(&region.axes) {
            let rate = crossing_rate(local, axis, tolerance);
            crossing.any_axis = crossing.any_axis.max(rate);
            if axis.is_periodic() {
                crossing.periodic_axis = crossing.periodic_axis.max(rate);
            }
        }
        crossing
    }
}

fn crossing_rate(local: &Marginal, axis: &Axis, tolerance: f64) -> f64 {
    let diffusing = match axis.boundary {
        Boundary::Absorbing => DIFFUSING_TO_A_WALL / tolerance,
        _ => DIFFUSING_ACROSS,
    };
    (diffusing * local.diffusion / axis.width().powi(2))
        .max(DRIFTING_ACROSS * local.drift.abs() / axis.width())
}

/// The rate that decides the scheme's error for a linear motion with the exponent μ.
fn felt_rate(scheme: Scheme, exponent: Complex64) -> f64 {
    let size = exponent.norm();
    let damping = exponent.re.abs().max(LEAST_DAMPING * size);
    match scheme {
        // It adds |μ|² dt/2 to Re μ, which a weakly damped rotation feels most.
        Scheme::EulerMaruyama => size * size / damping,
        // It adds |μ|⁴ dt³/8.
        Scheme::Heun | Scheme::Exponential => size * libm::cbrt(size / damping),
        Scheme::RungeKutta4 | Scheme::Iteration => size,
    }
}
