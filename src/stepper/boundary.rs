//! What a period or a wall does to a value that a step has carried across it.

use crate::formula::{Graph, Id, Op};
use crate::space::{Axis, Boundary};

pub fn confine(graph: &mut Graph, axis: &Axis, x: Id) -> Id {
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
