//! The modes of the modelled dynamics that an SDE in θ should have.

use super::lattice;
use crate::stages::dependence::unexplained;
use crate::stages::eigenfunction::Eigenfunction;
use crate::stages::foliation::Foliation;
use crate::stats::Measured;

/// An eigenfunction with more of its variance off θ belongs to other variables. One that is merely
/// noisy has less, and leaving it out would put all later ones in the wrong place.
const FOREIGN: f64 = 0.8;

/// An eigenfunction has the variance 1. With less than this within the SDE's reach, it belongs to
/// a well that has next to no mass.
const LEAST_VARIANCE: f64 = 0.1;

/// From χ₂ on.
pub fn counterparts<'a>(foliation: &Foliation<'a>) -> Vec<&'a Eigenfunction> {
    let window = lattice::widest_window(foliation);
    let cloud = &foliation.scene.cloud;
    let total: f64 = cloud.weights().iter().sum();
    let is_within_reach = |function: &&Eigenfunction| {
        let inside = cloud
            .iter()
            .zip(&foliation.thetas)
            .filter(|(_, theta)| window.contains(theta));
        let squares = inside
            .map(|((state, weight), _)| weight * foliation.scene.value_of(function, state).powi(2));
        squares.sum::<f64>() > LEAST_VARIANCE * total
    };
    let is_of_theta = |function: &&Eigenfunction| {
        unexplained(foliation, |state| {
            foliation.scene.value_of(function, state).into()
        }) < FOREIGN
    };
    let functions = foliation.scene.usual_eigenfunctions();
    functions
        .filter(is_within_reach)
        .filter(is_of_theta)
        .collect()
}

/// The estimated size of the systematic error in each of an SDE's `rates`, from χ₁ on: the gap to
/// its counterpart as far as noise does not explain that, with the counterpart's own bias. A mode
/// that has none gets the same part of its rate as the last that has.
pub fn biases(rates: impl Iterator<Item = Measured>, counterparts: &[&Eigenfunction]) -> Vec<f64> {
    let mut biases = vec![0.0];
    let mut part = f64::NAN;
    for (index, rate) in rates.skip(1).enumerate() {
        if let Some(full) = counterparts.get(index) {
            let noise = rate.error.powi(2) + full.error.powi(2);
            let beyond_noise = ((rate.value - full.rate).powi(2) - noise).max(0.0);
            part = (beyond_noise + full.bias.powi(2)).sqrt() / rate.value;
        }
        biases.push(part * rate.value);
    }
    biases
}
