//! The variables in which a flow is stepped. A wall, a period or a truncated side stands in the
//! observed variables, which makes a chart part of every step unless there is a way round it.

use super::boundary::confine;
use super::system::FEW_VARIABLES;
use super::{Chart, Side, System};
use crate::formula::{Formulas, Graph, Id, Node};
use crate::space::{Axis, Boundary, Domain};

/// Points at which a period must be seen to change nothing.
const TRIAL_POINTS: usize = 3;
/// Values that differ by a smaller part of their size differ by rounding.
const SAME: f64 = 1e-9;

pub struct Frame {
    /// What each step advances. It has a chart only if every step must go through it.
    pub system: System,
    /// Its truncated sides.
    pub truncated: Vec<Side>,
    /// Those of the observed variables beyond which the formulas end, at once or soon.
    pub sides_with_an_end: Vec<Side>,
    /// The chart, if it is enough to apply it at the two ends of a flow.
    pub ends: Option<Chart>,
}

impl Frame {
    pub fn of(system: &System) -> Self {
        let sides_with_an_end = system.sides_with_an_end();
        let without_chart = |chart| Self::without_chart(system, chart, &sides_with_an_end);
        let own = system.chart.as_ref().and_then(without_chart);
        own.unwrap_or_else(|| Self {
            system: system.clone(),
            truncated: truncated(&sides_with_an_end).collect(),
            sides_with_an_end,
            ends: None,
        })
    }

    fn without_chart(system: &System, chart: &Chart, with_an_end: &[Side]) -> Option<Self> {
        let opened = |axis: &Axis| Axis {
            boundary: Boundary::Open,
            ..axis.clone()
        };
        let mut axes: Vec<Axis> = system.domain.axes.iter().map(opened).collect();
        let mut own_sides = Vec::new();
        let mut wrapped_at_the_end = Vec::new();
        for (k, axis) in system.domain.axes.iter().enumerate() {
            let sides = || truncated(with_an_end).filter(|side| side.axis == k);
            if axis.boundary == Boundary::Open && sides().count() == 0 {
                continue;
            }
            if system.dimension() <= FEW_VARIABLES {
                // So small a chart costs little in a step.
                return None;
            } else if let Some(own) = passed_through(chart, k) {
                axes[own] = axis.clone();
                own_sides.extend(sides().map(|side| Side { axis: own, ..side }));
            } else if axis.is_periodic() && repeats_along(system, k) {
                wrapped_at_the_end.push(k);
            } else {
                return None;
            }
        }
        Some(Self {
            system: System {
                kind: system.kind,
                motion: system.motion.clone(),
                noise: system.noise.clone(),
                gaussian_increments: system.gaussian_increments,
                chart: None,
                domain: Domain { axes },
            },
            truncated: own_sides,
            sides_with_an_end: with_an_end.to_vec(),
            ends: Some(Chart {
                forward: wrapped(&chart.forward, &system.domain, &wrapped_at_the_end),
                inverse: chart.inverse.clone(),
            }),
        })
    }
}

pub fn truncated(sides: &[Side]) -> impl Iterator<Item = Side> {
    sides.iter().copied().filter(Side::is_truncated)
}

/// The equations' variable that is the observed variable `k`, if no other depends on that.
fn passed_through(chart: &Chart, k: usize) -> Option<usize> {
    let Node::Variable(own) = chart.forward.nodes[chart.forward.outputs[k]] else {
        return None;
    };
    let copy = chart.inverse.outputs[own];
    let reads_it = |node: &Node| matches!(node, Node::Apply(_, ids) if ids.contains(&copy));
    let is_alone = !chart.inverse.nodes.iter().any(reads_it);
    (chart.inverse.nodes[copy] == Node::Variable(k) && is_alone).then_some(own)
}

/// Whether a period along the observed axis `k` shifts the equations' variables by a constant that
/// their coefficients do not feel.
fn repeats_along(system: &System, k: usize) -> bool {
    let is_same = |a: &[f64], b: &[f64]| {
        let mut pairs = a.iter().zip(b);
        pairs.all(|(a, b)| (a - b).abs() <= SAME * a.abs().max(b.abs()))
    };
    let mut shift: Option<Vec<f64>> = None;
    let points = system.domain.spread_points(TRIAL_POINTS);
    points.into_iter().all(|mut point| {
        let here = system.to_own_variables(&point);
        point[k] += system.domain.axes[k].width();
        let there = system.to_own_variables(&point);
        let shift =
            shift.get_or_insert_with(|| there.iter().zip(&here).map(|(b, a)| b - a).collect());
        let shifted: Vec<f64> = here
            .iter()
            .zip(shift)
            .map(|(x, shift)| x + *shift)
            .collect();
        let repeats = |part: &Formulas| is_same(&part.evaluate(&here), &part.evaluate(&there));
        is_same(&shifted, &there) && repeats(&system.motion) && repeats(&system.noise)
    })
}

fn wrapped(forward: &Formulas, domain: &Domain, axes: &[usize]) -> Formulas {
    if axes.is_empty() {
        return forward.clone();
    }
    let mut graph = Graph::default();
    let own = graph.variables(domain.dimension());
    let mut observed: Vec<Id> = graph.substitute(forward, &own);
    for &k in axes {
        observed[k] = confine(&mut graph, &domain.axes[k], observed[k]);
    }
    graph.extract(&observed)
}
