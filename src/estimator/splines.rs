//! Cubic B-splines on the boxes that tracks visit. Beyond those, a function goes on in a line.

use std::sync::Arc;

use super::Tracks;
use crate::grid::{Field, Grid, Support};
use crate::observable::{MOST_SLOW_VARIABLES, Theta};
use crate::space::Domain;
use crate::stats::{median, quantile};

/// By the number of slow variables. The spacing is this many times the noise of one interval, since
/// finer detail does not survive it, and there are at most this many boxes in all.
const SPACING: [f64; MOST_SLOW_VARIABLES] = [1.5, 1.8, 2.0];
const MOST_BOXES: [f64; MOST_SLOW_VARIABLES] = [96.0, 680.0, 1000.0];
const LEAST_BOXES: f64 = 7.0;
/// Too many are cut by this factor at a time.
const THINNING: f64 = 0.97;
/// A spline reaches this many boxes beyond that of a point.
const PADDING: usize = 2;
/// Tracks that tell the range and the noise, and the part of them that may start beyond either end.
const SAMPLE: usize = 20_000;
const OUTLIERS: f64 = 1e-3;
/// A box is in use if it holds so many records.
const LEAST_RECORDS: usize = 60;
/// The median size of a second difference of a Brownian path, in deviations of one step.
const MEDIAN_SECOND_DIFFERENCE: f64 = 0.954;

/// For a series, by the number of slow variables: the fewest boxes an axis, the most in all, and the
/// most in all for each root of its number of records.
const LEAST_OF_A_SERIES: [f64; MOST_SLOW_VARIABLES] = [7.0, 5.0, 4.0];
const MOST_OF_A_SERIES: [f64; MOST_SLOW_VARIABLES] = [64.0, 400.0, 600.0];
const BOXES_A_ROOT: [f64; MOST_SLOW_VARIABLES] = [0.25, 0.8, 1.0];
/// An axis with no noise of its own, such as a position, would take the boxes that the others need.
/// So none gets more than so many times an even share.
const MOST_SHARES: f64 = 1.3;
/// A series of few values has much of its mass at the very ends, which must lie inside.
const MARGIN_OF_A_SERIES: f64 = 1e-3;
/// There a box is in use if so many tracks visit it. One long stay in a tail would pass for a slow
/// mode.
const LEAST_VISITORS: usize = 5;

#[derive(Clone)]
pub struct Splines {
    /// One spline for each of its boxes. Its grid has room around them.
    pub support: Arc<Support>,
    /// For every box of the grid, its coefficient as a sum of those in use.
    sources: Vec<Vec<(usize, f64)>>,
    /// Whether a record outside the boxes in use counts for the nearest. A series has few on a
    /// barrier, and they are the hops.
    takes_all: bool,
}

/// The boxes that a grid may have.
struct Allowance {
    least_an_axis: f64,
    most_an_axis: f64,
    most: f64,
    /// Beyond either end of the range, as a part of it.
    margin: f64,
}

impl Splines {
    /// With `fineness` times the usual boxes on each axis.
    pub fn for_tracks(tracks: &Tracks, fineness: f64) -> Self {
        let sample: Vec<Vec<Theta>> = (0..tracks.len())
            .step_by(tracks.len().div_ceil(SAMPLE))
            .map(|track| tracks.records(track).take(3).collect())
            .collect();
        let allowance = Allowance {
            least_an_axis: LEAST_BOXES,
            most_an_axis: MOST_BOXES[0],
            most: MOST_BOXES[tracks.space.dimension() - 1],
            margin: 0.0,
        };
        let grid = grid(&tracks.space, &sample, &allowance, fineness);
        let mut records = vec![0; grid.cells()];
        for track in 0..tracks.len() {
            // The last two have no future to tell of.
            for theta in tracks.records(track).take(tracks.origins(track, 2).len()) {
                records[grid.cell_of(&theta)] += 1;
            }
        }
        Self::where_enough(grid, &records, LEAST_RECORDS, false)
    }

