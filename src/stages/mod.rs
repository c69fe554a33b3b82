//! The method: the operator, the fiber test (Algorithm 1), the reduction (Algorithm 2) and the
//! validation.

mod candidates;
mod dependence;
mod diffusion;
mod eigenfunction;
mod eigenpairs;
mod exploration;
mod failure;
pub mod fiber_test;
mod foliation;
mod mass;
mod metastability;
pub mod operator;
pub mod reduction;
mod relaxation;
mod rotation;
mod scene;
mod series;
mod slow_variable;
mod spectrum;
mod study;
#[cfg(test)]
mod testing;
mod transitions;
pub mod validation;
mod warning;

pub use failure::Failure;
pub use scene::{Flown, Gap, Scene, SeriesScene};
pub use slow_variable::SlowVariable;
pub use study::Study;
pub use warning::{Warning, WarningCode};
