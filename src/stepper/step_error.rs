//! How far a step of the second order may go beyond what eigenvalues vouch for. The exponential
//! scheme sees its nonlinear rest N only at the two ends of a step, so it is wrong where fast
//! motions reach the other variables through N. Two tests measure by how much.

use nalgebra::{Cholesky, DMatrix};
use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::System;
use super::evaluator::Evaluator;
use super::product::{multiply, transform};
use super::propagator::{Propagator, correlations, square_root};
use super::second_order::Splitting;
use super::spectrum::spectral_radius;
use super::survey::{Slopes, own_states};
use crate::space::{Sample, States};
use crate::stats::resample;

/// Spreads are compared after 2⁴ steps. The first step of a variable that has noise only through
/// another is off by a quarter at any dt, and by then that has faded to a thousandth.
const HORIZON_DOUBLINGS: usize = 4;
/// No step is tried beyond 2¹² times the first.
const MOST_DOUBLINGS: usize = 12;
/// So many of the doublings are always taken one at a time.
const LAST_RUNGS: usize = 3;
/// Once the slowest motion decays by this factor within the horizon, or a quarter of a relaxation
/// in a step, a longer step would be of no use even if it were exact.
const ALL_RELAXED: f64 = 0.02;
/// The states from which trial steps are taken.
const TRIAL_STATES: usize = 192;
/// The system is linearised at so many states, divided by its dimension: each costs a few hundred
/// products of matrices.
const LINEARISED_VALUES: usize = 600;
const FEWEST_LINEARISED: usize = 3;
const MOST_LINEARISED: usize = 24;

pub struct Trials<'a> {
    splitting: &'a Splitting,
    rest: Evaluator,
    /// These have a row for each state.
    states: DMatrix<f64>,
    velocities: DMatrix<f64>,
    /// For each state, standard increments and what the varying noise makes of others.
    increments: DMatrix<f64>,
    varying_kicks: DMatrix<f64>,
}

/// The equations about one state, as if they were linear.
struct Linearisation {
    rest: DMatrix<f64>,
    varying_diffusion: DMatrix<f64>,
}

/// What some steps do to a linear system: the map of its mean, and the covariance that they add.
struct Flow {
    map: DMatrix<f64>,
    spread: DMatrix<f64>,
}

/// A step that has been tried.
struct Rung {
    exact: Propagator,
    /// One for each linearisation.
    flows: Vec<Flow>,
    linear_error: f64,
    bend_error: f64,
}

impl<'a> Trials<'a> {
    /// `None` if the sample has no weight.
    pub fn new(system: &System, splitting: &'a Splitting, sample: &Sample) -> Option<Self> {
        let dimension = system.dimension();
        let positions = resample(sample.weights(), TRIAL_STATES);
        if positions.is_empty() {
            return None;
        }
        let states = own_states(system, sample, &positions);
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
        let mut normals = |columns| {
            DMatrix::from_fn(states.len(), columns, |_, _| {
                StandardNormal.sample(&mut rng)
            })
        };
        let increments = normals(dimension);
        let for_varying: DMatrix<f64> = normals(system.processes());
        let mut varying_kicks = DMatrix::zeros(states.len(), dimension);
        for (k, state) in states.iter().enumerate() {
            let factors = splitting.varying.formulas.evaluate(state);
            for (place, factor) in splitting.varying.places.iter().zip(factors) {
                varying_kicks[(k, place.variable)] += factor * for_varying[(k, place.process)];
            }
        }
        Some(Self {
            splitting,
            rest: Evaluator::new(&splitting.drift.rest, dimension),
            velocities: as_rows(&Evaluator::new(&system.motion, dimension).at(states.clone())),
            states: as_rows(&states),
            increments,
            varying_kicks,
        })
    }

    /// The longest step up to `longest` whose errors stay within `allowed`, if `safe` is one. Steps
    /// are doubled from there, and the differences between each and the one before add up.
    pub fn longest_step(&self, safe: f64, longest: f64, allowed: f64) -> f64 {
        let locals = self.linearisations();
        let mut rung = self.rung(self.splitting.propagator(safe), &locals);
        let most = (1..=MOST_DOUBLINGS).take_while(|&k| safe * f64::from(1 << (k - 1)) < longest);
        let mut left = most.count();
        // Each rung is costly, and the lower ones usually hold.
        if left > LAST_RUNGS + 1 {
            let leap = self.climb(&rung, left - LAST_RUNGS, &locals);
            if leap.error() <= allowed && !leap.has_relaxed() {
                rung = leap;
                left = LAST_RUNGS;
            }
        }
        while left > 0 && !rung.has_relaxed() {
            let next = self.climb(&rung, 1, &locals);
            if next.error() > allowed || next.error().is_nan() {
                // An error grows at least as fast as the step, so the straight line is above it.
                let part = (allowed - rung.error()) / (next.error() - rung.error());
                return (rung.exact.dt * (1.0 + part.max(0.0))).min(longest);
            }
            rung = next;
            left -= 1;
        }
        rung.exact.dt.min(longest)
    }

    /// With no error as yet.
    fn rung(&self, exact: Propagator, locals: &[Linearisation]) -> Rung {
        Rung {
            flows: locals
                .iter()
                .map(|local| self.flow(local, &exact))
                .collect(),
            exact,
            linear_error: 0.0,
            bend_error: 0.0,
        }
    }

