//! Which eigenfunctions may make up the slow variable.

use std::f64::consts::PI;

use super::dependence::unexplained;
use super::eigenfunction::Eigenfunction;
use super::foliation::Foliation;
use super::spectrum::NOISY_DECAY;
use super::{Scene, SlowVariable};
use crate::stats::Moments;

/// An eigenfunction is a new variable if the earlier ones leave more than this part of its variance
/// unexplained. Of two that mix a harmonic with a new variable, one has at least half.
const NEW_VARIABLE: f64 = 0.4;

/// Two eigenfunctions trace a circle if their radius varies by less than this part of its mean; a
/// Gaussian has 0.52.
const RING_THICKNESS: f64 = 0.3;
/// Their rates must also be within this factor: the first two of a line are 3 or 4 apart.
const RING_RATE_RATIO: f64 = 2.0;
/// A circle has mass all the way round if each sector holds this part of an even share.
const LEAST_SECTOR_SHARE: f64 = 0.25;
const SECTORS: usize = 16;

/// Slow variables of up to `most` coordinates, in order of dimension. Each is made of the slowest
/// eigenfunctions that are not functions of earlier ones, or of the first learned coordinates.
/// There is one if there is an eigenfunction.
pub fn candidates(scene: &Scene, most: usize) -> Vec<SlowVariable> {
    if !scene.learned.is_empty() {
        let dimensions = 1..=most.min(scene.learned.len());
        return dimensions
            .map(|count| SlowVariable::of(&scene.learned[..count]))
            .collect();
    }
    let mut candidates = Vec::new();
    let mut growing = SlowVariable::default();
    for (index, function) in scene.eigenfunctions.iter().enumerate() {
        let is_first = index == 0;
        if growing.dimension() >= most || !(is_first || is_new_variable(scene, &growing, function))
        {
            continue;
        }
        let real = &function.observable;
        let partner = scene.eigenfunctions.get(index + 1);
        let shape =
            partner.map(|partner| (Shape::of(scene, function, partner), &partner.observable));
        growing = match shape {
            Some((Shape::Ring, imaginary)) => growing.with_phase(real, imaginary),
            _ => growing.with_rank(real, &scene.extent),
        };
        match shape {
            // A spiral with mass at its centre is a phase as one variable, and a plane as two.
            Some((Shape::Filled, imaginary)) if is_first && function.rotates => {
                candidates.push(SlowVariable::default().with_phase(real, imaginary));
            }
            // Wells around a circle fold onto each other under one eigenfunction. Wells along a
            // line can look the same, unless they turn or the system is a circle.
            Some((Shape::Beads, imaginary)) if is_first => {
                let is_circle =
                    scene.held.region.dimension() == 1 && scene.held.region.axes[0].is_periodic();
                if !function.rotates && !is_circle {
                    candidates.push(growing.clone());
                }
                candidates.push(SlowVariable::default().with_ranked_phase(
                    real,
                    imaginary,
                    &scene.extent,
                ));
            }
            _ => candidates.push(growing.clone()),
        }
    }
    candidates
}

fn is_new_variable(scene: &Scene, earlier: &SlowVariable, function: &Eigenfunction) -> bool {
    let is_noise = function.rate * scene.flow_time > NOISY_DECAY;
    let values = (scene.cloud.states().iter()).map(|state| function.observable.at(state).into());
    let is_explained = || unexplained(&Foliation::new(scene, earlier), values) < NEW_VARIABLE;
    !is_noise && !is_explained()
}

/// The invariant measure, seen through two eigenfunctions.
#[derive(Clone, Copy)]
enum Shape {
    Filled,
    /// A circle with mass all the way round, or with a rotation and no wells on it.
    Ring,
    /// Wells on a circle.
    Beads,
}

impl Shape {
    fn of(scene: &Scene, first: &Eigenfunction, second: &Eigenfunction) -> Self {
        let mut radius = Moments::default();
        let mut sectors = [0.0; SECTORS];
        for (state, weight) in scene.cloud.iter() {
            let x = first.observable.at(state);
            let y = second.observable.at(state);
            radius.add(x.hypot(y), weight);
            let turns = 0.5 + 0.5 * y.atan2(x) / PI;
            sectors[(turns * SECTORS as f64) as usize % SECTORS] += weight;
        }
        if radius.deviation() > RING_THICKNESS * radius.mean
            || second.rate > RING_RATE_RATIO * first.rate
        {
            return Self::Filled;
        }
        let is_closed = sectors
            .iter()
            .all(|mass| mass * SECTORS as f64 > LEAST_SECTOR_SHARE * radius.weight);
        if is_closed || (first.rotates && scene.wells() == 1) {
            Self::Ring
        } else {
            Self::Beads
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::stages::testing::{plane, scene};

    /// Of each candidate, its dimension and whether it is a phase.
    fn kinds(scene: &Scene) -> Vec<(usize, bool)> {
        let candidates = candidates(scene, 2);
        candidates
            .iter()
            .map(|slow| (slow.dimension(), slow.is_phase()))
            .collect()
    }

    fn on_a_circle(angles: impl Iterator<Item = f64>) -> Scene {
        let states = angles.map(|angle| [0.8 * angle.cos(), 0.8 * angle.sin()]);
        scene(states, &[(1.0, |p| p[0]), (1.1, |p| p[1])])
    }

    #[test]
    fn a_harmonic_is_passed_over_for_the_next_new_variable() {
        let scene = scene(
            plane(),
            &[(1.0, |p| p[0]), (2.0, |p| p[0] * p[0]), (2.5, |p| p[1])],
        );
        assert_eq!(kinds(&scene), [(1, false), (2, false)]);
        // The rank of a variable that is evenly spread on [−1, 1] is four times the variable.
        let theta = candidates(&scene, 2)[1].at(&[0.5, -0.25]);
        assert!(
            (theta[0] - 2.0).abs() < 0.1 && (theta[1] + 1.0).abs() < 0.1,
            "{theta:?}"
        );
    }

    #[test]
    fn a_mode_that_noise_could_have_made_is_no_variable() {
        let scene = scene(plane(), &[(1.0, |p| p[0]), (50.0, |p| p[1])]);
        assert_eq!(kinds(&scene), [(1, false)]);
    }

    #[test]
    fn a_ring_is_a_phase() {
        let ring = on_a_circle((0..2000).map(|n| TAU * f64::from(n) / 2000.0));
        assert_eq!(kinds(&ring), [(1, true)]);
    }

    #[test]
    fn wells_on_a_circle_are_tried_as_a_line_and_as_a_phase() {
        let beads = on_a_circle((0..3).map(|well| TAU * f64::from(well) / 3.0));
        assert_eq!(kinds(&beads)[..2], [(1, false), (1, true)]);
    }

    #[test]
    fn a_spiral_is_tried_as_a_phase_and_as_a_plane() {
        let mut spiral = scene(plane(), &[(1.0, |p| p[0]), (1.0, |p| p[1])]);
        spiral.eigenfunctions[0].rotates = true;
        assert_eq!(kinds(&spiral), [(1, true), (2, false)]);
    }
}
