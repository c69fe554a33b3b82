//! The Krylov-Schur method (Stewart 2001) for a few eigenpairs of a real linear map. Its work is
//! bounded: what has not converged by then comes back with a large residual.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

use super::schur::{SMALLEST_SCALE, Schur};
use super::vectors::{dot, on_wide_vectors, subtract};
use crate::stop::{Stop, Stopped};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Eigenpair {
    pub value: Complex64,
    /// Of length 1, and real if the value is.
    pub vector: Vec<Complex64>,
    /// ‖Av − λv‖.
    pub residual: f64,
}

pub struct Eigenproblem<'a> {
    pub size: usize,
    pub wanted: usize,
    /// Eigenvalues of low rank are wanted. Conjugates must have the same.
    pub rank: &'a (dyn Fn(Complex64) -> f64 + Sync),
    pub tolerance: f64,
    /// The tolerance of a value is this many times wider once it is a third of the leading one.
    pub slack: f64,
    pub most_products: usize,
    pub stop: &'a Stop,
}

/// Largest modulus first, and among equals the one that turns least.
pub fn by_modulus(value: Complex64) -> f64 {
    /// Small, so that the angle decides only between moduli that are all but equal.
    const ANGLE_WEIGHT: f64 = 1e-9;
    ANGLE_WEIGHT * value.arg().abs() - value.norm()
}

/// A value is real if its imaginary part is this small against the leading one.
const REAL: f64 = 1e-10;
/// Basis vectors beyond two for each wanted pair, so that a restart leaves room for new steps.
const SPARE_VECTORS: usize = 14;
/// Rows handled at a time, so that a piece of the new vector stays in the first-level cache.
const CHUNK: usize = 1024;

type Product<'a> = &'a dyn Fn(&[f64], &mut [f64]);

