//! What is kept of a job so that its slow variable and its SDE can be used later.

use crate::observable::Coordinate;
use crate::space::Domain;
use crate::stages::reduction::ReducedModel;

pub struct SlowModel {
    pub domain: Domain,
    /// θ.
    pub coordinates: Vec<Coordinate>,
    /// `None` until it is fitted.
    pub sde: Option<ReducedModel>,
}

impl SlowModel {
    /// θ of a state, or `None` outside the domain.
    pub fn project(&self, state: &[f64]) -> Option<Vec<f64>> {
        let mut wrapped = Vec::with_capacity(state.len());
        for (axis, &x) in self.domain.axes.iter().zip(state) {
            if axis.is_periodic() {
                wrapped.push(axis.confine(x));
            } else if axis.contains(x) {
                wrapped.push(x);
            } else {
                return None;
            }
        }
        let coordinates = self.coordinates.iter();
        Some(
            coordinates
                .map(|coordinate| coordinate.at(&wrapped))
                .collect(),
        )
    }
}
