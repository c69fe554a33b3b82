//! The rates of hops between metastable sets: the generator as it acts on their memberships.

use nalgebra::DMatrix;
use num_complex::Complex64;

use super::Partition;
use crate::linalg::dot;
use crate::stages::spectrum::Spectrum;
use crate::stats::Measured;

/// Where orbits are absorbed, the modes are less flat on the sets. In a double well with one deadly
/// side, the ways to take the corners differ by about this part of a rate.
const BIAS_UNDER_ABSORPTION: f64 = 0.1;

/// Entry (i, j) of each matrix is about hops from set i to set j, and entry (i, i) about all hops
/// out of set i.
#[derive(Clone)]
pub struct Hopping {
    pub masses: Vec<f64>,
    pub rates: DMatrix<f64>,
    pub errors: DMatrix<f64>,
    pub biases: DMatrix<f64>,
}

impl Hopping {
    /// From the `errors` and `biases` of the modes' rates. With the corners V and the exponents Λ,
    /// the generator on the memberships is VΛV⁻¹.
    pub fn of(partition: &Partition, spectrum: &Spectrum, errors: &[f64], biases: &[f64]) -> Self {
        let count = partition.count();
        let combined = |of_mode: &dyn Fn(usize, Complex64) -> f64| {
            DMatrix::from_fn(count, count, |from, to| {
                let share = |k| partition.corners[(from, k)] * partition.to_memberships[(k, to)];
                (0..count).map(|k| of_mode(k, share(k))).sum::<f64>()
            })
        };
        let rates = combined(&|mode, share| (share * spectrum.exponents[mode]).re);
        // Between sets that do not touch, the rate is 0 up to the leak of faster modes.
        let rates = with_row_sums(rates.map(|rate| rate.max(0.0)));
        let vagueness = if spectrum.rate(0) > 0.0 {
            BIAS_UNDER_ABSORPTION
        } else {
            0.0
        };
        Self {
            masses: partition.masses.clone(),
            errors: combined(&|mode, share| share.norm_sqr() * errors[mode].powi(2)).map(f64::sqrt),
            biases: combined(&|mode, share| share.norm() * biases[mode]) + vagueness * &rates,
            rates,
        }
    }

    /// From the relative bias of each set's mass. At a given rate of their mode, the hops into the
    /// lighter of two sets go with its mass.
    pub fn add_biases_of_masses(&mut self, biases: &[f64]) {
        let masses = &self.masses;
        let added = DMatrix::from_fn(masses.len(), masses.len(), |from, to| {
            let share = masses[from] / (masses[from] + masses[to]);
            self.rates[(from, to)] * share * (biases[from] + biases[to])
        });
        self.biases += with_row_sums(added);
    }

    /// Noise moves the eigenvectors too, and so the hops out of a heavy set by far more than it
    /// moves the modes' rates. `error_between` gives the standard error of l·Lr, from l and r.
    pub fn add_noise(
        &mut self,
        partition: &Partition,
        spectrum: &Spectrum,
        error_between: impl Fn(&[f64], &[f64]) -> f64,
    ) {
        let errors =
            Self::watched(partition, spectrum).map(|(left, right)| error_between(&left, &right));
        self.raise_errors(errors);
    }

    /// l and r for each entry, row by row.
    pub fn watched(
        partition: &Partition,
        spectrum: &Spectrum,
    ) -> impl Iterator<Item = (Vec<f64>, Vec<f64>)> {
        (0..partition.count()).flat_map(|from| {
            let density = density_of(from, partition, spectrum);
            let memberships = partition.linear.column_iter();
            memberships.map(move |to| (density.clone(), to.as_slice().to_vec()))
        })
    }

    /// To at least these, in the order of `watched`.
    pub fn raise_errors(&mut self, errors: impl Iterator<Item = f64>) {
        let count = self.masses.len();
        for (entry, error) in errors.enumerate() {
            let own = &mut self.errors[(entry / count, entry % count)];
            *own = own.max(error);
        }
    }

    /// The mean time between two hops of any kind.
    pub fn switching_time(&self) -> Measured {
        let time = 1.0 / dot(self.rates.diagonal().as_slice(), &self.masses);
        Measured {
            value: time,
            error: time * self.part_of_all_hops(&self.errors),
        }
    }

    /// Of that time.
    pub fn relative_bias(&self) -> f64 {
        self.part_of_all_hops(&self.biases)
    }

    /// As many hops go each way, and a light set's mass is as uncertain as the hops into it. So
    /// both directions count with the error of those out of the heavier set, which comes first.
    fn part_of_all_hops(&self, errors: &DMatrix<f64>) -> f64 {
        let count = self.masses.len();
        let pairs = (0..count)
            .flat_map(|heavier| (heavier + 1..count).map(move |lighter| (heavier, lighter)));
        let of_pairs = pairs.map(|pair| 2.0 * self.masses[pair.0] * errors[pair]);
        of_pairs.sum::<f64>() / dot(self.rates.diagonal().as_slice(), &self.masses)
    }
}

/// The law of the states within one set: the combination of left vectors that gives its own
/// membership the mean 1, and the others 0.
fn density_of(set: usize, partition: &Partition, spectrum: &Spectrum) -> Vec<f64> {
    let of_state = |state: usize| {
        let part = |mode: usize| match mode {
            0 if spectrum.rate(0) <= 0.0 => spectrum.mass[state],
            _ => (partition.corners[(set, mode)] * spectrum.modes[mode].left[state]).re,
        };
        (0..partition.count()).map(part).sum::<f64>()
    };
    (0..spectrum.mass.len()).map(of_state).collect()
}

/// With the sum of the rest of each row on the diagonal.
fn with_row_sums(mut matrix: DMatrix<f64>) -> DMatrix<f64> {
    matrix.fill_diagonal(0.0);
    matrix.set_diagonal(&matrix.column_sum());
    matrix
}