    /// The same for the tracks of a series, which are long and follow its own density.
    pub fn for_series(tracks: &Tracks, fineness: f64) -> Self {
        let all = (0..tracks.len()).map(|track| tracks.origins(track, 2).len());
        let count: usize = all.sum();
        let stride = count.div_ceil(SAMPLE);
        let mut sample = Vec::new();
        for track in 0..tracks.len() {
            let records: Vec<Theta> = tracks.records(track).collect();
            let triples = records.windows(3).take(tracks.origins(track, 2).len());
            sample.extend(triples.skip(track % stride).step_by(stride).map(Vec::from));
        }
        let index = tracks.space.dimension() - 1;
        let least_an_axis = LEAST_OF_A_SERIES[index];
        let most = (BOXES_A_ROOT[index] * (count as f64).sqrt()).clamp(
            least_an_axis.powi(index as i32 + 1),
            MOST_OF_A_SERIES[index],
        );
        let allowance = Allowance {
            least_an_axis,
            most_an_axis: MOST_SHARES * most.powf(1.0 / (index + 1) as f64),
            most,
            margin: MARGIN_OF_A_SERIES,
        };
        let grid = grid(&tracks.space, &sample, &allowance, fineness);
        let mut visitors = vec![0; grid.cells()];
        let mut last_visitor = vec![usize::MAX; grid.cells()];
        for track in 0..tracks.len() {
            for theta in tracks.records(track).take(tracks.origins(track, 2).len()) {
                let cell = grid.cell_of(&theta);
                visitors[cell] += usize::from(last_visitor[cell] != track);
                last_visitor[cell] = track;
            }
        }
        Self::where_enough(grid, &visitors, LEAST_VISITORS, true)
    }

    /// On the boxes whose `counts` are at least `enough`, or else are the highest.
    fn where_enough(grid: Grid, counts: &[usize], enough: usize, takes_all: bool) -> Self {
        let is_inner = |grid: &Grid, cell: usize| {
            let reach = PADDING as isize;
            (0..grid.dimension()).all(|k| {
                grid.neighbour(cell, k, -reach)
                    .and(grid.neighbour(cell, k, reach))
                    .is_some()
            })
        };
        let least = enough.min(counts.iter().copied().max().unwrap_or(0));
        let support = Support::filtered(grid, |grid, cell| {
            counts[cell] >= least && is_inner(grid, cell)
        });
        Self {
            sources: (0..support.grid.cells())
                .map(|cell| sources(&support, cell))
                .collect(),
            support: Arc::new(support),
            takes_all,
        }
    }

    /// The position of the box in use that θ counts for.
    pub fn box_of(&self, theta: &[f64]) -> Option<usize> {
        let cell = self.support.grid.cell_of(theta);
        if self.takes_all {
            Some(self.support.nearest(cell))
        } else {
            self.support.position(cell)
        }
    }

    /// Writes the boxes of the grid whose splines reach θ, with their values there.
    pub fn around(&self, theta: &[f64], values: &mut Vec<(usize, f64)>) {
        let grid = &self.support.grid;
        values.clear();
        values.push((0, 1.0));
        for (k, axis) in grid.window.axes.iter().enumerate() {
            let count = grid.counts[k];
            // In spacings from the first node. A circle is entered after one turn.
            let position = (axis.confine(theta[k]) - axis.low) / grid.spacing(k) - 0.5;
            let position = if axis.is_periodic() {
                position + count as f64
            } else {
                position.clamp(1.0, (count - 2) as f64)
            };
            let t = position - f64::from(position as u32);
            let u = 1.0 - t;
            let inner = |t: f64| 2.0 / 3.0 - t * t * (1.0 - 0.5 * t);
            let weights = [u * u * u / 6.0, inner(t), inner(u), t * t * t / 6.0];
            // Quicker than a remainder, and it is at most two turns off.
            let once = |index: usize| if index < count { index } else { index - count };
            let wrapped = |index: usize| once(once(index));
            let earlier = values.len();
            for (offset, weight) in weights.into_iter().enumerate().skip(1) {
                let index = wrapped(position as usize - 1 + offset);
                for at in 0..earlier {
                    values.push((values[at].0 * count + index, values[at].1 * weight));
                }
            }
            let index = wrapped(position as usize - 1);
            for value in &mut values[..earlier] {
                *value = (value.0 * count + index, value.1 * weights[0]);
            }
        }
    }

