//! The complex Schur form A = Q T Q* of a small real matrix.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

pub struct Schur {
    pub q: DMatrix<Complex64>,
    pub t: DMatrix<Complex64>,
}

pub fn dense_eigenvalues(matrix: &DMatrix<f64>) -> Option<Vec<Complex64>> {
    Schur::new(matrix).map(|schur| schur.t.diagonal().iter().copied().collect())
}

impl Schur {
    /// By the shifted QR iteration; `None` if the matrix is not finite. The iteration in nalgebra has no exceptional
    /// shifts, and stalls on the permutations and clusters that Markov chains give.
    pub fn new(matrix: &DMatrix<f64>) -> Option<Self> {
        if !matrix.iter().all(|entry| entry.is_finite()) {
            return None;
        }
        let (q, t) = matrix.clone().hessenberg().unpack();
        let (mut schur, negligible) = (
            Self {
                q: q.map(Complex64::from),
                t: t.map(Complex64::from),
            },
            f64::EPSILON * matrix.norm(),
        );
        for last in (1..matrix.nrows()).rev() {
            for sweep in 1.. {
                let first = (1..=last)
                    .rev()
                    .find(|&k| schur.t[(k, k - 1)].norm() <= negligible)
                    .unwrap_or(0);
                if first > 0 {
                    schur.t[(first, first - 1)] = Complex64::ZERO;
                }
                match sweep {
                    _ if first == last => break,
                    ..300 => schur.sweep(first, last, sweep),
                    _ => return None,
                }
            }
        }
        Some(schur)
    }

    /// One implicit QR step on a block, with Wilkinson's shift, and now and then another to break a symmetry.
    fn sweep(&mut self, first: usize, last: usize, number: u32) {
        let (corner, below) = (self.t[(last, last)], self.t[(last, last - 1)]);
        let (half, product) = (
            0.5 * (self.t[(last - 1, last - 1)] - corner),
            self.t[(last - 1, last)] * below,
        );
        let root = (half * half + product).sqrt();
        let divisor = if (half + root).norm() > (half - root).norm() {
            half + root
        } else {
            half - root
        };
        let exceptional = number.is_multiple_of(10) || divisor == Complex64::ZERO;
        let shift = if exceptional {
            corner + below * Complex64::cis(number.into())
        } else {
            corner - product / divisor
        };
        self.rotate(
            first,
            self.t[(first, first)] - shift,
            self.t[(first + 1, first)],
        );
        for k in first + 1..last {
            self.rotate(k, self.t[(k, k - 1)], self.t[(k + 1, k - 1)]);
            self.t[(k + 1, k - 1)] = Complex64::ZERO;
        }
    }

    /// Orders the eigenvalues by rising `rank`.
    pub fn sort(&mut self, rank: impl Fn(Complex64) -> f64) {
        for next in 1..self.t.nrows() {
            let mut at = next;
            while at > 0 && rank(self.t[(at, at)]) < rank(self.t[(at - 1, at - 1)]) {
                at -= 1;
                self.swap(at);
            }
        }
    }

    /// Exchanges eigenvalues k and k + 1 by a rotation.
    fn swap(&mut self, k: usize) {
        let (first, second) = (self.t[(k, k)], self.t[(k + 1, k + 1)]);
        self.rotate(k, self.t[(k, k + 1)], second - first);
        (self.t[(k, k)], self.t[(k + 1, k + 1)], self.t[(k + 1, k)]) =
            (second, first, Complex64::ZERO);
    }

    /// The similarity in the plane of k and k + 1 that makes (x, y) its first basis vector.
    fn rotate(&mut self, k: usize, x: Complex64, y: Complex64) {
        let length = x.norm().hypot(y.norm());
        if !length.is_normal() {
            return;
        }
        let (c, s) = (x.unscale(length), y.unscale(length));
        for matrix in [&mut self.t, &mut self.q] {
            for mut row in matrix.row_iter_mut() {
                (row[k], row[k + 1]) = (
                    row[k] * c + row[k + 1] * s,
                    row[k + 1] * c.conj() - row[k] * s.conj(),
                );
            }
        }
        for mut column in self.t.column_iter_mut() {
            (column[k], column[k + 1]) = (
                column[k] * c.conj() + column[k + 1] * s.conj(),
                column[k + 1] * c - column[k] * s,
            );
        }
    }

    /// The unit eigenvector of eigenvalue k, by back substitution.
    pub fn eigenvector(&self, k: usize) -> DVector<Complex64> {
        // Copies of a repeated eigenvalue differ by rounding, and must not be divided by that.
        let negligible = 1e-11 * self.t[(k, k)].norm().max(1e-3 * self.t[(0, 0)].norm());
        let mut y = DVector::zeros(self.t.nrows());
        y[k] = Complex64::ONE;
        for i in (0..k).rev() {
            let (sum, gap) = (
                (i + 1..=k)
                    .map(|j| self.t[(i, j)] * y[j])
                    .sum::<Complex64>(),
                self.t[(k, k)] - self.t[(i, i)],
            );
            y[i] = if gap.norm() > negligible {
                sum / gap
            } else {
                Complex64::ZERO
            };
        }
        (&self.q * y).normalize()
    }

    /// A real orthonormal basis of the first `count` Schur vectors, whose eigenvalues include their conjugates.
    pub fn real_basis(&self, count: usize) -> DMatrix<f64> {
        let parts = |k: usize| {
            [
                self.q.column(k).map(|z| z.re),
                self.q.column(k).map(|z| z.im),
            ]
        };
        let (mut candidates, mut basis) =
            ((0..count).flat_map(parts).collect::<Vec<_>>(), Vec::new());
        for _ in 0..count {
            let longest = candidates
                .iter()
                .max_by(|a, b| a.norm_squared().total_cmp(&b.norm_squared()));
            let unit = longest
                .expect("there are two candidates a vector")
                .normalize();
            candidates
                .iter_mut()
                .for_each(|candidate| candidate.axpy(-unit.dot(candidate), &unit, 1.0));
            basis.push(unit);
        }
        DMatrix::from_columns(&basis)
    }
}
