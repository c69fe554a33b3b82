//! Memberships of metastable sets, as combinations of the slow eigenfunctions.
//!
//! As in PCCA+ (Deuflhard and Weber), the states fill a simplex whose corners are the sets. Here a
//! corner is the mean over its set, and not the most extreme state, which lies in a tail and has
//! the most noise. The mean of a membership is then exactly the mass of its set.

use nalgebra::DMatrix;
use num_complex::Complex64;

use super::seeds::nearest_peaks;

use crate::stages::spectrum::Spectrum;

/// Only states on the barriers change sets, and they hardly move the corners.
const ROUNDS: usize = 4;
/// The power of the mass that the means are taken by where orbits are absorbed.
const PEAKEDNESS: i32 = 3;

pub struct Partition {
    /// Falling.
    pub masses: Vec<f64>,
    /// For each state, the set that it belongs to most.
    pub owners: Vec<usize>,
    /// A row for each state and a column for each set. They may overshoot 0 and 1.
    pub linear: DMatrix<f64>,
    /// The part of the slow modes' variance that lies between the sets.
    pub flatness: f64,
    /// The value of each mode on each set, with a row for each set, and its inverse.
    pub(super) corners: DMatrix<Complex64>,
    pub(super) to_memberships: DMatrix<Complex64>,
}

impl Partition {
    /// Into as many sets as it takes modes. `None` if they do not tell that many apart.
    pub fn of(spectrum: &Spectrum, count: usize) -> Option<Self> {
        let modes = spectrum.modes.get(..count)?;
        let mass = spectrum.positive_mass();
        // Where nothing is lost, the first is constant but for rounding.
        let functions = DMatrix::from_fn(mass.len(), count, |state, mode| match mode {
            0 if spectrum.rate(0) <= 0.0 => Complex64::ONE,
            _ => modes[mode].right[state],
        });

        // Orbits survive far better on the barrier of a deadly set than in it, so there the corner
        // is drawn towards the peak.
        let power = if spectrum.rate(0) > 0.0 {
            PEAKEDNESS
        } else {
            1
        };
        let mut partition =
            Self::around(&functions, &mass, power, &nearest_peaks(&functions, &mass))?;
        for _ in 0..ROUNDS {
            partition = Self::around(&functions, &mass, power, &partition.owners)?;
        }
        Some(partition)
    }

    /// With its corners at the means over these sets, by a `power` of the mass.
    fn around(
        functions: &DMatrix<Complex64>,
        mass: &[f64],
        power: i32,
        owners: &[usize],
    ) -> Option<Self> {
        let count = functions.ncols();
        let total: f64 = mass.iter().sum();
        let mut masses = vec![0.0; count];
        let mut weights = vec![0.0; count];
        let mut sums = DMatrix::<Complex64>::zeros(count, count);
        for (state, &owner) in owners.iter().enumerate() {
            let weight = (mass[state] / total).powi(power);
            masses[owner] += mass[state] / total;
            weights[owner] += weight;
            for mode in 0..count {
                sums[(owner, mode)] += weight * functions[(state, mode)];
            }
        }
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by(|&a, &b| masses[b].total_cmp(&masses[a]));
        let corners = DMatrix::from_fn(count, count, |set, mode| {
            sums[(order[set], mode)] / weights[order[set]]
        });
        let masses: Vec<f64> = order.iter().map(|&set| masses[set]).collect();

        let to_memberships = corners.clone().try_inverse()?;
        let linear = (functions * &to_memberships).map(|membership| membership.re);
        if !linear.iter().all(|membership| membership.is_finite()) {
            return None;
        }
        let owners = linear.row_iter().map(|row| row.transpose().argmax().0);
        Some(Self {
            flatness: flatness(functions, mass, &corners, &masses),
            owners: owners.collect(),
            masses,
            linear,
            corners,
            to_memberships,
        })
    }

    pub fn count(&self) -> usize {
        self.masses.len()
    }

    /// Of each state in one set, from 0 to 1. Over the sets they sum to 1.
    pub fn memberships(&self, set: usize) -> impl Iterator<Item = f64> {
        self.linear.row_iter().map(move |row| {
            let positive: f64 = row.iter().map(|membership| membership.max(0.0)).sum();
            row[set].max(0.0) / positive
        })
    }
}

/// The mean over the modes after the first, whose own means are about 0.
fn flatness(
    functions: &DMatrix<Complex64>,
    mass: &[f64],
    corners: &DMatrix<Complex64>,
    masses: &[f64],
) -> f64 {
    let mean_square = |values: &DMatrix<Complex64>, mode: usize, weights: &[f64]| {
        let squares = (0..weights.len()).map(|row| weights[row] * values[(row, mode)].norm_sqr());
        squares.sum::<f64>() / weights.iter().sum::<f64>()
    };
    let parts = (1..masses.len())
        .map(|mode| mean_square(corners, mode, masses) / mean_square(functions, mode, mass));
    parts.sum::<f64>() / (masses.len() - 1) as f64
}
