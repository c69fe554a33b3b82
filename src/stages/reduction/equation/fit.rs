//! The fewest terms and digits that meet the targets.

use nalgebra::{DMatrix, DVector};

use super::targets::{Entry, Target, Targets};
use super::terms::{self, Term};
use crate::linalg::LeastSquares;

const MOST_TERMS: usize = 8;
/// In terms. A centre is a number too, and `1 - 2*s` reads better than `-2*(s - 0.5)`.
const COST_OF_A_ROOT: f64 = 0.3;
const COST_OF_A_CENTRE: f64 = 1.1;
/// More than two terms about 0 may cancel so many digits. Each further one costs a term, since no
/// reader sees a double well in `1700 - 21.34*s^2 + 1.0679*s^3 - 0.0005335*s^5`.
const FREE_DIGITS: f64 = 2.0;
/// The misfit that rounding one coefficient may add, as a part of the price of a term.
const PRICE_OF_A_DIGIT: f64 = 0.7;

/// A sum of terms, or for a noise its root.
pub struct Formula {
    pub sum: String,
    pub is_root: bool,
}

/// One way to write an entry. Its offsets from the measured values are `columns`·c − `wanted`.
struct Form<'a> {
    target: &'a Target,
    is_root: bool,
    terms: Vec<usize>,
    columns: DMatrix<f64>,
    wanted: DVector<f64>,
}

/// One for each entry. Terms are chosen for each alone, and their coefficients for all together.
pub fn formulas(targets: &Targets, terms: &[Term], price: f64) -> Vec<Formula> {
    let values = terms::values(terms, &targets.nodes);

    let shortest = |target| {
        let forms = Form::all(target, &values).into_iter();
        let chosen = forms.map(|form| form.with_fewest_terms(terms, price));
        let (_, form) = chosen
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .expect("each has a form");
        form
    };
    let forms: Vec<Form> = targets.entries.iter().map(shortest).collect();

    let problem = together(&forms, &targets.corrections);
    let best = problem.solve().unwrap_or_else(|| each_alone(&forms));
    let rounded = problem.rounded(best, 0, PRICE_OF_A_DIGIT * price);
    let mut coefficients = rounded.iter().copied();
    let formulas = forms.iter().map(|form| {
        let texts = form.terms.iter().map(|&term| terms[term].text.as_str());
        let parts = texts
            .zip(&mut coefficients)
            .map(|(text, coefficient)| (coefficient, text));
        Formula {
            sum: terms::sum(parts),
            is_root: form.is_root,
        }
    });
    formulas.collect()
}

impl<'a> Form<'a> {
    /// With every term.
    fn all(target: &'a Target, values: &DMatrix<f64>) -> Vec<Self> {
        let mut forms = vec![Self {
            target,
            is_root: false,
            terms: (0..values.ncols()).collect(),
            columns: values.clone(),
            wanted: target.values.clone(),
        }];
        if matches!(target.entry, Entry::Noise(k, l) if k == l) {
            // To first order, √f − v is (f − v²)/2v.
            let slopes = target
                .values
                .zip_map(&target.errors, |value, error| 0.5 / value.max(error));
            forms.push(Self {
                target,
                is_root: true,
                terms: forms[0].terms.clone(),
                columns: DMatrix::from_diagonal(&slopes) * values,
                wanted: target
                    .values
                    .component_mul(&target.values)
                    .component_mul(&slopes),
            });
        }
        forms
    }

    /// With its score.
    fn with_fewest_terms(self, terms: &[Term], price: f64) -> (f64, Self) {
        let problem = self.alone();
        let select = |is_barred: fn(&Term) -> bool| {
            let cost = |term: &Term| {
                if is_barred(term) {
                    f64::INFINITY
                } else {
                    price * term.cost
                }
            };
            let prices: Vec<f64> = terms.iter().map(cost).collect();
            problem.select(&prices, MOST_TERMS, |misfit| misfit)
        };
        let mut chosen = select(|term| term.is_centred);
        if terms.iter().any(|term| term.is_centred) {
            if chosen.terms.len() > 2 {
                let digits = problem.cancellation(&chosen).log10();
                chosen.score += price * (digits - FREE_DIGITS).max(0.0);
            }
            let mut centred = select(|term| term.has_centred_twin);
            centred.score += COST_OF_A_CENTRE * price;
            chosen = std::cmp::min_by(chosen, centred, |a, b| a.score.total_cmp(&b.score));
        }
        let extra = if self.is_root {
            COST_OF_A_ROOT * price
        } else {
            0.0
        };
        let form = Self {
            columns: self.columns.select_columns(&chosen.terms),
            terms: chosen.terms,
            ..self
        };
        (chosen.score + extra, form)
    }

    /// As if the other entries were as measured.
    fn alone(&self) -> LeastSquares {
        together(
            std::slice::from_ref(self),
            &DVector::zeros(self.target.effects.nrows()),
        )
    }
}

/// The effects of all entries add up, and should come to `corrections`.
fn together(forms: &[Form], corrections: &DVector<f64>) -> LeastSquares {
    let nodes = forms[0].wanted.len();
    let effects = corrections.len();
    let unknowns = forms.iter().map(|form| form.terms.len()).sum();
    let mut design = DMatrix::zeros(effects + forms.len() * nodes, unknowns);
    let mut targets = corrections.clone().resize_vertically(design.nrows(), 0.0);
    let mut column = 0;
    for (
        index,
        Form {
            target,
            columns,
            wanted,
            ..
        },
    ) in forms.iter().enumerate()
    {
        let row = effects + index * nodes;
        let weighted = DMatrix::from_diagonal(&target.weights) * columns;
        design
            .view_mut((row, column), columns.shape())
            .copy_from(&weighted);
        targets
            .rows_mut(row, nodes)
            .copy_from(&wanted.component_mul(&target.weights));
        design
            .view_mut((0, column), (effects, columns.ncols()))
            .copy_from(&(&target.effects * columns));
        targets
            .rows_mut(0, effects)
            .gemv(1.0, &target.effects, wanted, 1.0);
        column += columns.ncols();
    }
    LeastSquares::of_rows(&design, &targets)
}

/// For when the effects outweigh the values so far that the entries cannot be told apart.
fn each_alone(forms: &[Form]) -> DVector<f64> {
    let solutions = forms.iter().flat_map(|form| {
        let solution = form
            .alone()
            .solve()
            .unwrap_or_else(|| DVector::zeros(form.terms.len()));
        Vec::from(solution.data)
    });
    solutions.collect::<Vec<f64>>().into()
}
