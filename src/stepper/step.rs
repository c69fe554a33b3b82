//! One time step as formulas: the scheme, and then the boundary.

use super::{Chart, Side, Stepping, System};
use crate::formula::{Formulas, Graph, Id, Op};
use crate::space::{Axis, Boundary};

pub fn truncated_sides(system: &System) -> Vec<Side> {
    let mut sides = system.sides();
    sides.retain(Side::is_truncated);
    sides
}

/// The chart, if it is enough to apply it at the two ends of a flow. A wall or a truncated side
/// stands in the observed variables, so with one the chart is part of every step.
pub fn chart_at_ends<'a>(system: &'a System, truncated: &[Side]) -> Option<&'a Chart> {
    let is_open = |axis: &Axis| axis.boundary == Boundary::Open;
    let chart = system.chart.as_ref()?;
    let is_free = system.domain.axes.iter().all(is_open) && truncated.is_empty();
    is_free.then_some(chart)
}

/// The next state, as a function of the state followed by one standard increment per process.
pub fn formulas(system: &System, truncated: &[Side], stepping: Stepping) -> Formulas {
    let mut graph = Graph::default();
    let inputs = graph.variables(system.dimension() + system.processes());
    let (state, increments) = inputs.split_at(system.dimension());
    let free = truncated_step(&mut graph, system, truncated, stepping, state, increments);
    // An absorbed point stays where it left the domain, which is how the caller knows it.
    let mut absorbed = graph.constant(0.0);
    for (axis, &x) in system
        .domain
        .axes
        .iter()
        .zip(state)
        .filter(|(axis, _)| axis.boundary == Boundary::Absorbing)
    {
        let low = graph.constant(axis.low);
        let high = graph.constant(axis.high);
        let below = graph.apply(Op::Less, &[x, low]);
        let above = graph.apply(Op::Greater, &[x, high]);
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

fn truncated_step(
    graph: &mut Graph,
    system: &System,
    truncated: &[Side],
    stepping: Stepping,
    state: &[Id],
    increments: &[Id],
) -> Vec<Id> {
    let mut inside = state.to_vec();
    for side in truncated {
        let position = graph.constant(side.position(&system.domain));
        let op = if side.is_low { Op::Max } else { Op::Min };
        inside[side.axis] = graph.apply(op, &[inside[side.axis], position]);
    }
    let mut next = match &system.chart {
        Some(chart) if chart_at_ends(system, truncated).is_none() => {
            let own = graph.substitute(&chart.inverse, &inside);
            let next = stepping.free_step(graph, system, &own, increments);
            graph.substitute(&chart.forward, &next)
        }
        _ => stepping.free_step(graph, system, &inside, increments),
    };
    for k in (0..state.len()).filter(|&k| inside[k] != state[k]) {
        let overshoot = graph.sub(state[k], inside[k]);
        next[k] = graph.add(next[k], overshoot);
    }
    next
}

fn confine(graph: &mut Graph, axis: &Axis, x: Id) -> Id {
    let low = graph.constant(axis.low);
    let high = graph.constant(axis.high);
    let wrapped = |graph: &mut Graph, period: f64| {
        let offset = graph.sub(x, low);
        let fraction = graph.scale(1.0 / period, offset);
        let turns = graph.apply(Op::Floor, &[fraction]);
        let period = graph.constant(period);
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