impl Eigenproblem<'_> {
    pub fn of_dense(&self, matrix: &DMatrix<f64>) -> Result<Vec<Eigenpair>, Stopped> {
        self.solve(&|vector, product| {
            product.fill(0.0);
            for (column, &entry) in matrix.as_slice().chunks(self.size).zip(vector) {
                subtract(product, -entry, column);
            }
        })
    }

    /// The wanted eigenpairs by rising rank, with each conjugate pair whole and its upper member
    /// first.
    pub fn solve(&self, product: Product) -> Result<Vec<Eigenpair>, Stopped> {
        self.solve_in_blocks(&|vectors, images| {
            for (vector, image) in vectors.chunks(self.size).zip(images.chunks_mut(self.size)) {
                product(vector, image);
            }
        })
    }

    /// The same for a `product` that takes several vectors at once, one after another.
    pub fn solve_in_blocks(&self, product: Product) -> Result<Vec<Eigenpair>, Stopped> {
        /// A second look takes a quarter of the products so far, counting no more than these.
        const LONGEST_COUNTED: usize = 400;
        // One more than was asked for, in case the last has a conjugate.
        let wanted = (self.wanted + 1).min(self.size);
        let longest = (2 * wanted + SPARE_VECTORS).min(self.size);
        let mut krylov = Krylov::new(self.size, longest);
        let mut products = 0;
        let mut confirm_after = 0;
        let mut found = Vec::new();
        loop {
            products += krylov.expand(product, self.stop)?;
            let Some(mut schur) = Schur::new(&krylov.projection()) else {
                return Ok(Vec::new());
            };
            schur.sort(self.rank);
            let values = schur.eigenvalues();
            let converged = (0..self.wanted.min(wanted))
                .all(|k| krylov.coupling(&schur, k) <= self.limit(&values, k));
            let checked = converged && products >= confirm_after;
            let exhausted = longest == self.size || products >= self.most_products;
            if exhausted || (checked && self.unchanged(&found, &values[..wanted - 1])) {
                return Ok(self.extract(&krylov, &schur, wanted, product));
            }
            if checked {
                // One Krylov space holds one copy of a repeated eigenvalue. So keep what has
                // converged, and look again from a fresh vector until nothing new comes.
                let count = self.count_settled(&krylov, &schur, &values[..wanted]);
                krylov.restart(&schur.real_basis(count), Continuation::FreshVector);
                found = values[..wanted].to_vec();
                confirm_after = products + products.min(LONGEST_COUNTED) / 4;
                krylov.length = longest.min(wanted + SPARE_VECTORS.max(confirm_after - products));
            } else {
                let count = self.cut_near((2 * wanted + krylov.length) / 3, &values);
                krylov.restart(&schur.real_basis(count), Continuation::Residual);
                krylov.length = longest;
            }
        }
    }

    /// The coupling at which eigenvalue k has converged.
    fn limit(&self, values: &[Complex64], k: usize) -> f64 {
        let fall = (1.0 - values[k].norm() / values[0].norm()).max(0.0);
        let tolerance = self.tolerance * self.slack.powf((1.5 * fall).min(1.0));
        tolerance * values[k].norm().max(SMALLEST_SCALE * values[0].norm())
    }

    /// Whether each of `values` has the modulus that was `found` in its place before.
    fn unchanged(&self, found: &[Complex64], values: &[Complex64]) -> bool {
        /// An eigenvalue of a non-normal map can be off by much more than its residual.
        const SLACK: f64 = 1e3;
        (0..values.len()).all(|k| {
            found.get(k).is_some_and(|old| {
                (old.norm() - values[k].norm()).abs() < SLACK * self.limit(values, k)
            })
        })
    }

    /// How many of the leading `values` have converged, without half a conjugate pair. At least 1.
    fn count_settled(&self, krylov: &Krylov, schur: &Schur, values: &[Complex64]) -> usize {
        /// A value that only just misses its limit is still worth keeping.
        const SLACK: f64 = 10.0;
        let settled = (0..values.len())
            .take_while(|&k| krylov.coupling(schur, k) <= SLACK * self.limit(values, k))
            .count();
        let imaginary: f64 = values[..settled].iter().map(|value| value.im).sum();
        let cuts_pair = imaginary.abs() > REAL * values[0].norm();
        (settled - usize::from(cuts_pair)).max(1)
    }

    /// A count near `middle` that ends at a wide gap in rank, which is never inside a conjugate
    /// pair.
    fn cut_near(&self, middle: usize, values: &[Complex64]) -> usize {
        let gap = |count: usize| (self.rank)(values[count]) - (self.rank)(values[count - 1]);
        (middle - 1..middle + 3)
            .max_by(|&a, &b| gap(a).total_cmp(&gap(b)))
            .unwrap_or(middle)
    }

    fn extract(
        &self,
        krylov: &Krylov,
        schur: &Schur,
        count: usize,
        product: Product,
    ) -> Vec<Eigenpair> {
        let real_within = REAL * schur.t[(0, 0)].norm();
        let mut smalls = Vec::new();
        let mut found = 0;
        let mut real_ones: Vec<(f64, DVector<f64>)> = Vec::new();
        // The lower member of a conjugate pair is made from the upper one.
        for k in (0..count).filter(|&k| schur.t[(k, k)].im >= -real_within) {
            if found >= self.wanted {
                break;
            }
            let value = schur.t[(k, k)];
            let small = schur.eigenvector(k);
            if value.im > real_within {
                smalls.push((value, small));
                found += 2;
            } else {
                let twins = real_ones
                    .iter()
                    .filter(|(other, _)| (other - value.re).abs() < real_within)
                    .map(|(_, twin)| twin);
                let real = real_eigenvector(&small, twins);
                smalls.push((value.re.into(), real.map(Complex64::from)));
                real_ones.push((value.re, real));
                found += 1;
            }
        }
        krylov.lift(&smalls, product)
    }
}

