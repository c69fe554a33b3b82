//! The record of an operator that was computed on the way to the result.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::grid::Support;
use crate::spec::Method;
use crate::stages::spectrum::Spectrum;

#[derive(Clone, Serialize, Deserialize, ToSchema)]
pub struct Trial {
    /// `pilot`, `grid`, `result`, `double_dt` or `half_flow_time`.
    #[schema(value_type = String)]
    pub purpose: Purpose,
    pub method: Method,
    pub grid: Vec<usize>,
    /// Those in use.
    pub boxes: usize,
    pub dt: Option<f64>,
    pub flow_time: Option<f64>,
    pub samples: Option<u64>,
    pub rates: Vec<f64>,
    pub rate_errors: Vec<f64>,
    /// The L1 distance from the density of the result before it.
    pub density_change: Option<f64>,
    /// The same for φ₂, under the invariant density.
    pub eigenfunction_change: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Purpose {
    Pilot,
    Grid,
    Result,
    DoubleDt,
    HalfFlowTime,
}

impl Trial {
    pub fn new(purpose: Purpose, method: Method, support: &Support, spectrum: &Spectrum) -> Self {
        Self {
            purpose,
            method,
            grid: support.grid.counts.clone(),
            boxes: support.len(),
            dt: None,
            flow_time: None,
            samples: None,
            rates: spectrum.rates(),
            rate_errors: spectrum.errors.clone(),
            density_change: None,
            eigenfunction_change: None,
        }
    }
}
