//! The Krylov-Schur method (Stewart 2001) for a few eigenpairs of a real linear map. Its work is bounded: what has
//! not converged by then comes back with a large residual.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

use super::schur::Schur;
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
    pub most_products: usize,
    pub stop: &'a Stop,
}

/// Largest modulus first, and among equals the one that turns least.
pub fn by_modulus(value: Complex64) -> f64 {
    1e-9 * value.arg().abs() - value.norm()
}

/// A value is real if its imaginary part is this small against the leading one.
const REAL: f64 = 1e-10;
/// Rows handled at a time, so that a piece of the new vector stays in the first-level cache.
const CHUNK: usize = 1024;

type Product<'a> = &'a dyn Fn(&[f64], &mut [f64]);

impl Eigenproblem<'_> {
    /// The wanted eigenpairs by rising rank, with each conjugate pair whole and its upper member first.
    pub fn solve(&self, product: Product) -> Result<Vec<Eigenpair>, Stopped> {
        let wanted = (self.wanted + 1).min(self.size);
        let mut krylov = Krylov::new(self.size, (2 * wanted + 14).min(self.size));
        let (mut products, mut confirm_after, mut found) = (0, 0, Vec::new());
        loop {
            products += krylov.expand(product, self.stop)?;
            let Some(mut schur) = Schur::new(&krylov.projection()) else {
                return Ok(Vec::new());
            };
            schur.sort(self.rank);
            let values: Vec<Complex64> = schur.t.diagonal().iter().copied().collect();
            let limit = |k: usize| self.tolerance * values[k].norm().max(1e-3 * values[0].norm());
            let converged =
                (0..self.wanted.min(wanted)).all(|k| krylov.coupling(&schur, k) <= limit(k));
            let checked = converged && products >= confirm_after;
            let same = |k: usize| {
                found.get(k).is_some_and(|old: &Complex64| {
                    (old.norm() - values[k].norm()).abs() < 1e3 * limit(k)
                })
            };
            let unchanged = || (0..wanted - 1).all(same);
            if krylov.length == self.size
                || products >= self.most_products
                || (checked && unchanged())
            {
                return Ok(self.extract(&krylov, &schur, wanted, product));
            }
            let ranks: Vec<f64> = values.iter().map(|&value| (self.rank)(value)).collect();
            if checked {
                // One Krylov space holds one copy of a repeated eigenvalue. So keep what has converged, and look
                // again from a fresh vector until nothing new comes.
                let settled = (0..wanted)
                    .take_while(|&k| krylov.coupling(&schur, k) <= 10.0 * limit(k))
                    .count();
                let cuts_pair = values[..settled]
                    .iter()
                    .map(|value| value.im)
                    .sum::<f64>()
                    .abs()
                    > REAL * values[0].norm();
                krylov.restart(
                    &schur.real_basis((settled - usize::from(cuts_pair)).max(1)),
                    true,
                );
                (found, confirm_after) =
                    (values[..wanted].to_vec(), products + products.min(400) / 4);
            } else {
                // Cut at a wide gap, which is never inside a conjugate pair.
                let middle = (2 * wanted + krylov.length) / 3;
                let gap = |count: &usize| ranks[*count] - ranks[count - 1];
                let count = (middle - 1..middle + 3)
                    .max_by(|a, b| gap(a).total_cmp(&gap(b)))
                    .unwrap_or(middle);
                krylov.restart(&schur.real_basis(count), false);
            }
        }
    }

    fn extract(
        &self,
        krylov: &Krylov,
        schur: &Schur,
        count: usize,
        product: Product,
    ) -> Vec<Eigenpair> {
        let real_within = REAL * schur.t[(0, 0)].norm();
        let (mut pairs, mut real_ones) = (Vec::new(), Vec::<(f64, DVector<f64>)>::new());
        for k in (0..count).filter(|&k| schur.t[(k, k)].im >= -real_within) {
            if pairs.len() >= self.wanted {
                break;
            }
            let (value, small) = (schur.t[(k, k)], schur.eigenvector(k));
            if value.im > real_within {
                let pair = krylov.lift(value, &small, product);
                let vector = pair.vector.iter().map(Complex64::conj).collect();
                let mirrored = Eigenpair {
                    value: value.conj(),
                    vector,
                    residual: pair.residual,
                };
                pairs.extend([pair, mirrored]);
                continue;
            }
            let turn = Complex64::cis(-0.5 * small.iter().map(|z| z * z).sum::<Complex64>().arg());
            let mut real = small.map(|z| (z * turn).re);
            for (_, twin) in real_ones
                .iter()
                .filter(|(other, _)| (other - value.re).abs() < real_within)
            {
                let apart = &real - twin * twin.dot(&real);
                if apart.norm() > 1e-6 {
                    real = apart;
                }
            }
            real.normalize_mut();
            pairs.push(krylov.lift(value.re.into(), &real.map(Complex64::from), product));
            real_ones.push((value.re, real));
        }
        pairs
    }
}