/// Turns an eigenvector of a real eigenvalue into a real unit vector, orthogonal where it can be to
/// its `twins`, the earlier ones of the same eigenvalue.
fn real_eigenvector<'a>(
    vector: &DVector<Complex64>,
    twins: impl Iterator<Item = &'a DVector<f64>>,
) -> DVector<f64> {
    /// With less than this left, the vector is parallel to its twin, as at a defective eigenvalue.
    const PARALLEL: f64 = 1e-6;
    let phase = 0.5 * vector.iter().map(|z| z * z).sum::<Complex64>().arg();
    let turn = Complex64::cis(-phase);
    let mut real = vector.map(|z| (z * turn).re);
    for twin in twins {
        let apart = &real - twin * twin.dot(&real);
        if apart.norm() > PARALLEL {
            real = apart;
        }
    }
    real.normalize_mut();
    real
}

/// What the Arnoldi steps go on from after a restart.
enum Continuation {
    Residual,
    FreshVector,
}

/// A V = V H + v bᵀ, with v the last column of `basis` and bᵀ the last row of `h`.
struct Krylov {
    basis: DMatrix<f64>,
    h: DMatrix<f64>,
    kept: usize,
    /// The columns that `expand` fills.
    length: usize,
    rng: Xoshiro256PlusPlus,
}

impl Krylov {
    fn new(size: usize, length: usize) -> Self {
        let basis = DMatrix::zeros(size, length + 1);
        let h = DMatrix::zeros(length + 1, length);
        let mut krylov = Self {
            basis,
            h,
            kept: 0,
            length,
            rng: Xoshiro256PlusPlus::seed_from_u64(0),
        };
        krylov.randomize(0);
        krylov
    }

    fn projection(&self) -> DMatrix<f64> {
        self.h.view((0, 0), (self.length, self.length)).into_owned()
    }

    /// How far Schur vector k is from being invariant.
    fn coupling(&self, schur: &Schur, k: usize) -> f64 {
        self.h[(self.length, self.length - 1)].abs() * schur.q[(self.length - 1, k)].norm()
    }

    fn randomize(&mut self, column: usize) {
        for entry in self.basis.column_mut(column).iter_mut() {
            *entry = self.rng.random::<f64>() - 0.5;
        }
        self.orthonormalize(column);
    }

    /// Arnoldi steps up to the full length. Returns their number.
    fn expand(&mut self, product: Product, stop: &Stop) -> Result<usize, Stopped> {
        let size = self.basis.nrows();
        for j in self.kept..self.length {
            stop.check()?;
            let (known, next) = self.basis.as_mut_slice().split_at_mut((j + 1) * size);
            product(&known[j * size..], &mut next[..size]);
            let coefficients = on_wide_vectors(
                #[inline(always)]
                || self.orthonormalize(j + 1),
            );
            self.h
                .view_mut((0, j), (j + 2, 1))
                .copy_from_slice(&coefficients);
            if coefficients[j + 1] == 0.0 && j + 1 < size {
                self.randomize(j + 1);
            }
        }
        Ok(self.length - self.kept)
    }

    /// Gram-Schmidt against the earlier columns, repeated if much cancels. The last coefficient is
    /// the length of what was left: 0 if the space is invariant.
    #[inline(always)]
    fn orthonormalize(&mut self, column: usize) -> Vec<f64> {
        /// Two passes are enough unless the vector all but lies in the space.
        const MOST_PASSES: usize = 3;
        /// A pass that keeps this part of the length, about 1/√2, lost little to cancellation.
        const ENOUGH_KEPT: f64 = 0.7;
        /// A smaller part of the original length is rounding error.
        const DEPENDENT: f64 = 1e-13;
        let size = self.basis.nrows();
        let (known, rest) = self.basis.as_mut_slice().split_at_mut(column * size);
        let vector = &mut rest[..size];
        let mut total = vec![0.0; column];
        let original = dot(vector, vector).sqrt();
        let mut length = original;
        for _ in 0..MOST_PASSES {
            let mut shares = vec![0.0; column];
            project_out(known, vector, &mut shares);
            for (total, share) in total.iter_mut().zip(shares) {
                *total += share;
            }
            let before = length;
            length = dot(vector, vector).sqrt();
            if length > ENOUGH_KEPT * before {
                break;
            }
        }
        if length > DEPENDENT * original {
            for entry in vector {
                *entry /= length;
            }
            total.push(length);
        } else {
            vector.fill(0.0);
            total.push(0.0);
        }
        total
    }

