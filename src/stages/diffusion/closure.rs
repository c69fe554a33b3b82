//! What a difference takes for the values beyond a side.

use crate::grid::mirror;
use crate::space::Boundary;
use crate::stepper::{Class, Side};

/// The nodes that a polynomial is laid through. It is exact for the first five modes of the
/// square-root and Wright-Fisher processes.
const NODES: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Closure {
    /// No slope at the side.
    Even,
    /// No value there.
    Odd,
    /// Where the noise vanishes, the equation needs no condition and functions go on smoothly. A
    /// mirror would force a slope of 0 on them, just where the mass gathers.
    Smooth,
    /// The same, but through 0 at the side.
    SmoothFromZero,
}

impl Closure {
    pub fn of(side: &Side) -> Self {
        let absorbs = side.boundary == Boundary::Absorbing;
        match side.class {
            Class::Sealed { feller } if !absorbs || feller >= 1.0 => Self::Smooth,
            Class::Trap if absorbs => Self::SmoothFromZero,
            Class::Remote => Self::Even,
            _ if absorbs => Self::Odd,
            _ => Self::Even,
        }
    }

    /// Visits the nodes whose weighted sum is the value at `ghost`. All count from the side, the
    /// first node as 0.
    pub(super) fn spread(self, ghost: isize, count: usize, mut visit: impl FnMut(usize, f64)) {
        let mirrored = mirror(ghost, count as isize) as usize;
        let nodes = 0..NODES.min(count);
        let lagrange = |node: usize| -> f64 {
            let others = nodes.clone().filter(|&other| other != node);
            others
                .map(|other| (ghost as f64 - other as f64) / (node as f64 - other as f64))
                .product()
        };
        match self {
            Self::Even => visit(mirrored, 1.0),
            Self::Odd => visit(mirrored, -1.0),
            Self::Smooth => nodes.clone().for_each(|node| visit(node, lagrange(node))),
            Self::SmoothFromZero => nodes.clone().for_each(|node| {
                visit(
                    node,
                    lagrange(node) * (ghost as f64 + 0.5) / (node as f64 + 0.5),
                );
            }),
        }
    }
}
