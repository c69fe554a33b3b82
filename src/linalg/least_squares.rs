//! Linear least squares with few terms, and with few digits in their coefficients.

use std::collections::BTreeSet;

use nalgebra::{DMatrix, DVector};

use crate::wording::to_digits;

/// Sets of each size that the search carries on from. Terms that only help together are found as
/// long as one of them is among these.
const BEAM: usize = 40;
/// A term with less than this part of its square apart from the others is made of them.
const LEAST_INDEPENDENCE: f64 = 1e-11;
/// A coefficient that needs more digits keeps this many.
const MOST_DIGITS: usize = 9;

/// The misfit of coefficients c is `total` − 2 c·`projections` + c·`gram` c.
#[derive(Clone)]
pub struct LeastSquares {
    pub gram: DMatrix<f64>,
    pub projections: DVector<f64>,
    pub total: f64,
}

#[derive(Clone)]
pub struct Selection {
    /// Rising.
    pub terms: Vec<usize>,
    pub coefficients: DVector<f64>,
    pub score: f64,
}

impl LeastSquares {
    /// For `design`·c ≈ `targets`.
    pub fn of_rows(design: &DMatrix<f64>, targets: &DVector<f64>) -> Self {
        Self {
            gram: design.tr_mul(design),
            projections: design.tr_mul(targets),
            total: targets.norm_squared(),
        }
    }

    /// The misfit is the distance from `best`, as `gram` measures it.
    pub fn around(best: &DVector<f64>, gram: DMatrix<f64>) -> Self {
        let projections = &gram * best;
        Self {
            total: projections.dot(best),
            projections,
            gram,
        }
    }

    pub fn misfit(&self, coefficients: &DVector<f64>) -> f64 {
        let slope = &self.gram * coefficients - 2.0 * &self.projections;
        (self.total + slope.dot(coefficients)).max(0.0)
    }

    pub fn restricted(&self, terms: &[usize]) -> Self {
        Self {
            gram: self.gram.select_rows(terms).select_columns(terms),
            projections: self.projections.select_rows(terms),
            total: self.total,
        }
    }

    /// `None` if some terms cannot be told apart.
    pub fn solve(&self) -> Option<DVector<f64>> {
        let sizes = self.gram.diagonal().map(f64::sqrt);
        let correlations = self.gram.component_div(&(&sizes * sizes.transpose()));
        let factors = correlations.cholesky()?;
        let pivots = factors.l_dirty().diagonal();
        let are_apart = pivots
            .iter()
            .all(|pivot| pivot * pivot > LEAST_INDEPENDENCE);
        let scaled = factors.solve(&self.projections.component_div(&sizes));
        are_apart.then(|| scaled.component_div(&sizes))
    }

    /// The set of at most `most` terms with the least score, which is the sum of their `costs` and
    /// of what `judge` makes of their misfit.
    pub fn select(&self, costs: &[f64], most: usize, judge: impl Fn(f64) -> f64) -> Selection {
        let assess = |terms: Vec<usize>| {
            let problem = self.restricted(&terms);
            let coefficients = problem.solve()?;
            let cost: f64 = terms.iter().map(|&term| costs[term]).sum();
            let score = judge(problem.misfit(&coefficients)) + cost;
            score.is_finite().then_some(Selection {
                terms,
                coefficients,
                score,
            })
        };
        let mut best = Selection {
            terms: Vec::new(),
            coefficients: DVector::zeros(0),
            score: judge(self.total),
        };
        let mut beam = vec![best.clone()];
        for _ in 0..most {
            let mut sets = BTreeSet::new();
            for Selection { terms, .. } in &beam {
                for term in (0..costs.len()).filter(|term| !terms.contains(term)) {
                    let mut larger = [terms.as_slice(), &[term]].concat();
                    larger.sort_unstable();
                    sets.insert(larger);
                }
            }
            beam = sets.into_iter().filter_map(assess).collect();
            beam.sort_by(|a, b| a.score.total_cmp(&b.score));
            beam.truncate(BEAM);
            if let Some(first) = beam.first().filter(|first| first.score < best.score) {
                best = first.clone();
            }
        }
        best
    }

