//! θ: eigenfunctions reparameterised to vary evenly.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use super::scene::{Eigenfunction, Scene};
use super::spectrum::NOISY_DECAY;
use crate::grid::Grid;
use crate::observable::{Coordinate, Observable, Ranks, Theta, wrapped_angle};
use crate::space::{Domain, States};
use crate::stats::Moments;
use crate::table::indexed;

/// An eigenfunction is a new variable if the earlier ones leave more than this part of its variance unexplained.
/// Of two that mix a harmonic with a new variable, one has at least half.
const NEW_VARIABLE: f64 = 0.4;
/// Two eigenfunctions trace a circle if their radius varies by less than this part of its mean; a Gaussian has 0.52.
const RING_THICKNESS: f64 = 0.3;

#[derive(Clone)]
pub struct SlowVariable {
    pub coordinates: Vec<Coordinate>,
    /// For the first coordinate, unless it is a phase: φ at evenly spaced values of θ.
    first_ranks: Option<Ranks>,
}

impl SlowVariable {
    /// Candidates in order of dimension, each made of the slowest eigenfunctions that are not functions of
    /// earlier ones. The scene needs an eigenfunction.
    pub fn candidates(scene: &Scene, most: usize) -> Vec<Self> {
        let (mut candidates, mut growing) = (
            Vec::<Self>::new(),
            Self {
                coordinates: Vec::new(),
                first_ranks: None,
            },
        );
        for (index, function) in scene.eigenfunctions.iter().enumerate() {
            if growing.dimension() >= most
                || (index > 0
                    && (function.rate * scene.flow_time > NOISY_DECAY
                        || growing.unexplained(scene, &function.observable) < NEW_VARIABLE))
            {
                continue;
            }
            let partner = scene.eigenfunctions.get(index + 1);
            let phase = partner.map(|partner| Coordinate::Phase {
                real: function.observable.clone(),
                imaginary: partner.observable.clone(),
            });
            let shape =
                partner.map_or(Shape::Filled, |partner| Shape::of(scene, function, partner));
            if shape == Shape::Ring {
                growing.coordinates.extend(phase);
            } else {
                let (coordinate, knots) = ranked(&function.observable, &scene.extent);
                growing.coordinates.push(coordinate);
                if index == 0 {
                    growing.first_ranks = Some(knots);
                }
                // A spiral with mass at its centre is a phase as one variable, and a plane as two.
                if index == 0 && function.rotates {
                    candidates.push(Self {
                        coordinates: phase.into_iter().collect(),
                        first_ranks: None,
                    });
                    continue;
                }
            }
            candidates.push(growing.clone());
            // Wells around a circle fold onto each other under one eigenfunction.
            if let (0, Shape::Beads, Some(partner)) = (index, shape, partner) {
                candidates.push(Self {
                    coordinates: vec![ranked_phase(
                        &function.observable,
                        &partner.observable,
                        &scene.extent,
                    )],
                    first_ranks: None,
                });
            }
        }
        candidates
    }

    pub fn dimension(&self) -> usize {
        self.coordinates.len()
    }

    pub fn is_phase(&self) -> bool {
        self.first_ranks.is_none()
    }

    pub fn space(&self) -> Domain {
        let names = (0..self.dimension()).map(|k| indexed("theta", &[k], self.dimension()));
        Domain {
            axes: self
                .coordinates
                .iter()
                .zip(names)
                .map(|(coordinate, name)| coordinate.axis(name))
                .collect(),
        }
    }

    pub fn at(&self, state: &[f64]) -> Theta {
        self.coordinates
            .iter()
            .map(|coordinate| coordinate.at(state))
            .collect()
    }

    /// θ₁ on the level set φ = `level`, or else the range of φ.
    pub(super) fn theta_of_level(&self, level: f64) -> Result<f64, [f64; 2]> {
        let Some(ranks) = &self.first_ranks else {
            return Ok(wrapped_angle(level));
        };
        let [low, high] = ranks.range();
        if level <= low || level >= high {
            Err([low, high])
        } else {
            Ok(ranks.rank_of(level))
        }
    }

    pub(super) fn level_of_theta(&self, theta: f64) -> f64 {
        self.first_ranks
            .as_ref()
            .map_or(theta, |ranks| ranks.value_at(theta))
    }

    fn unexplained(&self, scene: &Scene, function: &Observable) -> f64 {
        let bins = Grid {
            window: self.space(),
            counts: vec![[80, 20, 10][self.dimension() - 1]; self.dimension()],
        };
        let (mut within, mut overall) = (BTreeMap::<usize, Moments>::new(), Moments::default());
        for (point, weight) in scene.cloud.iter() {
            let value = function.at(point);
            within
                .entry(bins.cell_of(&self.at(point)))
                .or_default()
                .add(value, weight);
            overall.add(value, weight);
        }
        within
            .values()
            .filter(|bin| bin.weight > 0.0)
            .map(|bin| bin.weight * bin.variance())
            .sum::<f64>()
            / (overall.weight * overall.variance())
    }
}

/// Step 3 of Algorithm 2. Ranks are taken among many more points than the nodes: where level sets run along the
/// grid, noise alone would order a whole row of nodes and spread it over a box's width.
fn ranked(function: &Observable, extent: &States) -> (Coordinate, Ranks) {
    let ranks = Ranks::among(extent.iter().map(|state| function.at(state)));
    (Coordinate::ranked(function, &ranks), ranks)
}

fn ranked_phase(real: &Observable, imaginary: &Observable, extent: &States) -> Coordinate {
    let ranks = Ranks::among(
        extent
            .iter()
            .map(|state| imaginary.at(state).atan2(real.at(state))),
    );
    Coordinate::ranked_phase(real, imaginary, &ranks)
}

/// The invariant measure, seen through two eigenfunctions.
#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Filled,
    /// A circle with mass all the way round.
    Ring,
    /// Wells on a circle.
    Beads,
}

impl Shape {
    fn of(scene: &Scene, first: &Eigenfunction, second: &Eigenfunction) -> Self {
        const SECTORS: usize = 16;
        let (mut radius, mut sectors) = (Moments::default(), [0.0; SECTORS]);
        for (point, weight) in scene.cloud.iter() {
            let (x, y) = (first.observable.at(point), second.observable.at(point));
            radius.add(x.hypot(y), weight);
            sectors[((0.5 + 0.5 * y.atan2(x) / PI) * SECTORS as f64) as usize % SECTORS] += weight;
        }
        // The first two modes of a line are a factor 3 or 4 apart, and those of a circle are alike.
        if radius.deviation() > RING_THICKNESS * radius.mean || second.rate > 2.0 * first.rate {
            return Self::Filled;
        }
        if sectors
            .iter()
            .all(|mass| mass * SECTORS as f64 > 0.25 * radius.weight)
            || first.rotates
        {
            Self::Ring
        } else {
            Self::Beads
        }
    }
}
