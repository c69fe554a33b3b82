//! One time step as formulas: the scheme, and then the boundary.

use super::{Chart, Stepping, System};
use crate::formula::{Formulas, Graph, Id, Op};
use crate::space::{Axis, Boundary};

/// The chart, if it is enough to apply it at the two ends of a flow. A wall stands in the observed
/// variables, so with one the chart is part of every step.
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
pub fn formulas(system: &System, stepping: Stepping) -> Formulas {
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
            let next = stepping.free_step(&mut graph, system, &own, increments);
            graph.substitute(&chart.forward, &next)
        }
        None => stepping.free_step(&mut graph, system, state, increments),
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
