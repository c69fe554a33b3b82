//! Geometry in one to four dimensions: domains, boxes, interpolated fields and their level sets.

mod boxes;
mod domain;
mod field;
mod level_set;
mod support;
#[cfg(test)]
mod tests;
mod voronoi;

pub use boxes::{Grid, Interpolation};
pub use domain::{Axis, Boundary, Domain, Fate, MAX_DIMENSION, Point};
pub use field::Field;
pub use level_set::{Coordinate, LevelSet};
pub use support::Support;
pub use voronoi::Voronoi;