/// A V = V H + v bᵀ, with v the last column of `basis` and bᵀ the last row of `h`.
struct Krylov {
    basis: DMatrix<f64>,
    h: DMatrix<f64>,
    kept: usize,
    length: usize,
    rng: Xoshiro256PlusPlus,
}

impl Krylov {
    fn new(size: usize, length: usize) -> Self {
        let (basis, h) = (
            DMatrix::zeros(size, length + 1),
            DMatrix::zeros(length + 1, length),
        );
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
        self.h.rows(0, self.length).into_owned()
    }

    /// How far Schur vector k is from being invariant.
    fn coupling(&self, schur: &Schur, k: usize) -> f64 {
        self.h[(self.length, self.length - 1)].abs() * schur.q[(self.length - 1, k)].norm()
    }

    fn randomize(&mut self, column: usize) {
        self.basis
            .column_mut(column)
            .iter_mut()
            .for_each(|entry| *entry = self.rng.random::<f64>() - 0.5);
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

    /// Gram-Schmidt against the earlier columns, repeated if much cancels. The last coefficient is the length of
    /// what was left: 0 if the space is invariant.
    #[inline(always)]
    fn orthonormalize(&mut self, column: usize) -> Vec<f64> {
        let size = self.basis.nrows();
        let (known, rest) = self.basis.as_mut_slice().split_at_mut(column * size);
        let (vector, mut total) = (&mut rest[..size], vec![0.0; column]);
        let original = dot(vector, vector).sqrt();
        let mut length = original;
        for _ in 0..3 {
            let mut shares = vec![0.0; column];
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
            total
                .iter_mut()
                .zip(shares)
                .for_each(|(total, share)| *total += share);
            let before = std::mem::replace(&mut length, dot(vector, vector).sqrt());
            if length > 0.7 * before {
                break;
            }
        }
        let independent = length > 1e-13 * original;
        vector
            .iter_mut()
            .for_each(|entry| *entry = if independent { *entry / length } else { 0.0 });
        total.push(if independent { length } else { 0.0 });
        total
    }

    /// Shrinks to the subspace `q`, and goes on from the residual or from a fresh vector.
    fn restart(&mut self, q: &DMatrix<f64>, fresh: bool) {
        self.kept = q.ncols();
        let (shrunk, coupling) = (
            q.transpose() * self.projection() * q,
            self.h.row(self.length) * q,
        );
        let vectors = self.basis.columns(0, self.length) * q;
        self.basis.columns_mut(0, self.kept).copy_from(&vectors);
        self.h.fill(0.0);
        self.h
            .view_mut((0, 0), (self.kept, self.kept))
            .copy_from(&shrunk);
        if fresh {
            self.randomize(self.kept);
        } else {
            self.basis.swap_columns(self.kept, self.length);
            self.h
                .view_mut((self.kept, 0), (1, self.kept))
                .copy_from(&coupling);
        }
    }

    /// From coordinates in the basis to an eigenpair with its true residual.
    fn lift(&self, value: Complex64, small: &DVector<Complex64>, product: Product) -> Eigenpair {
        let size = self.basis.nrows();
        let with_image = |part: DVector<f64>| {
            let (mut vector, mut image) = (DVector::zeros(size), vec![0.0; size]);
            if part.amax() > 0.0 {
                vector = self.basis.columns(0, self.length) * part;
                product(vector.as_slice(), &mut image);
            }
            (vector, image)
        };
        let ((re, re_image), (im, im_image)) = (
            with_image(small.map(|z| z.re)),
            with_image(small.map(|z| z.im)),
        );
        let vector: Vec<Complex64> = re
            .iter()
            .zip(&im)
            .map(|(&re, &im)| Complex64::new(re, im))
            .collect();
        let misses = (0..size)
            .map(|i| (Complex64::new(re_image[i], im_image[i]) - value * vector[i]).norm_sqr());
        Eigenpair {
            value,
            residual: misses.sum::<f64>().sqrt(),
            vector,
        }
    }
}
