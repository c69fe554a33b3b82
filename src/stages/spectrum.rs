//! The leading modes of a Koopman matrix, as rates with standard errors.

use num_complex::Complex64;

use crate::linalg::{
    Core, Eigenproblem, Matrix, Mode, by_modulus, multiply, multiply_transposed, pair_up, row,
};
use crate::sampling::{Resources, Sampler};
use crate::stages::Failure;

/// Modes computed at least: the choice of flow time and the verdict need that many.
pub const USUAL_MODES: usize = 10;
/// The modes after the first that `tolerance` is about.
pub const LEADING_MODES: usize = 4;
/// A mode that decays by less than this in one flow cannot be told from an invariant set.
pub const NO_DECAY: f64 = 1e-9;
/// With 32 samples a box, noise alone gives eigenvalues up to 1/√32, which is a decay of 1.7 in one flow.
pub const NOISY_DECAY: f64 = 1.6;
/// A rate this many times the one before it ends a group of metastable modes. A ring has 4 with no metastability.
const METASTABLE_GAP: f64 = 5.0;

pub struct Spectrum {
    /// Their values are the eigenvalues λ.
    pub modes: Vec<Mode>,
    pub flow_time: f64,
    /// −rate + i·frequency.
    pub exponents: Vec<Complex64>,
    /// The invariant measure of each state.
    pub mass: Vec<f64>,
    /// For each mode and state, the deviation that one sample from the state gives the rate.
    pub spreads: Vec<Vec<f64>>,
    pub errors: Vec<f64>,
}

/// Right and left eigenvectors, at the same time if there is a second thread. The flag asks for the transpose.
pub fn find_modes(
    resources: &Resources,
    problem: &Eigenproblem,
    product: impl Fn(bool, &[f64], &mut [f64]) + Sync,
) -> Result<Vec<Mode>, Failure> {
    let (rights, lefts) = resources.join(
        || problem.solve(&|x, y| product(false, x, y)),
        || problem.solve(&|x, y| product(true, x, y)),
    );
    Some(pair_up(rights?, &lefts?))
        .filter(|modes| !modes.is_empty())
        .ok_or(Failure::NoEigenvalues {
            states: problem.size,
        })
}

fn leading_modes(
    resources: &Resources,
    matrix: &Matrix,
    wanted: usize,
) -> Result<Vec<Mode>, Failure> {
    // Gives up after some seconds, whatever the size.
    let most_products = (4_000_000_000 / (matrix.nnz() + 100 * matrix.rows())).clamp(400, 2000);
    let problem = Eigenproblem {
        size: matrix.rows(),
        wanted,
        rank: &by_modulus,
        tolerance: 1e-9,
        most_products,
        stop: &resources.stop,
    };
    find_modes(resources, &problem, |transposed, x, y| {
        if transposed {
            multiply_transposed(matrix, x, y)
        } else {
            multiply(matrix, x, y)
        }
    })
}

impl Spectrum {
    /// For a matrix whose row i was estimated from `samples[i]` flows.
    pub fn of_transitions(
        sampler: &mut Sampler,
        matrix: &Matrix,
        samples: &[u64],
        flow_time: f64,
        wanted: usize,
    ) -> Result<Self, Failure> {
        let modes = sampler.remember(|resources| {
            // A small core may have fewer modes than are wanted, and a large one saves nothing.
            let Some(core) = Core::of(matrix, 20 * wanted..matrix.rows() * 3 / 4) else {
                return leading_modes(resources, matrix, wanted);
            };
            let of_core = leading_modes(resources, &core.matrix, wanted)?;
            let extended: Option<Vec<Mode>> = of_core
                .iter()
                .map(|mode| core.extend(matrix, mode))
                .collect();
            extended.map_or_else(|| leading_modes(resources, matrix, wanted), Ok)
        })?;
        let exponents = modes
            .iter()
            .map(|mode| mode.value.ln() / flow_time)
            .collect();
        let mut spectrum = Self::exact(modes, exponents, flow_time);
        if spectrum.mass.iter().any(|mass| mass.is_nan()) {
            spectrum.mass =
                sampler.remember(|resources| spread_evenly_and_wait(matrix, resources))?;
        }
        for (mode, (spread, error)) in spectrum
            .modes
            .iter()
            .zip(spectrum.spreads.iter_mut().zip(&mut spectrum.errors))
        {
            sampler.resources.stop.check()?;
            *spread = (0..matrix.rows())
                .map(|state| deviation(matrix, mode, state) / flow_time)
                .collect();
            let variance = spread
                .iter()
                .zip(samples)
                .map(|(spread, &samples)| spread * spread / (samples.max(2) - 1) as f64);
            *error = if mode.left.iter().any(|entry| *entry != Complex64::ZERO) {
                variance.sum::<f64>().sqrt()
            } else {
                f64::NAN
            };
        }
        Ok(spectrum)
    }

    /// With no sampling error.
    pub fn exact(modes: Vec<Mode>, mut exponents: Vec<Complex64>, flow_time: f64) -> Self {
        exponents
            .iter_mut()
            .filter(|exponent| (exponent.re * flow_time).abs() < NO_DECAY)
            .for_each(|exponent| exponent.re = 0.0);
        let (spreads, errors) = (vec![Vec::new(); modes.len()], vec![0.0; modes.len()]);
        Self {
            mass: invariant_mass(&modes),
            modes,
            flow_time,
            exponents,
            spreads,
            errors,
        }
    }

