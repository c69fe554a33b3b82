//! Values on a regular lattice in the plane, as a picture and as contour lines.

use tiny_skia::{ColorU8, Pixmap};

use super::Scale;

/// Larger lattices are averaged down to this many pixels a side.
const MOST_PIXELS: usize = 400;

pub struct Raster {
    /// The low and the high edge along each axis.
    pub edges: [[f64; 2]; 2],
    counts: [usize; 2],
    /// NaN where there is no value.
    pub values: Vec<f64>,
}

/// A node of the lattice, and how far its value is above the level of a contour.
#[derive(Clone, Copy)]
struct Corner {
    node: [f64; 2],
    height: f64,
}

/// The edges and the number of pixels along axis k.
fn pixels_along(points: &[[f64; 4]], k: usize) -> ([f64; 2], usize) {
    let mut places: Vec<f64> = points.iter().map(|point| point[k]).collect();
    places.sort_by(f64::total_cmp);
    places.dedup();
    let spacing = places
        .windows(2)
        .map(|pair| pair[1] - pair[0])
        .reduce(f64::min)
        .unwrap_or(1.0);
    let low = places.first().unwrap_or(&0.0) - 0.5 * spacing;
    let high = places.last().unwrap_or(&0.0) + 0.5 * spacing;
    let nodes = ((high - low) / spacing).round() as usize;
    let per_pixel = nodes.div_ceil(MOST_PIXELS);
    let padded_high = low + spacing * nodes.next_multiple_of(per_pixel) as f64;
    ([low, padded_high], nodes.div_ceil(per_pixel))
}

impl Raster {
    /// Points of a lattice, with holes or several over one spot, as `[x, y, value, weight]`. A spot
    /// gets the weighted mean of its values.
    pub fn mean(points: &[[f64; 4]]) -> Self {
        Self::gather(points, |sum, weight, _| sum / weight)
    }

    /// The same, but a spot gets its weight per area.
    pub fn density(points: &[[f64; 4]]) -> Self {
        Self::gather(points, |_, weight, area| weight / area)
    }

    fn gather(points: &[[f64; 4]], finish: fn(f64, f64, f64) -> f64) -> Self {
        let axes = [0, 1].map(|k| pixels_along(points, k));
        let edges = axes.map(|axis| axis.0);
        let counts = axes.map(|axis| axis.1);
        let size = |k: usize| (edges[k][1] - edges[k][0]) / counts[k] as f64;
        let mut sums = vec![(0.0, 0.0); counts[0] * counts[1]];
        for point in points {
            let [i, j] =
                [0, 1].map(|k| (((point[k] - edges[k][0]) / size(k)) as usize).min(counts[k] - 1));
            let (sum, weight) = &mut sums[j * counts[0] + i];
            *sum += point[2] * point[3];
            *weight += point[3];
        }
        Self {
            edges,
            counts,
            values: sums
                .iter()
                .map(|&(sum, weight)| finish(sum, weight, size(0) * size(1)))
                .collect(),
        }
    }

    pub(super) fn picture(&self, colours: colorous::Gradient, scale: &Scale) -> Option<Pixmap> {
        let mut picture = Pixmap::new(self.counts[0] as u32, self.counts[1] as u32)?;
        // A picture starts with its top row.
        let values = self.values.rchunks(self.counts[0]).flatten();
        for (pixel, value) in picture.pixels_mut().iter_mut().zip(values) {
            if value.is_nan() {
                continue;
            }
            let colour = colours.eval_continuous(f64::from(scale.fraction(*value)).clamp(0.0, 1.0));
            *pixel = ColorU8::from_rgba(colour.r, colour.g, colour.b, 255).premultiply();
        }
        Some(picture)
    }

    /// Marching squares. Pieces are parted by a point that is NaN. A jump of more than `widest` is
    /// a cut, as in an angle, and has no contour.
    pub fn contour(&self, level: f64, widest: f64) -> Vec<(f64, f64)> {
        let mut pieces = Vec::new();
        for i in 1..self.counts[0] {
            for j in 1..self.counts[1] {
                for pair in self.crossings(i, j, level, widest).chunks_exact(2) {
                    pieces.extend([pair[0], pair[1], (f64::NAN, f64::NAN)]);
                }
            }
        }
        pieces
    }

    /// Where the contour crosses the sides of the square whose upper right corner is node (i, j).
    fn crossings(&self, i: usize, j: usize, level: f64, widest: f64) -> Vec<(f64, f64)> {
        let corners = [(i - 1, j - 1), (i, j - 1), (i, j), (i - 1, j)].map(|(i, j)| Corner {
            node: [i as f64, j as f64],
            height: self.values[j * self.counts[0] + i] - level,
        });
        let mut crossings = Vec::new();
        for (side, &from) in corners.iter().enumerate() {
            let to = corners[(side + 1) % corners.len()];
            if (from.height - to.height).abs() > widest || from.height.is_nan() {
                return Vec::new();
            }
            if (from.height < 0.0) != (to.height < 0.0) {
                crossings.push(self.zero_between(from, to));
            }
        }
        crossings
    }

    fn zero_between(&self, from: Corner, to: Corner) -> (f64, f64) {
        let share = from.height / (from.height - to.height);
        let along = |k: usize| {
            let [low, high] = self.edges[k];
            let pixels = from.node[k] + share * (to.node[k] - from.node[k]) + 0.5;
            low + pixels * (high - low) / self.counts[k] as f64
        };
        (along(0), along(1))
    }
}