    /// The rung whose step is that of `lower`, doubled once or more.
    fn climb(&self, lower: &Rung, doublings: usize, locals: &[Linearisation]) -> Rung {
        let exact = (1..doublings).fold(lower.exact.doubled(), |half, _| half.doubled());
        let mut rung = self.rung(exact, locals);
        let difference = |(coarse, fine): (&Flow, &Flow)| {
            let as_long = (1..doublings).fold(fine.doubled(), |half, _| half.doubled());
            relative_difference(&coarse.spread, &as_long.spread)
        };
        let total: f64 = rung.flows.iter().zip(&lower.flows).map(difference).sum();
        rung.linear_error = lower.linear_error + total / locals.len() as f64;
        rung.bend_error = self.bend_error(&rung.exact);
        rung
    }

    /// The relative error in any variable's noise that comes from N not being straight along a
    /// step, which no linearisation shows. It is small if N bends little beside its rise, or if the
    /// bend moves the variable little beside its own noise.
    pub fn bend_error(&self, exact: &Propagator) -> f64 {
        /// The square of a fast variable sets this factor: its integral has the error (rate·dt)²/3,
        /// when the ratio of squared bend to squared rise is ⅜ rate·dt.
        const BY_SQUARED_RATIO: f64 = 2.4;
        let root = square_root(&exact.covariance);
        let increments = self.increments.columns(0, root.ncols()).into_owned();
        let kicks =
            multiply(&increments, &root.transpose()) + &self.varying_kicks * exact.dt.sqrt();
        let moves = multiply(&self.velocities, &exact.to_constant.transpose()) + &kicks;
        let [start, middle, end] = [0.0, 0.5, 1.0].map(|part| {
            let points = (&self.states + &moves * part).transpose();
            let dimension = points.nrows();
            as_rows(&self.rest.at(States::collect(
                dimension,
                points.as_slice().chunks(dimension),
            )))
        });
        let to_ramp = exact.to_ramp.transpose();
        let rises = multiply(&(&end - &start), &to_ramp);
        let bends = multiply(&(end + start - middle * 2.0), &to_ramp);
        let of_variable = |k: usize| {
            let [bend, rise, noise] =
                [&bends, &rises, &kicks].map(|all| all.column(k).norm_squared());
            if bend.is_finite() {
                (BY_SQUARED_RATIO * (bend / rise).powi(2)).min(bend / noise)
            } else {
                f64::INFINITY
            }
        };
        (0..bends.ncols()).map(of_variable).fold(0.0, f64::max)
    }

    fn linearisations(&self) -> Vec<Linearisation> {
        let (states, dimension) = self.states.shape();
        let count = (LINEARISED_VALUES / dimension).clamp(FEWEST_LINEARISED, MOST_LINEARISED);
        let slopes = Slopes::of(&self.splitting.drift.rest, dimension);
        let at = |k: usize| {
            let state = self
                .states
                .row((2 * k + 1) * states / (2 * count))
                .transpose();
            let noise = self.splitting.varying.at(state.as_slice());
            Linearisation {
                rest: slopes.jacobian(state.as_slice()),
                varying_diffusion: multiply(&noise, &noise.transpose()),
            }
        };
        (0..count).map(at).collect()
    }

    /// Of the steps within the horizon.
    fn flow(&self, local: &Linearisation, exact: &Propagator) -> Flow {
        let size = local.rest.nrows();
        let identity = DMatrix::identity(size, size);
        let to_guess = multiply(
            &exact.to_constant,
            &(&self.splitting.drift.linear + &local.rest),
        );
        let correction = multiply(&exact.to_ramp, &local.rest) + &identity;
        let noise = &exact.covariance + &local.varying_diffusion * exact.dt;
        let step = Flow {
            map: multiply(&correction, &to_guess) + identity,
            spread: transform(&correction, &noise),
        };
        (0..HORIZON_DOUBLINGS).fold(step, |flow, _| flow.doubled())
    }
}

impl Rung {
    fn error(&self) -> f64 {
        self.linear_error + self.bend_error
    }

    fn has_relaxed(&self) -> bool {
        self.flows.iter().all(Flow::has_relaxed)
    }
}

impl Flow {
    fn doubled(&self) -> Self {
        Self {
            map: multiply(&self.map, &self.map),
            spread: transform(&self.map, &self.spread) + &self.spread,
        }
    }

    fn has_relaxed(&self) -> bool {
        spectral_radius(self.map.nrows(), |vector| &self.map * vector) < ALL_RELAXED
    }
}

/// The largest relative difference between two covariances in any direction. It is infinite if the
/// noise does not reach some variable, since nothing is then known about that one.
fn relative_difference(covariance: &DMatrix<f64>, reference: &DMatrix<f64>) -> f64 {
    /// Directions with less than this part of the variables' variances are lost in rounding, or are
    /// conserved.
    const FLOOR: f64 = 1e-9;
    let size = reference.nrows();
    let (deviations, correlations) = correlations(reference);
    let factor = Cholesky::new(correlations + DMatrix::identity(size, size) * FLOOR);
    let Some(factor) = factor.filter(|_| deviations.iter().all(|deviation| deviation.is_normal()))
    else {
        return f64::INFINITY;
    };
    let difference =
        (covariance - reference).map_with_location(|i, j, x| x / (deviations[i] * deviations[j]));
    let lower = factor.unpack();
    spectral_radius(size, |vector| {
        let image = &difference * lower.tr_solve_lower_triangular_unchecked(vector);
        lower.solve_lower_triangular_unchecked(&image)
    })
}

fn as_rows(states: &States) -> DMatrix<f64> {
    DMatrix::from_row_iterator(
        states.len(),
        states.dimension(),
        states.iter().flatten().copied(),
    )
}
