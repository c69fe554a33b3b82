//! How an equation is turned into time steps.

use serde::{Deserialize, Serialize};

use super::second_order::Splitting;
use super::{Kind, System};
use crate::formula::{Graph, Id};
use crate::wording::digits;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Scheme {
    EulerMaruyama,
    /// The classical Runge-Kutta method, for equations without noise.
    RungeKutta4,
    /// A map is its own step.
    Iteration,
    /// Explicit and of weak order 2: Heun's scheme, with Platen's terms where the noise varies.
    Heun,
    /// The same, but exact for the linear part of the drift with its additive noise.
    Exponential,
}

/// A scheme and the length of its step.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stepping {
    pub scheme: Scheme,
    pub dt: f64,
}

impl Scheme {
    /// The scheme that a job's `dt` refers to.
    pub fn usual_for(kind: Kind) -> Self {
        match kind {
            Kind::Sde => Self::EulerMaruyama,
            Kind::Ode => Self::RungeKutta4,
            Kind::Map => Self::Iteration,
        }
    }

    /// Those that a job of this kind may name, the usual one first.
    pub fn all_for(kind: Kind) -> &'static [Self] {
        match kind {
            Kind::Sde => &[Self::EulerMaruyama, Self::Heun, Self::Exponential],
            Kind::Ode => &[Self::RungeKutta4],
            Kind::Map => &[Self::Iteration],
        }
    }

    /// As in a job and its result.
    pub fn name(self) -> &'static str {
        match self {
            Self::EulerMaruyama => "euler",
            Self::RungeKutta4 => "rk4",
            Self::Iteration => "iteration",
            Self::Heun => "heun",
            Self::Exponential => "exponential",
        }
    }

    pub fn with_dt(self, dt: f64) -> Stepping {
        Stepping { scheme: self, dt }
    }

    /// The power of dt that the error of an expectation falls with, away from walls.
    pub fn weak_order(self) -> f64 {
        match self {
            Self::EulerMaruyama => 1.0,
            Self::Heun | Self::Exponential => 2.0,
            Self::RungeKutta4 => 4.0,
            Self::Iteration => f64::INFINITY,
        }
    }

    /// The largest rate times dt at which a decaying motion does not grow. The exponential
    /// scheme has Heun's limit for what is outside its linear part.
    pub fn stability_limit(self) -> f64 {
        match self {
            Self::EulerMaruyama | Self::Heun => 2.0,
            Self::RungeKutta4 => 2.785,
            Self::Iteration | Self::Exponential => f64::INFINITY,
        }
    }
}

impl Stepping {
    /// The whole number of steps nearest to `time`, and at least one.
    pub fn steps_in(self, time: f64) -> u64 {
        (time / self.dt).round().max(1.0) as u64
    }

    /// The time of `steps` steps, without the rounding error that would show in a report.
    pub fn time_of(self, steps: u64) -> f64 {
        const RELIABLE_DIGITS: usize = 14;
        let time = steps as f64 * self.dt;
        digits(time, RELIABLE_DIGITS).parse().unwrap_or(time)
    }

    /// The state after one step, as if the domain had no sides, and the number of standard
    /// increments that it takes. Those are the variables of `graph` after the state's.
    pub(super) fn free_step(
        self,
        graph: &mut Graph,
        system: &System,
        state: &[Id],
    ) -> (Vec<Id>, usize) {
        let motion = graph.substitute(&system.motion, state);
        let mut next = match self.scheme {
            Scheme::EulerMaruyama => moved(graph, state, &motion, self.dt),
            Scheme::RungeKutta4 => runge_kutta(graph, system, state, motion, self.dt),
            Scheme::Iteration => motion,
            Scheme::Heun => return Splitting::explicit(system).step(graph, system, state, self.dt),
            Scheme::Exponential => {
                return Splitting::exponential(system).step(graph, system, state, self.dt);
            }
        };
        let scale = if self.scheme == Scheme::Iteration {
            1.0
        } else {
            self.dt.sqrt()
        };
        let increments = graph
            .variables(state.len() + system.processes())
            .split_off(state.len());
        let noise = system.noise_entries();
        let factors = graph.substitute(&noise.formulas, state);
        for (place, factor) in noise.places.iter().zip(factors) {
            let increment = increments[place.process];
            next[place.variable] =
                graph.add_product(next[place.variable], scale, factor, increment);
        }
        (next, increments.len())
    }
}

/// `slope` is the velocity at `state`.
fn runge_kutta(
    graph: &mut Graph,
    system: &System,
    state: &[Id],
    mut slope: Vec<Id>,
    dt: f64,
) -> Vec<Id> {
    let mut next = moved(graph, state, &slope, dt / 6.0);
    for (reach, weight) in [(0.5, 1.0 / 3.0), (0.5, 1.0 / 3.0), (1.0, 1.0 / 6.0)] {
        let probe = moved(graph, state, &slope, reach * dt);
        slope = graph.substitute(&system.motion, &probe);
        next = moved(graph, &next, &slope, weight * dt);
    }
    next
}

fn moved(graph: &mut Graph, state: &[Id], velocity: &[Id], time: f64) -> Vec<Id> {
    let time = graph.constant(time);
    state
        .iter()
        .zip(velocity)
        .map(|(&x, &v)| graph.add_product(x, 1.0, time, v))
        .collect()
}
