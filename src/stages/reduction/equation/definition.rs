//! A short formula with the level sets of one slow variable.
//!
//! On a line, it is the sum of few terms that varies least within the fibers, against how much it
//! varies with θ. On a circle, it is an angle of the user's variables with a few terms added.

use nalgebra::{DMatrix, DVector};

use super::angles;
use super::focus::Focus;
use super::job_terms::{JobTerms, readable};
use super::scatter::{Grouping, Scatter};
use super::terms::{self, Argument, Term};
use crate::formula::{Formulas, Graph, compile};
use crate::linalg::LeastSquares;
use crate::space::{Axis, Domain};
use crate::stages::SlowVariable;
use crate::stages::dependence::unexplained_of;
use crate::stages::foliation::Foliation;
use crate::stats::Moments;
use crate::stepper::System;

/// The highest degree.
const DEGREE: usize = 3;
const MOST_TERMS: usize = 6;
/// Scatter within the fibers of this part of the variance, or 1% in size, is as good as none.
const NEGLIGIBLE: f64 = 1e-4;
/// A term must cut the scatter by e to this power, which is 3.3, or by this many times `LARGE`.
const PRICE_OF_A_TERM: f64 = 1.2;
const LARGE: f64 = 0.003;
/// Rounding one coefficient may add this part to the scatter.
const ROUNDING: f64 = 0.03;

#[derive(Clone)]
pub struct Definition {
    pub text: String,
    pub formula: Formulas,
    /// The range of one turn, if it is an angle.
    pub turn: Option<[f64; 2]>,
}

pub struct Search<'a> {
    theta: &'a Foliation<'a>,
    scatter: &'a Scatter<'a>,
    /// Of the user's variables.
    names: Vec<String>,
    /// Those that a phase may be.
    angles: Vec<Axis>,
    terms: Vec<Term>,
    /// A row for each state and a column for each term, as they are and centred.
    values: DMatrix<f64>,
    centred: DMatrix<f64>,
}

/// The terms' covariances, for one grouping of the states.
struct Covariances {
    grouping: Grouping,
    within: DMatrix<f64>,
    /// Within the groups, with a negligible part of that over all states.
    gram: DMatrix<f64>,
}

impl Definition {
    /// Variable k itself.
    pub fn of_variable(domain: &Domain, k: usize) -> Self {
        let axis = &domain.axes[k];
        let mut graph = Graph::default();
        let variables = graph.variables(domain.dimension());
        Self {
            text: axis.name.clone(),
            formula: graph.extract(&variables[k..=k]),
            turn: axis.is_periodic().then_some([axis.low, axis.high]),
        }
    }
}

impl<'a> Search<'a> {
    pub fn new(
        system: &'a System,
        theta: &'a Foliation,
        scatter: &'a Scatter,
        focus: Focus,
    ) -> Self {
        let names: Vec<String> = system
            .domain
            .axes
            .iter()
            .map(|axis| axis.name.clone())
            .collect();
        let axes: Vec<Axis> = focus
            .variables
            .iter()
            .map(|&k| system.domain.axes[k].clone())
            .collect();
        let moments_of = |&k: &usize| {
            scatter
                .states
                .variable(k)
                .zip(scatter.weights.iter().copied())
                .collect()
        };
        let moments: Vec<Moments> = focus.variables.iter().map(moments_of).collect();
        let arguments: Vec<Argument> = axes
            .iter()
            .zip(&moments)
            .map(|(axis, &moments)| Argument::new(&axis.name, axis, moments))
            .collect();
        let mut others = focus.terms;
        if let Some(system) = readable(system, theta.scene) {
            others.extend(JobTerms::in_observed_variables(system, &names).terms);
        }
        let mut terms = terms::library(&arguments, &names, DEGREE, others);
        // A definition has no constant, and so no use for a moved variable either.
        let is_moved_variable = |term: &Term| term.is_centred && !term.text.contains(['^', '*']);
        terms.retain(|term| {
            term.text != "1" && !is_moved_variable(term) && term.is_finite_on(&scatter.states)
        });
        let values = terms::values(&terms, &scatter.states);
        let mut centred = values.clone();
        for mut column in centred.column_iter_mut() {
            column.copy_from(&scatter.centred(column.clone_owned()));
        }
        Self {
            theta,
            scatter,
            names,
            angles: [angles::candidates(&axes, &moments), focus.angles].concat(),
            terms,
            values,
            centred,
        }
    }

