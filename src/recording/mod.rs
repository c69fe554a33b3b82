//! A job's series as the stages use it: states at even intervals, in runs with nothing missing.

mod error;
mod loading;
mod rows;
mod runs;
mod screening;
#[cfg(test)]
pub mod tests;

pub use error::DataError;
pub use loading::{Loaded, load};
pub use runs::{Recording, Run};
