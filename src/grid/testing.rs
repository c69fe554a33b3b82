//! Grids and fields for tests.

use std::sync::Arc;

use super::{Field, Grid, Support};
use crate::space::{Axis, Boundary, Domain};

/// From −1 to 1 on every axis.
pub fn cube(boundary: Boundary, counts: &[usize]) -> Grid {
    let axis = Axis {
        name: "x".into(),
        low: -1.0,
        high: 1.0,
        boundary,
    };
    Grid {
        window: Domain {
            axes: vec![axis; counts.len()],
        },
        counts: counts.to_vec(),
    }
}

pub fn sampled(grid: Grid, function: impl Fn(&[f64]) -> f64) -> Field {
    let support = Arc::new(Support::full(grid));
    Field::new(&support, support.nodes().iter().map(function))
}