    /// For θₖ, and unlike the `earlier` ones. `None` if nothing varies with it.
    pub fn find(&self, k: usize, grouping: Grouping, earlier: &[Definition]) -> Option<Definition> {
        let within = self.scatter.columns_within(grouping, &self.values);
        let gram = within.tr_mul(&within) + NEGLIGIBLE * self.centred.tr_mul(&self.centred);
        let covariances = Covariances {
            grouping,
            within,
            gram,
        };
        if self.scatter.axis(k).is_periodic() {
            self.on_a_circle(k, &covariances)
        } else {
            self.on_a_line(k, &self.news_in(k, earlier), &covariances)
        }
    }

    /// The part of θₖ that no combination of the `earlier` definitions gives, of length 1.
    fn news_in(&self, k: usize, earlier: &[Definition]) -> DVector<f64> {
        let states = &self.scatter.states;
        let on_lines = earlier
            .iter()
            .filter(|definition| definition.turn.is_none());
        let mut columns: Vec<DVector<f64>> = on_lines
            .map(|known| {
                DVector::from_fn(states.len(), |state, _| known.formula.at(&states[state]))
            })
            .chain([self.scatter.theta(k)])
            .map(|values| self.scatter.centred(values))
            .collect();
        for column in 0..columns.len() {
            for before in 0..column {
                let shared = columns[before].dot(&columns[column]) * &columns[before];
                columns[column] -= shared;
            }
            columns[column].normalize_mut();
        }
        columns.pop().expect("θ is the last")
    }

    /// With b the covariances of the terms with `target`, c·Gc + (c·b − 1)² is least where the
    /// ratio r = c·Gc/(c·b)² is, and is then r/(1 + r).
    fn on_a_line(
        &self,
        k: usize,
        target: &DVector<f64>,
        covariances: &Covariances,
    ) -> Option<Definition> {
        let with_target = self.centred.tr_mul(target);
        let problem = LeastSquares {
            gram: &covariances.gram + &with_target * with_target.transpose(),
            projections: with_target,
            total: 1.0,
        };
        let chosen = problem.select(&self.prices(), MOST_TERMS, |misfit| {
            badness(misfit / (1.0 - misfit))
        });
        let with = |terms: &[usize]| {
            self.rounded(
                terms,
                &problem.restricted(terms).solve()?,
                &covariances.gram,
            )
        };
        match covariances.grouping {
            Grouping::ByCoordinate(_) => with(&self.pruned(k, chosen.terms, with)),
            Grouping::ByFiber => with(&chosen.terms),
        }
    }

    /// A term may cut the scatter merely by flattening the formula where θₖ is noisy. So each must
    /// also pay for itself in how much of θₖ the formula explains, which no such bending changes.
    fn pruned(
        &self,
        k: usize,
        mut terms: Vec<usize>,
        with: impl Fn(&[usize]) -> Option<Definition>,
    ) -> Vec<usize> {
        let scene = self.theta.scene;
        let badness_of = |terms: &[usize]| {
            let slow =
                SlowVariable::of_formulas([(&with(terms)?.formula, None)].into_iter(), scene);
            let left = unexplained_of(
                &Foliation::new(scene, &slow),
                &self.theta.slow.coordinates[k],
            );
            Some(badness(left + NEGLIGIBLE))
        };
        while let Some(now) = badness_of(&terms) {
            let shorter = (0..terms.len()).filter_map(|dropped| {
                let rest = [&terms[..dropped], &terms[dropped + 1..]].concat();
                Some((badness_of(&rest)?, rest))
            });
            match shorter.min_by(|a, b| a.0.total_cmp(&b.0)) {
                Some((then, rest)) if then < now + PRICE_OF_A_TERM => terms = rest,
                _ => break,
            }
        }
        terms
    }

