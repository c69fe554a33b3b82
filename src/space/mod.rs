//! The state space, in any dimension: its domain, blocks of states, and boxes that follow a sample.

mod domain;
mod sample;
mod states;
#[cfg(test)]
mod tests;
mod voronoi;

pub use domain::{Axis, Boundary, Domain, Fate, irrational_strides};
pub use sample::Sample;
pub use states::States;
pub use voronoi::Voronoi;
