//! The drift α and the diffusion β of slow coordinates, from short paths of them.
//!
//! Paths come in groups that start near one value. A `Probe` adds each to a few sums, wherever
//! the path was made. Either estimator then reads the `Tally` of all those sums. Where a
//! generator or a matrix gives the `Laws` that the paths would sample, those take their place.
//!
//! Their rates come from `Tracks`, by `TwoLags`, and the errors of those from their `Decay`.

mod blur;
mod coefficient;
mod decay;
mod equations;
mod estimate;
mod lag_free;
mod law_noise;
mod laws;
mod one_lag;
mod probe;
#[cfg(test)]
mod rate_tests;
mod splines;
mod steadying;
mod steering;
mod survivors;
mod tally;
#[cfg(test)]
mod tests;
mod timing;
mod tracks;
mod two_lags;

pub use blur::Blur;
pub use coefficient::Coefficient;
pub use decay::{Decay, Reading, Watched};
pub use estimate::Estimate;
pub use lag_free::lag_free;
pub use law_noise::{Noise, Sampled};
pub use laws::{Laws, from_laws};
pub use one_lag::one_lag;
pub use probe::Probe;
pub use splines::Splines;
pub use steering::steered;
pub use tally::{ClusterSums, GroupSums, Tally};
pub use timing::Timing;
pub use tracks::{BLOCKS, Tracks};
pub use two_lags::TwoLags;
