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

impl Raster {
    /// Points of a lattice, with holes or several over one spot, as `[x, y, value, weight]`. A spot gets the weighted
    /// mean of its values.
    pub fn mean(points: &[[f64; 4]]) -> Self {
        Self::gather(points, |sum, weight, _| sum / weight)
    }

    /// The same, but a spot gets its weight per area.
    pub fn density(points: &[[f64; 4]]) -> Self {
        Self::gather(points, |_, weight, area| weight / area)
    }

    fn gather(points: &[[f64; 4]], finish: fn(f64, f64, f64) -> f64) -> Self {
        let axes = [0, 1].map(|k| {
            let mut places: Vec<f64> = points.iter().map(|point| point[k]).collect();
            places.sort_by(f64::total_cmp);
            places.dedup();
            let spacing = places
                .windows(2)
                .map(|pair| pair[1] - pair[0])
                .reduce(f64::min)
                .unwrap_or(1.0);
            let (low, high) = (
                places.first().unwrap_or(&0.0) - 0.5 * spacing,
                places.last().unwrap_or(&0.0) + 0.5 * spacing,
            );
            let count = ((high - low) / spacing).round() as usize;
            let merged = count.div_ceil(MOST_PIXELS);
            (
                [low, low + spacing * count.next_multiple_of(merged) as f64],
                count.div_ceil(merged),
            )
        });
        let (edges, counts) = (axes.map(|axis| axis.0), axes.map(|axis| axis.1));
        let size = |k: usize| (edges[k][1] - edges[k][0]) / counts[k] as f64;
        let mut sums = vec![(0.0, 0.0); counts[0] * counts[1]];
        for point in points {
            let [i, j] =
                [0, 1].map(|k| (((point[k] - edges[k][0]) / size(k)) as usize).min(counts[k] - 1));
            let (sum, weight) = &mut sums[j * counts[0] + i];
            (*sum, *weight) = (*sum + point[2] * point[3], *weight + point[3]);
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
        for (pixel, value) in picture
            .pixels_mut()
            .iter_mut()
            .zip(self.values.rchunks(self.counts[0]).flatten())
            .filter(|(_, value)| !value.is_nan())
        {
            let colour = colours.eval_continuous(f64::from(scale.fraction(*value)).clamp(0.0, 1.0));
            *pixel = ColorU8::from_rgba(colour.r, colour.g, colour.b, 255).premultiply();
        }
        Some(picture)
    }

    /// Marching squares. Pieces are parted by a point that is NaN. A jump of more than `widest` is a cut, as in an
    /// angle, and has no contour.
    pub fn contour(&self, level: f64, widest: f64) -> Vec<(f64, f64)> {
        let mut pieces = Vec::new();
        for (i, j) in (1..self.counts[0]).flat_map(|i| (1..self.counts[1]).map(move |j| (i, j))) {
            let corners = [
                (i - 1, j - 1),
                (i, j - 1),
                (i, j),
                (i - 1, j),
                (i - 1, j - 1),
            ]
            .map(|(i, j)| {
                (
                    [i as f64, j as f64],
                    self.values[j * self.counts[0] + i] - level,
                )
            });
            if corners
                .windows(2)
                .any(|side| (side[0].1 - side[1].1).abs() > widest || side[0].1.is_nan())
            {
                continue;
            }
            let crossings = corners
                .windows(2)
                .filter(|side| (side[0].1 < 0.0) != (side[1].1 < 0.0))
                .map(|side| {
                    let share = side[0].1 / (side[0].1 - side[1].1);
                    let [x, y] = [0, 1].map(|k| {
                        self.edges[k][0]
                            + (side[0].0[k] + share * (side[1].0[k] - side[0].0[k]) + 0.5)
                                * (self.edges[k][1] - self.edges[k][0])
                                / self.counts[k] as f64
                    });
                    (x, y)
                });
            pieces.extend(
                crossings
                    .collect::<Vec<_>>()
                    .chunks_exact(2)
                    .flat_map(|pair| [pair[0], pair[1], (f64::NAN, f64::NAN)]),
            );
        }
        pieces
    }
}
