//! One time step as formulas: Euler-Maruyama, RK4 or the map, and then the boundary.

use super::{Chart, Kind, System};
use crate::formula::{Formulas, Graph, Id, Op};
use crate::grid::{Axis, Boundary};

/// The chart, if it is enough to apply it at the two ends of a flow. A wall stands in the observed variables, so
/// with one the chart is part of every step.
pub fn chart_at_ends(system: &System) -> Option<&Chart> {
    system.chart.as_ref().filter(|_| {
        system
            .domain
            .axes
            .iter()
            .all(|axis| axis.boundary == Boundary::Open)
    })
}

/// The next state, as a function of the state followed by one standard increment per process.
pub fn step(system: &System, dt: f64) -> Formulas {
    let mut graph = Graph::default();
    let inputs = graph.variables(system.dimension() + system.processes());
    let (state, increments) = inputs.split_at(system.dimension());
    let free = match system
        .chart
        .as_ref()
        .filter(|_| chart_at_ends(system).is_none())
    {
        Some(chart) => {
            let own = graph.substitute(&chart.inverse, state);
            let next = free_step(&mut graph, system, &own, increments, dt);
            graph.substitute(&chart.forward, &next)
        }
        None => free_step(&mut graph, system, state, increments, dt),
    };
    // An absorbed point stays where it left the domain, which is how the caller knows it.
    let mut absorbed = graph.constant(0.0);
    for (axis, &x) in system
        .domain
        .axes
        .iter()
        .zip(state)
        .filter(|(axis, _)| axis.boundary == Boundary::Absorbing)
    {
        let (low, high) = (graph.constant(axis.low), graph.constant(axis.high));
        let (below, above) = (
            graph.apply(Op::Less, &[x, low]),
            graph.apply(Op::Greater, &[x, high]),
        );
        let outside = graph.add(below, above);
        absorbed = graph.add(absorbed, outside);
    }
    let next: Vec<Id> = (0..state.len())
        .map(|k| {
            let confined = confine(&mut graph, &system.domain.axes[k], free[k]);
            graph.apply(Op::If, &[absorbed, state[k], confined])
        })
        .collect();
    graph.extract(&next)
}

fn free_step(
    graph: &mut Graph,
    system: &System,
    state: &[Id],
    increments: &[Id],
    dt: f64,
) -> Vec<Id> {
    let motion = graph.substitute(&system.motion, state);
    let (mut next, kick) = match system.kind {
        Kind::Map => (motion, 1.0),
        Kind::Sde => (moved(graph, state, &motion, dt), dt.sqrt()),
        Kind::Ode => {
            let (mut slope, mut next) = (motion.clone(), moved(graph, state, &motion, dt / 6.0));
            for (reach, weight) in [(0.5, 1.0 / 3.0), (0.5, 1.0 / 3.0), (1.0, 1.0 / 6.0)] {
                let probe = moved(graph, state, &slope, reach * dt);
                slope = graph.substitute(&system.motion, &probe);
                next = moved(graph, &next, &slope, weight * dt);
            }
            (next, 0.0)
        }
    };
    for (entry, factor) in graph
        .substitute(&system.noise, state)
        .into_iter()
        .enumerate()
    {
        let (variable, process) = (entry / increments.len(), entry % increments.len());
        next[variable] = graph.add_product(next[variable], kick, factor, increments[process]);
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

fn confine(graph: &mut Graph, axis: &Axis, x: Id) -> Id {
    let (low, high) = (graph.constant(axis.low), graph.constant(axis.high));
    let wrapped = |graph: &mut Graph, period: f64| {
        let offset = graph.sub(x, low);
        let fraction = graph.scale(1.0 / period, offset);
        let (turns, period) = (graph.apply(Op::Floor, &[fraction]), graph.constant(period));
        graph.add_product(x, -1.0, period, turns)
    };
    match axis.boundary {
        Boundary::Open | Boundary::Absorbing => x,
        Boundary::Periodic => wrapped(graph, axis.width()),
        Boundary::Reflecting => {
            // Folding the line with twice the width covers any number of bounces.
            let unfolded = wrapped(graph, 2.0 * axis.width());
            let beyond = graph.sub(unfolded, high);
            let distance = graph.apply(Op::Abs, &[beyond]);
            graph.sub(high, distance)
        }
    }
}
