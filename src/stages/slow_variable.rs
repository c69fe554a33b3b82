//! θ: eigenfunctions reparameterised to vary evenly.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use super::scene::{Eigenfunction, Scene};
use super::spectrum::NOISY_DECAY;
use crate::grid::{Coordinate, Domain, Field, Grid, Point};
use crate::stats::Moments;
use crate::table::indexed;

/// An eigenfunction is a new variable if the earlier ones leave more than this part of its variance unexplained.
/// Of two that mix a harmonic with a new variable, one has at least half.
const NEW_VARIABLE: f64 = 0.4;
/// Two eigenfunctions trace a circle if their radius varies by less than this part of its mean; a Gaussian has 0.52.
const RING_THICKNESS: f64 = 0.3;

const RANK_KNOTS: usize = 1024;

#[derive(Clone)]
pub struct SlowVariable {
    pub coordinates: Vec<Coordinate>,
    /// For the first coordinate, unless it is a phase: φ at evenly spaced values of θ.
    first_knots: Vec<f64>,
}

impl SlowVariable {
    /// Candidates in order of dimension, each made of the slowest eigenfunctions that are not functions of
    /// earlier ones. The scene needs an eigenfunction.
    pub fn candidates(scene: &Scene, most: usize) -> Vec<Self> {
        let (mut candidates, mut growing) = (
            Vec::<Self>::new(),
            Self {
                coordinates: Vec::new(),
                first_knots: Vec::new(),
            },
        );
        for (index, function) in scene.eigenfunctions.iter().enumerate() {
            if growing.dimension() >= most
                || (index > 0
                    && (function.rate * scene.flow_time > NOISY_DECAY
                        || growing.unexplained(scene, &function.field) < NEW_VARIABLE))
            {
                continue;
            }
            let partner = scene.eigenfunctions.get(index + 1);
            let phase = partner
                .map(|partner| Coordinate::Phase(function.field.clone(), partner.field.clone()));
            let shape =
                partner.map_or(Shape::Filled, |partner| Shape::of(scene, function, partner));
            if shape == Shape::Ring {
                growing.coordinates.extend(phase);
            } else {
                let (coordinate, knots) = ranked(&function.field, &scene.extent);
                growing.coordinates.push(coordinate);
                if index == 0 {
                    growing.first_knots = knots;
                }
                // A spiral with mass at its centre is a phase as one variable, and a plane as two.
                if index == 0 && function.rotates {
                    candidates.push(Self {
                        coordinates: phase.into_iter().collect(),
                        first_knots: Vec::new(),
                    });
                    continue;
                }
            }
            candidates.push(growing.clone());
            // Wells around a circle fold onto each other under one eigenfunction.
            if let (0, Shape::Beads, Some(partner)) = (index, shape, partner) {
                candidates.push(Self {
                    coordinates: vec![ranked_phase(&function.field, &partner.field, &scene.extent)],
                    first_knots: Vec::new(),
                });
            }
        }
        candidates
    }

    pub fn dimension(&self) -> usize {
        self.coordinates.len()
    }

    pub fn is_phase(&self) -> bool {
        self.first_knots.is_empty()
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

    pub fn at(&self, point: &Point) -> Point {
        std::array::from_fn(|k| {
            self.coordinates
                .get(k)
                .map_or(0.0, |coordinate| coordinate.at(point))
        })
    }

    /// θ₁ on the level set φ = `level`, or else the range of φ.
    pub(super) fn theta_of_level(&self, level: f64) -> Result<f64, [f64; 2]> {
        match self.first_knots[..] {
            [] => Ok((level + PI).rem_euclid(2.0 * PI) - PI),
            [low, .., high] if level <= low || level >= high => Err([low, high]),
            _ => Ok(rank(&self.first_knots, level)),
        }
    }

    pub(super) fn level_of_theta(&self, theta: f64) -> f64 {
        if self.is_phase() {
            return theta;
        }
        let position = (0.5 + 0.5 * theta / Coordinate::REACH).clamp(0.0, 1.0) * RANK_KNOTS as f64;
        let knot = (position as usize).min(RANK_KNOTS - 1);
        self.first_knots[knot]
            + (position - knot as f64) * (self.first_knots[knot + 1] - self.first_knots[knot])
    }

    fn unexplained(&self, scene: &Scene, function: &Field) -> f64 {
        let bins = Grid {
            window: self.space(),
            counts: vec![[80, 20, 10][self.dimension() - 1]; self.dimension()],
        };
        let (mut within, mut overall) = (BTreeMap::<usize, Moments>::new(), Moments::default());
        for (point, weight) in &scene.cloud {
            let value = function.at(point);
            within
                .entry(bins.cell_of(&self.at(point)))
                .or_default()
                .add(value, *weight);
            overall.add(value, *weight);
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
fn ranked(function: &Field, extent: &[Point]) -> (Coordinate, Vec<f64>) {
    let knots = knots(extent.iter().map(|point| function.at(point)).collect());
    (
        Coordinate::Line(
            Field::new(
                &function.support,
                function.values.iter().map(|&value| rank(&knots, value)),
            )
            .denoised(),
        ),
        knots,
    )
}

/// The same for an angle, which wells would otherwise squeeze into points.
fn ranked_phase(real: &Field, imaginary: &Field, extent: &[Point]) -> Coordinate {
    let knots = knots(
        extent
            .iter()
            .map(|point| imaginary.at(point).atan2(real.at(point)))
            .collect(),
    );
    let angles = real
        .values
        .iter()
        .zip(&imaginary.values)
        .map(|(x, y)| rank(&knots, y.atan2(*x)) * PI / Coordinate::REACH);
    let part =
        |part: fn(f64) -> f64| Field::new(&real.support, angles.clone().map(part)).denoised();
    Coordinate::Phase(part(f64::cos), part(f64::sin))
}

fn knots(mut values: Vec<f64>) -> Vec<f64> {
    values.sort_by(f64::total_cmp);
    (0..=RANK_KNOTS)
        .map(|knot| values[knot * (values.len() - 1) / RANK_KNOTS])
        .collect()
}

fn rank(knots: &[f64], value: f64) -> f64 {
    let (below, not_above) = (
        knots.partition_point(|&knot| knot < value),
        knots.partition_point(|&knot| knot <= value),
    );
    let position = match below {
        _ if not_above > below => 0.5 * (below + not_above - 1) as f64,
        0 => 0.0,
        _ if below > RANK_KNOTS => RANK_KNOTS as f64,
        _ => (below - 1) as f64 + (value - knots[below - 1]) / (knots[below] - knots[below - 1]),
    };
    Coordinate::REACH * (2.0 * position / RANK_KNOTS as f64 - 1.0)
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
        for (point, weight) in &scene.cloud {
            let (x, y) = (first.field.at(point), second.field.at(point));
            radius.add(x.hypot(y), *weight);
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