    /// The coefficient of a box of the grid, as a sum of those in use.
    pub fn sources(&self, cell: usize) -> &[(usize, f64)] {
        &self.sources[cell]
    }

    /// The function with these coefficients, on a grid so fine that it may be read linearly.
    pub fn field(&self, coefficients: &[f64]) -> Field {
        const REFINEMENT: [usize; MOST_SLOW_VARIABLES] = [8, 4, 2];
        let mut fine = self.support.grid.clone();
        for count in &mut fine.counts {
            *count *= REFINEMENT[self.support.grid.dimension() - 1];
        }
        let extended: Vec<f64> = self
            .sources
            .iter()
            .map(|sources| {
                sources
                    .iter()
                    .map(|&(at, share)| share * coefficients[at])
                    .sum()
            })
            .collect();
        let mut around = Vec::new();
        let values: Vec<f64> = fine
            .nodes()
            .map(|node| {
                self.around(&node, &mut around);
                around
                    .iter()
                    .map(|&(cell, weight)| weight * extended[cell])
                    .sum()
            })
            .collect();
        Field::new(&Arc::new(Support::full(fine)), values)
    }
}

/// The `sample` has up to three records in a row from each of many places.
fn grid(space: &Domain, sample: &[Vec<Theta>], allowance: &Allowance, fineness: f64) -> Grid {
    let dimension = space.dimension();
    let least = allowance.least_an_axis;
    let mut window = space.clone();
    let mut wanted = Vec::new();
    for (k, axis) in window.axes.iter_mut().enumerate() {
        let bends = sample
            .iter()
            .filter(|records| records.len() == 3)
            .map(|records| {
                let step = |from: usize| axis.difference(records[from][k], records[from + 1][k]);
                (step(1) - step(0)).abs()
            });
        let noise = median(bends) / MEDIAN_SECOND_DIFFERENCE;
        if !axis.is_periodic() {
            let mut starts: Vec<_> = sample
                .iter()
                .flatten()
                .map(|theta| (theta[k], 1.0))
                .collect();
            axis.low = quantile(&mut starts, OUTLIERS);
            axis.high =
                quantile(&mut starts, 1.0 - OUTLIERS).max(axis.low + f64::from(f32::EPSILON));
            let margin = allowance.margin * axis.width();
            axis.low -= margin;
            axis.high += margin;
        }
        let boxes = axis.width() / (SPACING[dimension - 1] * noise);
        wanted.push(if boxes > least {
            boxes.min(allowance.most_an_axis)
        } else {
            least
        });
    }
    while wanted.iter().product::<f64>() > allowance.most {
        for boxes in &mut wanted {
            *boxes = (THINNING * *boxes).max(least);
        }
    }
    let mut counts = Vec::new();
    for (axis, boxes) in window.axes.iter_mut().zip(wanted) {
        let count = (fineness * boxes).round();
        let padding = if axis.is_periodic() { 0 } else { PADDING };
        let margin = padding as f64 * axis.width() / count;
        axis.low -= margin;
        axis.high += margin;
        counts.push(count as usize + 2 * padding);
    }
    Grid { window, counts }
}

/// From the nearest box in use, along the slope there on each axis.
fn sources(support: &Support, cell: usize) -> Vec<(usize, f64)> {
    let grid = &support.grid;
    let nearest = support.nearest(cell);
    let [from, to] = [support.node(nearest), grid.node(cell)];
    let mut sources = vec![(nearest, 1.0)];
    for (k, axis) in grid.window.axes.iter().enumerate() {
        let boxes = (axis.difference(from[k], to[k]) / grid.spacing(k)).round();
        if boxes != 0.0
            && let Some(behind) = support.neighbour(nearest, k, -boxes.signum() as isize)
        {
            sources[0].1 += boxes.abs();
            sources.push((behind, -boxes.abs()));
        }
    }
    sources
}
