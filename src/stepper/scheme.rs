//! How an equation is turned into time steps.

use serde::{Deserialize, Serialize};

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
            Kind::Sde => &[Self::EulerMaruyama],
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
        }
    }

    pub fn with_dt(self, dt: f64) -> Stepping {
        Stepping { scheme: self, dt }
    }

    /// The power of dt that the error of an expectation falls with, away from walls.
    pub fn weak_order(self) -> f64 {
        match self {
            Self::EulerMaruyama => 1.0,
            Self::RungeKutta4 => 4.0,
            Self::Iteration => f64::INFINITY,
        }
    }

    /// The largest rate times dt at which a decaying motion does not grow.
    pub fn stability_limit(self) -> f64 {
        match self {
            Self::EulerMaruyama => 2.0,
            Self::RungeKutta4 => 2.785,
            Self::Iteration => f64::INFINITY,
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

    /// The state after one step with these standard increments, as if the domain had no sides.
    pub(super) fn free_step(
        self,
        graph: &mut Graph,
        system: &System,
        state: &[Id],
        increments: &[Id],
    ) -> Vec<Id> {
        let motion = graph.substitute(&system.motion, state);
        let mut next = match self.scheme {
            Scheme::EulerMaruyama => moved(graph, state, &motion, self.dt),
            Scheme::RungeKutta4 => runge_kutta(graph, system, state, motion, self.dt),
            Scheme::Iteration => motion,
        };
        let scale = if self.scheme == Scheme::Iteration {
            1.0
        } else {
            self.dt.sqrt()
        };
        let noise = graph.substitute(&system.noise, state);
        for (entry, factor) in noise.into_iter().enumerate() {
            let variable = entry / increments.len();
            let increment = increments[entry % increments.len()];
            next[variable] = graph.add_product(next[variable], scale, factor, increment);
        }
        next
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
