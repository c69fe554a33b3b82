//! Rates with no bias from what is fast in the coordinates.
//!
//! Let row i of Pₙ be the mean of each spline n intervals after a record in box i. The modes solve
//! P₂v = λP₁v. Whatever was fast at the record is forgotten after one interval, so both sides see
//! the same blur and it cancels. The records may have any distribution.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use super::survivors::Survivors;
use super::{Splines, Tracks, Watched};
use crate::linalg::{Eigenproblem, Mode, by_modulus, pair_up, whole_pairs};
use crate::stop::{Stop, Stopped};

/// The modes nearest to λ = 1 + this are found.
const SHIFT: f64 = 0.1;
const TOLERANCE: f64 = 1e-12;
const MOST_PRODUCTS: usize = 3000;
/// Noise can make a mode grow, but only a spurious one by this factor in one interval.
const MOST_GROWTH: f64 = 1.01;
/// Modes that are found beyond those wanted, in case some are spurious or turn fast.
const SPARE_MODES: usize = 4;
/// A box with this many records has half of the equation P₁v = λP₀v in its own, and one with more
/// has less. That one is biased, but noise cannot make it singular.
const STEADYING_RECORDS: f64 = 100.0;

pub struct TwoLags {
    pub splines: Splines,
    /// Slowest first. A right vector has the coefficients of an eigenfunction, and a left one the
    /// mass of each spline.
    pub modes: Vec<Mode>,
    /// For each mode, the weight of each box's equation in its eigenvalue.
    pub instruments: Vec<Vec<Complex64>>,
    /// Of each box.
    pub records: Vec<u64>,
    /// If modes were cut: how many times as fast they are forgotten as the faintest that is left.
    pub gap: Option<f64>,
}

/// The solutions of `last`·v = λ·`next`·v, each with the weights of its equations.
struct Solved {
    modes: Vec<Mode>,
    instruments: Vec<Vec<Complex64>>,
}

impl TwoLags {
    /// `None` if the equations have no solution.
    pub fn solve(
        tracks: &Tracks,
        splines: Splines,
        wanted: usize,
        stop: &Stop,
    ) -> Result<Option<Self>, Stopped> {
        let ([now, next, last], records) = means(tracks, &splines, stop)?;
        let (solved, gap) = match tracks.overlap {
            None => {
                let [next, last] = [[&next, &now], [&last, &next]]
                    .map(|[own, earlier]| steadied(own, earlier, &records));
                (Solved::of(next, &last, wanted, stop)?, None)
            }
            Some(overlap) => {
                let pairs = records.iter().sum::<u64>() as f64 / overlap as f64;
                let survivors = Survivors::of(&next, &records, pairs);
                let solved = Solved::of(survivors.cut(&next), &survivors.cut(&last), wanted, stop)?;
                let solved = solved.map(|solved| solved.lifted(&survivors, &next));
                (solved, Some(survivors.gap))
            }
        };
        Ok(solved.map(|Solved { modes, instruments }| Self {
            splines,
            modes,
            instruments,
            records,
            gap,
        }))
    }

    /// Each mode, to follow along tracks.
    pub fn watched(&self) -> Vec<Watched> {
        let modes = self.modes.iter().zip(&self.instruments);
        let watched = modes.map(|(mode, instruments)| Watched {
            coefficients: mode.right.clone(),
            instruments: instruments.clone(),
        });
        watched.collect()
    }
}

/// With a part of the `earlier` means in each row.
fn steadied(own: &DMatrix<f64>, earlier: &DMatrix<f64>, records: &[u64]) -> DMatrix<f64> {
    DMatrix::from_fn(own.nrows(), own.ncols(), |row, column| {
        let part = 1.0 / (1.0 + records[row] as f64 / STEADYING_RECORDS);
        (1.0 - part) * own[(row, column)] + part * earlier[(row, column)]
    })
}

