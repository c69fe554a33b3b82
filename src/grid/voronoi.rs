//! Boxes on a curved set of any dimension: each holds the points nearest to its centre.

use serde::{Deserialize, Serialize};

use super::{Domain, Point};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Voronoi {
    /// Distances are measured in its widths.
    region: Domain,
    /// Sorted along the axis on which they spread most, so that a search can stop early.
    pub centres: Vec<Point>,
    sorted_along: usize,
    per_width: Point,
}

impl Voronoi {
    /// Up to `count` centres among `points`, each the farthest from those before it. There must be a point.
    pub fn covering(region: &Domain, points: &[Point], count: usize) -> Self {
        let per_width = region.point(|_, axis| 1.0 / axis.width());
        let mut boxes = Self {
            region: region.clone(),
            centres: Vec::new(),
            sorted_along: 0,
            per_width,
        };
        let (mut gaps, mut next) = (vec![f64::INFINITY; points.len()], 0);
        while boxes.centres.len() < count && gaps[next] > 0.0 {
            let centre = points[next];
            boxes.centres.push(centre);
            let mut widest = 0.0;
            for (index, (gap, point)) in gaps.iter_mut().zip(points).enumerate() {
                *gap = gap.min(boxes.squared_distance(&centre, point));
                if *gap > widest {
                    (widest, next) = (*gap, index);
                }
            }
        }
        let spread = |k: usize| {
            let moments: crate::stats::Moments = boxes
                .centres
                .iter()
                .map(|centre| (centre[k] * per_width[k], 1.0))
                .collect();
            if region.axes[k].is_periodic() {
                -1.0
            } else {
                moments.variance()
            }
        };
        let along = (0..region.dimension())
            .max_by(|&a, &b| spread(a).total_cmp(&spread(b)))
            .unwrap_or(0);
        boxes.centres.sort_by(|a, b| a[along].total_cmp(&b[along]));
        Self {
            sorted_along: along,
            ..boxes
        }
    }

    pub fn squared_distance(&self, a: &Point, b: &Point) -> f64 {
        self.region
            .axes
            .iter()
            .enumerate()
            .map(|(k, axis)| (axis.difference(a[k], b[k]) * self.per_width[k]).powi(2))
            .sum()
    }

    pub fn box_of(&self, point: &Point) -> usize {
        let along = self.sorted_along;
        let per_width = if self.region.axes[along].is_periodic() {
            0.0
        } else {
            self.per_width[along]
        };
        let middle = self
            .centres
            .partition_point(|centre| centre[along] < point[along]);
        let (mut best, mut least) = (0, f64::INFINITY);
        let mut in_reach = |index: usize| {
            let centre = &self.centres[index];
            let distance = self.squared_distance(centre, point);
            if distance < least {
                (best, least) = (index, distance);
            }
            ((centre[along] - point[along]) * per_width).powi(2) <= least
        };
        (middle..self.centres.len()).all(&mut in_reach);
        (0..middle).rev().all(&mut in_reach);
        best
    }
}
