//! Test functions that suit each group, from a pilot round.
//!
//! For a true diffusion, any test function gives the same β. Noise with short tails is not quite
//! one, and over a barrier the difference adds up. With exp(pD) for p = −2α/β, the fitted SDE has
//! the invariant density of the real process, and so its barriers.

use super::probe::{Factor, Guide, Probe};
use super::{Coefficient, Estimate, Tally, Timing};

/// A path that bends strays from its mean velocity by up to about this part of its length.
const STRAYING: f64 = 0.25;

/// `pilot` and its `estimate` are those of a probe that knew nothing. If its paths are to be
/// `used_again`, a group's own mean motion would take their noise off β, so the smooth drift stands
/// in for it.
pub fn steered(
    probe: &Probe,
    timing: &Timing,
    pilot: &Tally,
    estimate: &Estimate,
    used_again: bool,
) -> Probe {
    let dimension = probe.basis.dimension();
    let tilts = tilts(estimate);
    let mut guides = probe.guides.clone();
    for group in pilot.measured() {
        let moments = pilot.mean_moments(group);
        let by_node = pilot.groups[group]
            .occupation
            .chunks(Factor::count(dimension));
        let times = by_node.map(|sums| sums[Factor::One.position()]);
        let along_paths = |values: &[f64]| {
            let products = times.clone().zip(values).map(|(time, value)| time * value);
            products.sum::<f64>() / times.clone().sum::<f64>()
        };
        let Guide { velocity, tilt } = &mut guides[group];
        for k in 0..dimension {
            velocity[k] = if used_again {
                along_paths(estimate.values.column(k).as_slice())
            } else {
                moments[k] / timing.lag()
            };
        }
        let square = moments[Coefficient::Diffusion(0, 0).position(dimension)];
        let reach = (square - moments[0].powi(2)).abs().sqrt() + STRAYING * moments[0].abs();
        *tilt = allowed_tilt(along_paths(&tilts), reach);
    }
    Probe {
        guides,
        guess: estimate.values.transpose().as_slice().to_vec(),
        ..probe.clone()
    }
}

/// For offsets of about this `reach`. A steeper tilt would leave the mean to a few paths.
pub(super) fn allowed_tilt(wanted: f64, reach: f64) -> f64 {
    let allowed = wanted / (wanted * reach).abs().max(1.0);
    if allowed.is_finite() { allowed } else { 0.0 }
}

/// At each node. On a circle, the part that only drives a flux is taken off.
pub(super) fn tilts(estimate: &Estimate) -> Vec<f64> {
    let lattice = estimate.lattice();
    if lattice.dimension() > 1 {
        return vec![0.0; lattice.cells()];
    }
    let tilts = -2.0
        * estimate
            .values
            .column(0)
            .component_div(&estimate.values.column(1));
    let of_the_flux = if lattice.window.axes[0].is_periodic() {
        tilts.mean()
    } else {
        0.0
    };
    tilts.iter().map(|tilt| tilt - of_the_flux).collect()
}