    /// The sum of the sizes of some terms, over the size of their sum.
    pub fn cancellation(&self, selection: &Selection) -> f64 {
        let gram = self.restricted(&selection.terms).gram;
        let coefficients = &selection.coefficients;
        let sizes = gram.diagonal().map(f64::sqrt).dot(&coefficients.abs());
        sizes / (gram * coefficients).dot(coefficients).sqrt()
    }

    /// Gives each coefficient after the first `kept`, in turn, the fewest digits that raise the
    /// misfit by at most `allowance` once the later ones have made up for it. With none it is 0.
    pub fn rounded(
        &self,
        mut coefficients: DVector<f64>,
        kept: usize,
        allowance: f64,
    ) -> DVector<f64> {
        for term in kept..coefficients.len() {
            let limit = self.misfit(&coefficients) + allowance;
            let with_digits = |digits: usize| {
                let mut trial = coefficients.clone();
                trial[term] = if digits == 0 {
                    0.0
                } else {
                    to_digits(trial[term], digits)
                };
                self.refitted_after(term, trial)
            };
            let mut trials = (0..MOST_DIGITS).map(with_digits);
            let shortest = trials.find(|trial| self.misfit(trial) <= limit);
            coefficients = shortest.unwrap_or_else(|| with_digits(MOST_DIGITS));
        }
        coefficients
    }

    fn refitted_after(&self, term: usize, mut coefficients: DVector<f64>) -> DVector<f64> {
        let later: Vec<usize> = (term + 1..coefficients.len()).collect();
        let residual = Self {
            projections: &self.projections - &self.gram * &coefficients,
            ..self.clone()
        };
        if let Some(change) = residual.restricted(&later).solve() {
            let mut free = coefficients.rows_mut(term + 1, later.len());
            free += change;
        }
        coefficients
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::btree_map;
    use proptest::prelude::*;

    use super::*;
    use crate::formula::testing::seeded;

    /// The powers 0 to 7 on [−1, 2], for a polynomial with these coefficients.
    fn powers_for(coefficients: &DVector<f64>) -> LeastSquares {
        let design = DMatrix::from_fn(31, 8, |row, power| {
            (0.1 * row as f64 - 1.0).powi(power as i32)
        });
        LeastSquares::of_rows(&design, &(&design * coefficients))
    }

    #[test]
    fn a_later_coefficient_makes_up_for_a_rounded_one() {
        // Only the sum of the two is known well.
        let design = DMatrix::from_row_slice(2, 2, &[1000.0, 1000.0, 1.0, 0.0]);
        let best = DVector::from_vec(vec![1.04, 0.3837]);
        let problem = LeastSquares::of_rows(&design, &(&design * &best));
        assert_eq!(
            problem.rounded(best.clone(), 0, 0.25).as_slice(),
            [1.0, 0.424]
        );
        assert_eq!(problem.rounded(best, 1, 0.25).as_slice(), [1.04, 0.384]);
    }

    #[test]
    fn a_term_that_others_make_up_is_refused() {
        let design = DMatrix::from_fn(5, 3, |row, term| [1.0, row as f64, 2.0 - row as f64][term]);
        assert!(
            LeastSquares::of_rows(&design, &DVector::zeros(5))
                .solve()
                .is_none()
        );
    }

    proptest! {
        #![proptest_config(seeded(60))]

        #[test]
        fn the_terms_of_a_sparse_polynomial_are_found(
            terms in btree_map(0usize..8, prop_oneof![-2.0..-0.5, 0.5..2.0], 0..4),
        ) {
            let exact = DVector::from_fn(8, |power, _| terms.get(&power).copied().unwrap_or(0.0));
            let chosen = powers_for(&exact).select(&[1e-5; 8], 6, |misfit| misfit);
            prop_assert!(chosen.terms.iter().eq(terms.keys()));
            prop_assert!((chosen.coefficients - exact.select_rows(&chosen.terms)).norm() < 1e-6);
        }
    }
}
