//! Functions of the state: eigenfunctions, the slow coordinates made from them, and their level
//! sets. The stages see nothing of a function but its value and its gradient.

mod coordinate;
mod function;
mod level_set;
mod network;
mod ranks;
#[cfg(test)]
mod tests;
mod theta;

pub use coordinate::{Coordinate, wrapped_angle};
pub use function::Observable;
pub use level_set::{Condition, LevelSet};
pub use network::{Input, Layer, Network, UNITS};
pub use ranks::Ranks;
pub use theta::{MOST_SLOW_VARIABLES, Theta};
