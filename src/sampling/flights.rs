//! Orbits that are looked at on the way, and held to a fiber if need be.

use rand::{Rng, RngExt};
use serde::{Deserialize, Serialize};

use super::Start;
use crate::grid::{Domain, LevelSet, Point, Voronoi};
use crate::stepper::{LANES, Stepper};
use crate::stop::{Stop, Stopped};

/// Flows, then projects onto the level set if asked, then records if asked.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Leg {
    pub steps: u64,
    pub project: bool,
    pub record: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Flights {
    pub held: LevelSet,
    pub legs: Vec<Leg>,
    /// Starts are scattered by this part of the region's widths, to part the orbits of a system without noise.
    pub scatter: f64,
    /// Record the box that holds a point, and not the point.
    pub boxes: Option<Voronoi>,
}

/// Projections between two records. The paper projects after every step; where scales are apart, an orbit
/// leaves its fiber so slowly that a few give the same.
const PROJECTIONS: u64 = 4;

impl Flights {
    /// The dynamics on `held`, recorded after each of `intervals` in turn.
    pub fn on(held: &LevelSet, intervals: impl IntoIterator<Item = u64>) -> Self {
        let project = !held.conditions.is_empty();
        let legs = intervals.into_iter().flat_map(|steps| {
            let parts = if project {
                steps.clamp(1, PROJECTIONS)
            } else {
                1
            };
            (1..=parts).map(move |part| Leg {
                steps: steps * part / parts - steps * (part - 1) / parts,
                project,
                record: part == parts,
            })
        });
        Self {
            held: held.clone(),
            legs: legs.collect(),
            scatter: 0.0,
            boxes: None,
        }
    }

    pub fn steps(&self) -> u64 {
        self.legs
            .iter()
            .fold(0, |sum, leg| sum.saturating_add(leg.steps))
    }

    pub(super) fn values_per_record(&self, dimension: usize) -> usize {
        if self.boxes.is_some() { 1 } else { dimension }
    }

    pub(super) fn values_per_flight(&self, dimension: usize) -> usize {
        self.legs.iter().filter(|leg| leg.record).count() * self.values_per_record(dimension)
    }

    pub(super) fn run(
        &self,
        starts: &[Start],
        domain: &Domain,
        stepper: &Stepper,
        rng: &mut impl Rng,
        stop: &Stop,
    ) -> Result<Vec<f64>, Stopped> {
        let (width, stride) = (
            self.values_per_record(domain.dimension()),
            self.values_per_flight(domain.dimension()),
        );
        let mut points: Vec<Point> = starts
            .iter()
            .flat_map(|start| std::iter::repeat_n(start.point, start.count as usize))
            .collect();
        let mut values = vec![f64::NAN; points.len() * stride];
        for (points, values) in points
            .chunks_mut(10 * LANES)
            .zip(values.chunks_mut(10 * LANES * stride))
        {
            if self.scatter > 0.0 {
                points.iter_mut().for_each(|point| {
                    *point = self.held.region.point(|k, axis| {
                        axis.confine(
                            point[k] + self.scatter * axis.width() * rng.random_range(-1.0..1.0),
                        )
                    })
                });
            }
            let mut offset = 0;
            for leg in &self.legs {
                stepper.advance(points, leg.steps, rng, stop)?;
                for (point, values) in points.iter_mut().zip(values.chunks_mut(stride)) {
                    if leg.project && domain.fate(point).survives() {
                        *point = self.held.project(point).unwrap_or([f64::NAN; 4]);
                    }
                    match &self.boxes {
                        _ if !leg.record => {}
                        Some(boxes) if domain.fate(point).survives() => {
                            values[offset] = boxes.box_of(point) as f64
                        }
                        Some(_) => {}
                        None => values[offset..offset + width].copy_from_slice(&point[..width]),
                    }
                }
                offset += if leg.record { width } else { 0 };
            }
        }
        Ok(values)
    }
}

/// What the flights of a round recorded, in the order of their starts.
pub struct Records {
    pub(super) values: Vec<f64>,
    pub(super) width: usize,
    pub(super) stride: usize,
    pub(super) domain: Domain,
}

impl Records {
    pub fn flights(&self) -> usize {
        self.values.len() / self.stride
    }

    /// The point as it was recorded, whatever became of the orbit.
    pub fn raw(&self, flight: usize, record: usize) -> Point {
        self.domain
            .point(|k, _| self.values[flight * self.stride + record * self.width + k])
    }

    /// `None` if the orbit was absorbed, diverged or lost its fiber.
    pub fn point(&self, flight: usize, record: usize) -> Option<Point> {
        Some(self.raw(flight, record)).filter(|point| self.domain.fate(point).survives())
    }

    /// The box in a flight's only record.
    pub fn box_reached(&self, flight: usize) -> Option<usize> {
        Some(self.values[flight])
            .filter(|value| !value.is_nan())
            .map(|value| value as usize)
    }
}
