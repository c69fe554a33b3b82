//! Measured series: from a file as people save it to columns of numbers, and from a column of times
//! to evenly sampled runs.

mod description;
mod shelf;

pub use description::{Column, Content, Description};
pub use shelf::{Dataset, NoShelf, Shelf};
