//! Rows of a transition matrix: flow from a box, and bin the images at once, so that no sample is kept.

use rand::Rng;
use serde::{Deserialize, Serialize};

use super::Start;
use crate::grid::{Domain, Fate, Grid, Interpolation, Point};
use crate::stepper::{LANES, Stepper};
use crate::stop::{Stop, Stopped};

#[derive(Serialize, Deserialize)]
pub struct Rows {
    pub grid: Grid,
    /// `Nearest` is Ulam's method, which starts anywhere in a box. The others start at its node.
    pub interpolation: Interpolation,
    pub steps: u64,
}

/// What became of the samples of one box.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Row {
    pub samples: u64,
    pub absorbed: u64,
    pub escaped: u64,
    pub diverged: u64,
    /// The variable that did, in one of them.
    pub diverged_variable: usize,
    /// Summed weights by box of the grid, in rising order.
    pub weights: Vec<(u32, f32)>,
    /// For each variable, the sum of the images and of their squares, measured from the window's low side.
    pub sums: Vec<[f64; 2]>,
}

impl Row {
    pub fn merge(&mut self, other: Self) {
        if self.samples == 0 {
            *self = other;
            return;
        }
        if other.samples == 0 {
            return;
        }
        (self.samples, self.absorbed) =
            (self.samples + other.samples, self.absorbed + other.absorbed);
        (self.escaped, self.diverged) =
            (self.escaped + other.escaped, self.diverged + other.diverged);
        self.diverged_variable = self.diverged_variable.max(other.diverged_variable);
        self.sums
            .as_flattened_mut()
            .iter_mut()
            .zip(other.sums.as_flattened())
            .for_each(|(sum, more)| *sum += more);
        self.weights.extend(other.weights);
        self.weights.sort_by_key(|entry| entry.0);
        self.weights.dedup_by(|later, kept| {
            let same = later.0 == kept.0;
            kept.1 += if same { later.1 } else { 0.0 };
            same
        });
        self.weights.shrink_to_fit();
    }
}

impl Rows {
    pub(super) fn run(
        &self,
        starts: &[Start],
        domain: &Domain,
        stepper: &Stepper,
        rng: &mut impl Rng,
        stop: &Stop,
    ) -> Result<Vec<Row>, Stopped> {
        let mut rows = vec![
            Row {
                sums: vec![[0.0; 2]; domain.dimension()],
                ..Row::default()
            };
            starts.len()
        ];
        let mut bins = Bins {
            weights: vec![0.0; self.grid.cells()],
            touched: Vec::new(),
        };
        let mut owners = starts.iter().enumerate().flat_map(|(index, start)| {
            std::iter::repeat_n(
                (index, self.grid.cell_of(&start.point)),
                start.count as usize,
            )
        });
        loop {
            let chunk: Vec<(usize, usize)> = owners.by_ref().take(20 * LANES).collect();
            if chunk.is_empty() {
                return Ok(rows);
            }
            let anywhere = self.interpolation == Interpolation::Nearest;
            let mut points: Vec<Point> = chunk
                .iter()
                .map(|&(index, cell)| {
                    if anywhere {
                        self.grid.random_point(cell, rng)
                    } else {
                        starts[index].point
                    }
                })
                .collect();
            stepper.advance(&mut points, self.steps, rng, stop)?;
            for (&(index, _), image) in chunk.iter().zip(&points) {
                let row = &mut rows[index];
                self.bin(image, domain.fate(image), row, &mut bins);
                if row.samples == starts[index].count {
                    row.weights = bins.take();
                }
            }
        }
    }

    fn bin(&self, image: &Point, fate: Fate, row: &mut Row, bins: &mut Bins) {
        row.samples += 1;
        match fate {
            Fate::Absorbed => row.absorbed += 1,
            Fate::Diverged(variable) => {
                (row.diverged, row.diverged_variable) = (row.diverged + 1, variable)
            }
            Fate::Inside | Fate::Escaped(_) => {
                row.escaped += u64::from(fate != Fate::Inside);
                for ((sums, axis), x) in row.sums.iter_mut().zip(&self.grid.window.axes).zip(image)
                {
                    let offset = axis.confine(*x) - axis.low;
                    *sums = [sums[0] + offset, sums[1] + offset * offset];
                }
                self.grid.spread(image, self.interpolation, |cell, weight| {
                    bins.add(cell, weight)
                });
            }
        }
    }
}

/// A dense row that remembers where it is not zero.
struct Bins {
    weights: Vec<f64>,
    touched: Vec<u32>,
}

impl Bins {
    fn add(&mut self, cell: usize, weight: f64) {
        if self.weights[cell] == 0.0 {
            self.touched.push(cell as u32);
        }
        self.weights[cell] += weight;
    }

    fn take(&mut self) -> Vec<(u32, f32)> {
        self.touched.sort_unstable();
        self.touched.dedup();
        self.touched
            .drain(..)
            .map(|cell| {
                (
                    cell,
                    std::mem::take(&mut self.weights[cell as usize]) as f32,
                )
            })
            .collect()
    }
}
