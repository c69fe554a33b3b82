//! The complex Schur form A = Q T Q* of a small real matrix.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

/// Tolerances are relative to an eigenvalue, but to no less than this part of the leading one,
/// since rounding errors do not shrink with it.
pub const SMALLEST_SCALE: f64 = 1e-3;
/// Sweeps for one eigenvalue, after which the iteration counts as stalled.
const MOST_SWEEPS: u32 = 300;
/// Every so many sweeps take an exceptional shift.
const EXCEPTIONAL_EVERY: u32 = 10;

pub struct Schur {
    pub q: DMatrix<Complex64>,
    pub t: DMatrix<Complex64>,
}

pub fn dense_eigenvalues(matrix: &DMatrix<f64>) -> Option<Vec<Complex64>> {
    Schur::new(matrix).map(|schur| schur.eigenvalues())
}

impl Schur {
    /// By the shifted QR iteration; `None` if the matrix is not finite. The iteration in nalgebra
    /// has no exceptional shifts, and stalls on the permutations and clusters that Markov chains
    /// give.
    pub fn new(matrix: &DMatrix<f64>) -> Option<Self> {
        if !matrix.iter().all(|entry| entry.is_finite()) {
            return None;
        }
        let (q, t) = matrix.clone().hessenberg().unpack();
        let mut schur = Self {
            q: q.map(Complex64::from),
            t: t.map(Complex64::from),
        };
        let negligible = f64::EPSILON * matrix.norm();
        for last in (1..matrix.nrows()).rev() {
            for sweep in 1.. {
                let first = (1..=last)
                    .rev()
                    .find(|&k| schur.t[(k, k - 1)].norm() <= negligible)
                    .unwrap_or(0);
                if first > 0 {
                    schur.t[(first, first - 1)] = Complex64::ZERO;
                }
                if first == last {
                    break;
                }
                if sweep >= MOST_SWEEPS {
                    return None;
                }
                schur.sweep(first, last, sweep);
            }
        }
        Some(schur)
    }

    pub fn eigenvalues(&self) -> Vec<Complex64> {
        self.t.diagonal().iter().copied().collect()
    }

    /// One implicit QR step on a block, with Wilkinson's shift, and now and then another to break a
    /// symmetry.
    fn sweep(&mut self, first: usize, last: usize, number: u32) {
        let corner = self.t[(last, last)];
        let below = self.t[(last, last - 1)];
        let half = 0.5 * (self.t[(last - 1, last - 1)] - corner);
        let product = self.t[(last - 1, last)] * below;
        let root = (half * half + product).sqrt();
        let divisor = if (half + root).norm() > (half - root).norm() {
            half + root
        } else {
            half - root
        };
        let exceptional = number.is_multiple_of(EXCEPTIONAL_EVERY) || divisor == Complex64::ZERO;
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
        let first = self.t[(k, k)];
        let second = self.t[(k + 1, k + 1)];
        self.rotate(k, self.t[(k, k + 1)], second - first);
        self.t[(k, k)] = second;
        self.t[(k + 1, k + 1)] = first;
        self.t[(k + 1, k)] = Complex64::ZERO;
    }

    /// The similarity in the plane of k and k + 1 that makes (x, y) its first basis vector.
    fn rotate(&mut self, k: usize, x: Complex64, y: Complex64) {
        let length = x.norm().hypot(y.norm());
        if !length.is_normal() {
            return;
        }
        let c = x.unscale(length);
        let s = y.unscale(length);
        for matrix in [&mut self.t, &mut self.q] {
            for mut row in matrix.row_iter_mut() {
                let first = row[k];
                let second = row[k + 1];
                row[k] = first * c + second * s;
                row[k + 1] = second * c.conj() - first * s.conj();
            }
        }
        for mut column in self.t.column_iter_mut() {
            let first = column[k];
            let second = column[k + 1];
            column[k] = first * c.conj() + second * s.conj();
            column[k + 1] = second * c - first * s;
        }
    }

    /// The unit eigenvector of eigenvalue k, by back substitution.
    pub fn eigenvector(&self, k: usize) -> DVector<Complex64> {
        /// Copies of a repeated eigenvalue differ by rounding, and must not be divided by that.
        const REPEATED: f64 = 1e-11;
        let least_scale = SMALLEST_SCALE * self.t[(0, 0)].norm();
        let negligible = REPEATED * self.t[(k, k)].norm().max(least_scale);
        let mut y = DVector::zeros(self.t.nrows());
        y[k] = Complex64::ONE;
        for i in (0..k).rev() {
            let sum: Complex64 = (i + 1..=k).map(|j| self.t[(i, j)] * y[j]).sum();
            let gap = self.t[(k, k)] - self.t[(i, i)];
            y[i] = if gap.norm() > negligible {
                sum / gap
            } else {
                Complex64::ZERO
            };
        }
        (&self.q * y).normalize()
    }

    /// A real orthonormal basis of the first `count` Schur vectors, whose eigenvalues include their
    /// conjugates.
    pub fn real_basis(&self, count: usize) -> DMatrix<f64> {
        let mut candidates = Vec::new();
        for k in 0..count {
            candidates.push(self.q.column(k).map(|z| z.re));
            candidates.push(self.q.column(k).map(|z| z.im));
        }
        let mut basis = Vec::new();
        for _ in 0..count {
            let longest = candidates
                .iter()
                .max_by(|a, b| a.norm_squared().total_cmp(&b.norm_squared()));
            let unit = longest
                .expect("there are two candidates a vector")
                .normalize();
            for candidate in &mut candidates {
                candidate.axpy(-unit.dot(candidate), &unit, 1.0);
            }
            basis.push(unit);
        }
        DMatrix::from_columns(&basis)
    }
}