impl Solved {
    fn of(
        next: DMatrix<f64>,
        last: &DMatrix<f64>,
        wanted: usize,
        stop: &Stop,
    ) -> Result<Option<Self>, Stopped> {
        let shifted = (1.0 + SHIFT) * &next - last;
        let Some(inverse) = shifted.lu().try_inverse() else {
            return Ok(None);
        };
        let mut modes = nearest_modes(&(&inverse * next), wanted + SPARE_MODES, stop)?;
        modes.retain(|mode| eigenvalue(mode).norm() < MOST_GROWTH);
        modes.sort_by(|a, b| eigenvalue(b).norm().total_cmp(&eigenvalue(a).norm()));
        modes.truncate(whole_pairs(modes.iter().map(eigenvalue), wanted));
        let inverse = inverse.map(Complex64::from);
        let instruments = modes.iter().map(|mode| {
            let left = DVector::from_column_slice(&mode.left);
            (inverse.tr_mul(&left) / mode.value).data.into()
        });
        let instruments = instruments.collect();
        for mode in &mut modes {
            mode.value = eigenvalue(mode);
        }
        Ok((!modes.is_empty()).then_some(Self { modes, instruments }))
    }

    /// From the `survivors` back to all boxes and splines, whose P₁ is `next`.
    fn lifted(mut self, survivors: &Survivors, next: &DMatrix<f64>) -> Self {
        let [to_boxes, to_splines, to_masses] = [
            &survivors.instruments,
            &survivors.functions,
            &next.tr_mul(&survivors.instruments),
        ]
        .map(|matrix| matrix.map(Complex64::from));
        let times = |matrix: &DMatrix<Complex64>, vector: &[Complex64]| -> Vec<Complex64> {
            (matrix * DVector::from_column_slice(vector)).data.into()
        };
        for (mode, instruments) in self.modes.iter_mut().zip(&mut self.instruments) {
            mode.right = times(&to_splines, &mode.right);
            mode.left = times(&to_masses, instruments);
            *instruments = times(&to_boxes, instruments);
        }
        self
    }
}

/// From that of the shifted and inverted problem.
fn eigenvalue(mode: &Mode) -> Complex64 {
    let value = 1.0 + SHIFT - mode.value.inv();
    // A real one stays so, with no −0.
    Complex64::new(value.re, value.im + 0.0)
}

fn nearest_modes(matrix: &DMatrix<f64>, wanted: usize, stop: &Stop) -> Result<Vec<Mode>, Stopped> {
    let problem = Eigenproblem {
        size: matrix.nrows(),
        wanted,
        rank: &by_modulus,
        tolerance: TOLERANCE,
        slack: 1.0,
        most_products: MOST_PRODUCTS,
        stop,
    };
    let rights = problem.of_dense(matrix)?;
    Ok(pair_up(rights, &problem.of_dense(&matrix.transpose())?))
}

/// P₀, P₁ and P₂, and the records of each box. An absorbed orbit counts as 0.
fn means(
    tracks: &Tracks,
    splines: &Splines,
    stop: &Stop,
) -> Result<([DMatrix<f64>; 3], Vec<u64>), Stopped> {
    let boxes = splines.support.len();
    let cells = splines.support.grid.cells();
    let mut sums = vec![[0.0; 3]; boxes * cells];
    let mut records = vec![0; boxes];
    let mut origins = Vec::new();
    let mut around = Vec::new();
    for track in 0..tracks.len() {
        stop.check()?;
        origins.clear();
        for (record, theta) in tracks.records(track).enumerate() {
            let origin = splines
                .box_of(&theta)
                .filter(|_| tracks.origins(track, 2).contains(&record));
            origins.push(origin);
            if let Some(origin) = origin {
                records[origin] += 1;
            }
            splines.around(&theta, &mut around);
            for (lag, origin) in origins.iter().rev().take(3).enumerate() {
                let Some(origin) = origin else { continue };
                for &(cell, value) in &around {
                    sums[origin * cells + cell][lag] += value;
                }
            }
        }
    }
    let mut means = [(); 3].map(|()| DMatrix::zeros(boxes, boxes));
    for (entry, sums) in sums
        .iter()
        .enumerate()
        .filter(|(_, sums)| **sums != [0.0; 3])
    {
        let row = entry / cells;
        for &(column, share) in splines.sources(entry % cells) {
            for (means, sum) in means.iter_mut().zip(sums) {
                means[(row, column)] += share * sum / records[row] as f64;
            }
        }
    }
    Ok((means, records))
}
