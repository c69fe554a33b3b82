//! Where a formula jumps, which its derivative does not show.

use super::{Formulas, Graph, Interval, Node, Op};

/// Halvings of each axis. What a continuous formula changes over so little is far below any jump.
const HALVINGS: usize = 40;
/// Boxes that are followed at a time. A jump runs through many, so the rest can be dropped.
const FOLLOWED: [usize; 2] = [4, 256];
/// Formula nodes evaluated in all: a fraction of a second, however large the formula.
const MOST_EVALUATIONS: usize = 4_000_000;

/// A place where one branch of a formula gives way to another.
pub struct Seam {
    pub place: Vec<f64>,
    /// Of each output, the values close around it.
    pub values: Vec<Interval>,
}

impl Formulas {
    /// Whether no operation has a jump or a kink.
    pub fn is_smooth(&self) -> bool {
        let has_kink = |node: &Node| matches!(node, Node::Apply(Op::Abs | Op::Min | Op::Max, _));
        !self.nodes.iter().any(has_kink) && self.switches().outputs.is_empty()
    }

    /// Some places in a box, spread over all seams in it.
    pub fn seams(&self, region: &[Interval]) -> Vec<Seam> {
        let switches = self.switches();
        let splits = HALVINGS * region.len();
        let [least, most] = FOLLOWED;
        let followed =
            (MOST_EVALUATIONS / (2 * splits * self.nodes.len().max(1))).clamp(least, most);
        let has_seam = |part: &Vec<Interval>| {
            let bounds = switches.bounds(part);
            bounds.iter().any(|switch| switch.width() > 0.0)
        };
        let mut parts = vec![region.to_vec()];
        for axis in (0..region.len()).cycle().take(splits) {
            let halves = parts.iter().flat_map(|part| {
                part[axis].halves().map(|half| {
                    let mut part = part.clone();
                    part[axis] = half;
                    part
                })
            });
            let split: Vec<_> = halves.filter(has_seam).collect();
            let kept = split.len().min(followed);
            parts = (0..kept)
                .map(|n| split[n * split.len() / kept].clone())
                .collect();
        }
        parts.iter().map(|part| self.seam_in(part)).collect()
    }

    /// Some places on the lines from each point to the next. Unlike `seams` it can miss a small
    /// island, but its work does not grow with the number of variables.
    pub fn seams_between(&self, points: &[Vec<f64>]) -> Vec<Seam> {
        let switches = self.switches();
        if switches.outputs.is_empty() {
            return Vec::new();
        }
        let branches_at = |point: &[f64]| -> Vec<Option<i64>> {
            let values = switches.evaluate(point).into_iter();
            values.map(|x| x.is_finite().then_some(x as i64)).collect()
        };
        let [least, most] = FOLLOWED;
        let followed = (MOST_EVALUATIONS / (HALVINGS * self.nodes.len())).clamp(least, most);
        let crossings = points
            .windows(2)
            .filter(|ends| branches_at(&ends[0]) != branches_at(&ends[1]));
        let narrowed = crossings.take(followed).map(|ends| {
            let mut near = ends[0].clone();
            let mut far = ends[1].clone();
            let near_branches = branches_at(&near);
            for _ in 0..HALVINGS {
                let middle = along(&near, &far, 0.5);
                if branches_at(&middle) == near_branches {
                    near = middle;
                } else {
                    far = middle;
                }
            }
            let around = [-1.0, 2.0].map(|part| self.evaluate(&along(&near, &far, part)));
            self.seam_at(far, &around)
        });
        narrowed.collect()
    }

    /// The parts that are constant but for their jumps. The cut of `atan2` is not among them: an
    /// angle goes on smoothly there.
    fn switches(&self) -> Formulas {
        let mut graph = Graph::default();

        let mut switches = Vec::new();
        self.fold(|node, ids| {
            let Node::Apply(op, slots) = node else {
                return graph.intern(node);
            };
            let arguments = slots.map(|slot| ids[slot]);
            let id = graph.apply(op, &arguments);
            match op {
                Op::Less | Op::LessEq | Op::Greater | Op::GreaterEq | Op::Sign | Op::Floor => {
                    switches.push(id);
                }
                Op::Mod => {
                    let quotient = graph.apply(Op::Div, &arguments[..2]);
                    switches.push(graph.apply(Op::Floor, &[quotient]));
                }
                _ => {}
            }
            id
        });
        graph.extract(&switches)
    }

    /// Looks a little beyond the box, since `sign` has a value of its own on the seam.
    fn seam_in(&self, part: &[Interval]) -> Seam {
        let place: Vec<f64> = part.iter().map(|side| side.middle()).collect();
        let mut around = Vec::new();
        for (axis, side) in part.iter().enumerate() {
            for direction in [-1.0, 1.0] {
                let mut point = place.clone();
                point[axis] += direction * 2.0 * part.len() as f64 * side.width();
                around.push(self.evaluate(&point));
            }
        }
        self.seam_at(place, &around)
    }

    /// `around` holds the outputs at some points close by.
    fn seam_at(&self, place: Vec<f64>, around: &[Vec<f64>]) -> Seam {
        let values_of = |output: usize| {
            let values = around.iter().map(|values| values[output]);
            Interval::around(values.filter(|value| !value.is_nan()))
        };
        Seam {
            values: (0..self.outputs.len()).map(values_of).collect(),
            place,
        }
    }
}

/// The point at this part of the way.
fn along(from: &[f64], to: &[f64], part: f64) -> Vec<f64> {
    let pairs = from.iter().zip(to);
    pairs.map(|(a, b)| a + part * (b - a)).collect()
}
