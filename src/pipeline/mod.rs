//! Runs the stages of one job, synchronously, and hands over what each has found.

mod admission;
mod demand;
mod estimate;
mod findings;
mod model;
mod null_as_nan;
mod result;
mod run;
mod skipping;
mod speed;
mod typical;

pub use admission::accept;
pub use estimate::Estimate;
pub use findings::{Artifacts, Findings};
pub use model::SlowModel;
pub use result::JobResult;
pub use run::run;
pub use speed::Speed;