    /// With the most important term first, and its coefficient 1.
    fn rounded(
        &self,
        terms: &[usize],
        coefficients: &DVector<f64>,
        gram: &DMatrix<f64>,
    ) -> Option<Definition> {
        let mut parts: Vec<(usize, f64)> = terms
            .iter()
            .copied()
            .zip(coefficients.iter().copied())
            .collect();
        let importance = |&(term, coefficient): &(usize, f64)| {
            coefficient.abs() * self.centred.column(term).norm()
        };
        parts.sort_by(|a, b| importance(b).total_cmp(&importance(a)));
        let (terms, coefficients): (Vec<usize>, Vec<f64>) = parts.into_iter().unzip();

        let best = DVector::from_column_slice(&coefficients) / *coefficients.first()?;
        let gram = gram.select_rows(&terms).select_columns(&terms);
        let allowance = ROUNDING * (&gram * &best).dot(&best);
        let rounded = LeastSquares::around(&best, gram).rounded(best.clone(), 1, allowance);
        let text = terms::sum(self.parts(&terms, &rounded));
        self.definition(without_brackets(&text).to_owned(), None)
    }

    fn on_a_circle(&self, k: usize, covariances: &Covariances) -> Option<Definition> {
        let candidates = self.angles.iter().filter_map(|angle| {
            let formula = compile(&angle.name, &self.names)?;
            let values: Vec<f64> = self
                .scatter
                .states
                .iter()
                .map(|state| formula.at(state))
                .collect();
            angles::turns_with(self.scatter, k, angle, &values).then_some(())?;
            let offsets = self
                .scatter
                .angles_within(covariances.grouping, angle, &values);
            // That of an even spread around the circle.
            let variance = angle.width().powi(2) / 12.0;
            let problem = LeastSquares {
                gram: &covariances.gram / variance,
                projections: -covariances.within.tr_mul(&offsets) / variance,
                total: offsets.norm_squared() / variance + NEGLIGIBLE,
            };
            let chosen = problem.select(&self.prices(), MOST_TERMS - 1, badness);
            Some((angle, problem.restricted(&chosen.terms), chosen))
        });
        let (angle, problem, chosen) = candidates.min_by(|a, b| a.2.score.total_cmp(&b.2.score))?;
        let allowance = ROUNDING * problem.misfit(&chosen.coefficients);
        let rounded = problem.rounded(chosen.coefficients, 0, allowance);
        let parts =
            std::iter::once((1.0, angle.name.as_str())).chain(self.parts(&chosen.terms, &rounded));
        self.definition(terms::sum(parts), Some([angle.low, angle.high]))
    }

    fn prices(&self) -> Vec<f64> {
        self.terms
            .iter()
            .map(|term| PRICE_OF_A_TERM * term.cost)
            .collect()
    }

    fn parts(&self, terms: &[usize], coefficients: &DVector<f64>) -> Vec<(f64, &str)> {
        let texts = terms.iter().map(|&term| self.terms[term].text.as_str());
        coefficients.iter().copied().zip(texts).collect()
    }

    fn definition(&self, text: String, turn: Option<[f64; 2]>) -> Option<Definition> {
        Some(Definition {
            formula: compile(&text, &self.names)?,
            text,
            turn,
        })
    }
}

/// A total that stands alone needs none.
fn without_brackets(text: &str) -> &str {
    let inside = text
        .strip_prefix('(')
        .and_then(|rest| rest.strip_suffix(')'));
    inside
        .filter(|inside| !inside.contains('('))
        .unwrap_or(text)
}

/// Of a scatter within the fibers, as a part of the variance.
fn badness(scatter: f64) -> f64 {
    scatter.ln() + scatter / LARGE
}
