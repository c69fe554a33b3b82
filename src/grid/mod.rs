//! Grids in a few dimensions: their boxes, the ones in use, and functions given at their nodes.

mod boxes;
mod field;
mod support;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;

pub use boxes::{Grid, Interpolation, MAX_DIMENSION, Point, mirror};
pub use field::Field;
pub use support::Support;