    pub fn rate(&self, mode: usize) -> f64 {
        0.0 - self.exponents[mode].re
    }

    pub fn rates(&self) -> Vec<f64> {
        (0..self.modes.len()).map(|mode| self.rate(mode)).collect()
    }

    /// The modes whose rate can be measured: neither invariant nor gone after one flow.
    pub fn decaying(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.modes.len())
            .filter(|&mode| self.rate(mode) > 0.0 && self.modes[mode].value.norm() > 0.02)
    }

    /// Those of them that sampling noise cannot have made.
    pub fn clear_of_noise(&self) -> impl Iterator<Item = usize> {
        self.decaying()
            .filter(|&mode| self.rate(mode) * self.flow_time < NOISY_DECAY)
    }

    /// −ln|λ| of the last mode: near 1 if the flow time suits all of them.
    pub fn last_decay(&self) -> f64 {
        self.rate(self.modes.len() - 1) * self.flow_time
    }

    /// Interpolation with negative weights can make a mode grow, which no Markov process does.
    pub fn is_unstable(&self) -> bool {
        self.rate(0) * self.flow_time < -1e-6
    }

    /// The states that matter to some mode: all but `tail` of where it lives, and of where its rate is decided.
    /// The second keeps a barrier that holds next to no mass.
    pub fn occupied(&self, tail: f64) -> Vec<bool> {
        let mut occupied = vec![false; self.mass.len()];
        let mut mark = |weights: Vec<f64>| {
            let mut sorted: Vec<(f64, f64)> =
                weights.iter().map(|&weight| (weight, weight)).collect();
            let least = crate::stats::quantile(&mut sorted, tail).max(f64::MIN_POSITIVE);
            occupied
                .iter_mut()
                .zip(weights)
                .for_each(|(occupied, weight)| *occupied |= weight >= least);
        };
        mark(self.mass.iter().map(|mass| mass.max(0.0)).collect());
        for index in self
            .decaying()
            .filter(|&mode| self.rate(mode) * self.flow_time < 2.0)
        {
            let mode = &self.modes[index];
            mark(mode.left.iter().map(|left| left.norm()).collect());
            mark(
                mode.left
                    .iter()
                    .zip(&mode.right)
                    .map(|(left, right)| (left * right).norm())
                    .collect(),
            );
            mark(self.spreads[index].clone());
        }
        occupied
    }
}

/// The number of metastable sets, or 1, from the rates after the first.
pub fn metastable_sets(rates: &[f64]) -> usize {
    let gaps = rates
        .windows(2)
        .map(|pair| pair[1] / pair[0])
        .enumerate()
        .take(rates.len().saturating_sub(2));
    gaps.rev()
        .find(|(_, gap)| *gap >= METASTABLE_GAP)
        .map_or(1, |(index, _)| index + 2)
}

/// Where the uniform distribution ends up. With several invariant sets, each gets the share that drains into it.
/// NaN if the modes do not tell.
fn invariant_mass(modes: &[Mode]) -> Vec<f64> {
    let nearest = modes
        .iter()
        .min_by(|a, b| (a.value - 1.0).norm().total_cmp(&(b.value - 1.0).norm()))
        .expect("there is a mode");
    let stationary: Vec<&Mode> = modes
        .iter()
        .filter(|mode| (mode.value - nearest.value).norm() < NO_DECAY)
        .collect();
    let mut mass = vec![0.0; nearest.left.len()];
    if (stationary.len() < modes.len() || modes.len() == mass.len()) && nearest.residual < 1e-4 {
        for mode in stationary {
            let share: Complex64 = mode.right.iter().sum();
            mass.iter_mut()
                .zip(&mode.left)
                .for_each(|(mass, left)| *mass += (share * left).re);
        }
    }
    normalized(mass)
}

fn normalized(mass: Vec<f64>) -> Vec<f64> {
    let total: f64 = mass.iter().sum();
    mass.into_iter().map(|mass| mass / total).collect()
}

/// The lazy chain, which has the same invariant measures and cannot oscillate, run from the uniform distribution.
fn spread_evenly_and_wait(matrix: &Matrix, resources: &Resources) -> Result<Vec<f64>, Failure> {
    let (mut mass, mut image) = (vec![1.0; matrix.rows()], vec![0.0; matrix.rows()]);
    for _ in 0..200 {
        resources.stop.check()?;
        multiply_transposed(matrix, &mass, &mut image);
        mass = normalized(
            mass.iter()
                .zip(&image)
                .map(|(mass, image)| (mass + image).max(0.0))
                .collect(),
        );
    }
    Ok(mass)
}

/// To first order a row moves λ by lᵢ·(mean of r over its images), and so the rate by the real part of that over λτ.
fn deviation(matrix: &Matrix, mode: &Mode, state: usize) -> f64 {
    let factor = mode.left[state] / mode.value;
    if factor == Complex64::ZERO {
        return 0.0;
    }
    // About the row's mean, so that nothing cancels. Absorbed samples count as 0.
    let mean = (mode.left[state] * mode.right[state]).re;
    let (kept, squares) =
        row(matrix, state).fold((0.0, 0.0), |(kept, squares), (image, weight)| {
            (
                kept + weight,
                squares + weight * ((factor * mode.right[image]).re - mean).powi(2),
            )
        });
    (squares + (1.0 - kept) * mean * mean).abs().sqrt()
}