    /// Shrinks to the subspace `q`.
    fn restart(&mut self, q: &DMatrix<f64>, continuation: Continuation) {
        self.kept = q.ncols();
        let shrunk = q.transpose() * self.projection() * q;
        let coupling = self.h.view((self.length, 0), (1, self.length)) * q;
        let vectors = self.basis.columns(0, self.length) * q;
        self.basis.columns_mut(0, self.kept).copy_from(&vectors);
        self.h.fill(0.0);
        self.h
            .view_mut((0, 0), (self.kept, self.kept))
            .copy_from(&shrunk);
        match continuation {
            Continuation::FreshVector => self.randomize(self.kept),
            Continuation::Residual => {
                self.basis.swap_columns(self.kept, self.length);
                self.h
                    .view_mut((self.kept, 0), (1, self.kept))
                    .copy_from(&coupling);
            }
        }
    }

    /// From values with their coordinates in the basis to eigenpairs with their true residuals. A
    /// complex value gives its conjugate too.
    fn lift(&self, smalls: &[(Complex64, DVector<Complex64>)], product: Product) -> Vec<Eigenpair> {
        let mut parts = Vec::new();
        for (value, small) in smalls {
            parts.push(small.map(|z| z.re));
            parts.extend((value.im != 0.0).then(|| small.map(|z| z.im)));
        }
        if parts.is_empty() {
            return Vec::new();
        }
        let vectors = self.basis.columns(0, self.length) * DMatrix::from_columns(&parts);
        let mut images = vectors.clone();
        product(vectors.as_slice(), images.as_mut_slice());

        let mut pairs: Vec<Eigenpair> = Vec::new();
        for &(value, _) in smalls {
            let first = pairs.len();
            let joined = |parts: &DMatrix<f64>| -> Vec<Complex64> {
                let im = |i| {
                    if value.im == 0.0 {
                        0.0
                    } else {
                        parts[(i, first + 1)]
                    }
                };
                (0..parts.nrows())
                    .map(|i| Complex64::new(parts[(i, first)], im(i)))
                    .collect()
            };
            let vector = joined(&vectors);
            let misses = joined(&images).into_iter().zip(&vector);
            let squares: f64 = misses
                .map(|(image, entry)| (image - value * entry).norm_sqr())
                .sum();
            let residual = squares.sqrt();
            let mirrored = (value.im != 0.0).then(|| Eigenpair {
                value: value.conj(),
                vector: vector.iter().map(Complex64::conj).collect(),
                residual,
            });
            pairs.push(Eigenpair {
                value,
                vector,
                residual,
            });
            pairs.extend(mirrored);
        }
        pairs
    }
}

/// One pass of classical Gram-Schmidt: takes from `vector` its share of each column of `known`.
/// `shares` must start at zero.
#[inline(always)]
fn project_out(known: &[f64], vector: &mut [f64], shares: &mut [f64]) {
    let size = vector.len();
    for (start, piece) in (0..).step_by(CHUNK).zip(vector.chunks(CHUNK)) {
        for (share, earlier) in shares.iter_mut().zip(known.chunks(size)) {
            *share += dot(&earlier[start..start + piece.len()], piece);
        }
    }
    // Backwards, to start with the rows that are still in the cache.
    for (index, piece) in vector.chunks_mut(CHUNK).enumerate().rev() {
        for (share, earlier) in shares.iter().zip(known.chunks(size)) {
            subtract(piece, *share, &earlier[index * CHUNK..]);
        }
    }
}
