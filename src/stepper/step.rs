//! One time step as formulas: the scheme, and then the boundary.

use super::boundary::confine;
use super::frame::Frame;
use super::routine::Update;
use super::second_order::has_separate_processes;
use super::{Scheme, Side, Stepping, System};
use crate::formula::{Graph, Id, Op};
use crate::space::Boundary;

/// `scheme`, or Euler's in its place. One of second order cannot take noise whose processes feel
/// each other, nor a wall or a truncated side beyond which its guess would find no formulas.
pub fn scheme_taken(frame: &Frame, scheme: Scheme) -> Scheme {
    let holds_orbits = |side: &Side| side.boundary != Boundary::Open || side.is_truncated();
    let is_second_order = matches!(scheme, Scheme::Heun | Scheme::Exponential);
    if is_second_order
        && (frame.sides_with_an_end.iter().any(holds_orbits)
            || !has_separate_processes(&frame.system))
    {
        Scheme::EulerMaruyama
    } else {
        scheme
    }
}

/// The next state, as a function of the state followed by standard increments. It goes through the
/// system's chart and back, if there is one.
pub fn update(frame: &Frame, stepping: Stepping) -> Update {
    let Frame {
        system, truncated, ..
    } = frame;
    let stepping = scheme_taken(frame, stepping.scheme).with_dt(stepping.dt);
    let mut graph = Graph::default();
    let inputs = graph.variables(system.dimension() + system.processes());
    let state = &inputs[..system.dimension()];
    let (free, draws) = truncated_step(&mut graph, system, truncated, stepping, state);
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
    Update {
        formulas: graph.extract(&next),
        draws,
    }
}

fn truncated_step(
    graph: &mut Graph,
    system: &System,
    truncated: &[Side],
    stepping: Stepping,
    state: &[Id],
) -> (Vec<Id>, usize) {
    let mut inside = state.to_vec();
    for side in truncated {
        let position = graph.constant(side.position(&system.domain));
        let op = if side.is_low { Op::Max } else { Op::Min };
        inside[side.axis] = graph.apply(op, &[inside[side.axis], position]);
    }
    let (mut next, draws) = match &system.chart {
        Some(chart) => {
            let own = graph.substitute(&chart.inverse, &inside);
            let (next, draws) = stepping.free_step(graph, system, &own);
            (graph.substitute(&chart.forward, &next), draws)
        }
        None => stepping.free_step(graph, system, &inside),
    };
    for k in (0..state.len()).filter(|&k| inside[k] != state[k]) {
        let overshoot = graph.sub(state[k], inside[k]);
        next[k] = graph.add(next[k], overshoot);
    }
    (next, draws)
}
