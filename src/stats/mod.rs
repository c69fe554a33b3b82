//! Statistics of samples and of time series.

mod moments;
mod normality;
mod series;
#[cfg(test)]
mod tests;
mod waiting;

pub use moments::{Moments, median, quantile, quantiles, resample};
pub use normality::{distance_from_normal, kolmogorov_distance, lilliefors, standard_normal};
pub use series::{GROUPS, Measured, autocorrelation, correlation_time, ratio_of_sums};
pub use waiting::{Wait, fit_exponential, survival};
