//! The variables s of the equation.

use super::definition::{Definition, Search};
use super::focus::Focus;
use super::scatter::{Grouping, Scatter};
use crate::grid::Grid;
use crate::spec::Job;
use crate::stages::SlowVariable;
use crate::stages::dependence::unexplained_of;
use crate::stages::foliation::Foliation;
use crate::stages::reduction::ensemble::Ensemble;
use crate::stepper::System;

/// A formula must explain this part of θ's variance. What is left is fast in the formula or noise
/// in θ, and a few per cent of either do no harm.
const LEAST_EXPLAINED: f64 = 0.97;
/// The user's own variables are taken with no search if they explain this much.
const EXPLAINED_BY_OWN_VARIABLES: f64 = 0.99;

pub struct Variables {
    /// `None` for each where no short formula fits.
    pub definitions: Vec<Option<String>>,
    /// `None` if s is θ.
    pub other_than_theta: Option<SlowVariable>,
    /// The least part of a θₖ's variance that a function of s explains.
    pub explained: f64,
    pub are_slow: bool,
}

impl Variables {
    /// The job's `reduction.coordinate`.
    pub fn given(job: &Job, are_slow: bool) -> Self {
        let texts = job
            .slow_coordinates
            .iter()
            .map(|given| Some(given.text.clone()));
        Self::theta(texts.collect(), are_slow)
    }

    fn theta(definitions: Vec<Option<String>>, are_slow: bool) -> Self {
        Self {
            definitions,
            other_than_theta: None,
            explained: 1.0,
            are_slow,
        }
    }

    /// `ensemble` populates the fibers of θ at the nodes of `lattice`.
    pub fn find(system: &System, theta: &Foliation, lattice: &Grid, ensemble: &Ensemble) -> Self {
        let dimension = lattice.dimension();
        let of_variable = |k| Definition::of_variable(&system.domain, k);
        if system.dimension() == 1 {
            return Self::defined(&[of_variable(0)], theta);
        }
        let focus = Focus::of(&system.domain, theta);
        // Eigenfunctions mix several slow variables, and may even fold them.
        if dimension > 1 {
            let own = subsets(focus.variables.len(), dimension)
                .into_iter()
                .map(|subset| {
                    Self::defined(
                        &subset
                            .into_iter()
                            .map(|at| of_variable(focus.variables[at]))
                            .collect::<Vec<_>>(),
                        theta,
                    )
                });
            let best = own.max_by(|a, b| a.explained.total_cmp(&b.explained));
            if let Some(best) = best.filter(|best| best.explained >= EXPLAINED_BY_OWN_VARIABLES) {
                return best;
            }
        }

        let scatter = Scatter::new(theta, lattice, ensemble);
        let search = Search::new(system, theta, &scatter, focus);
        let with = |grouping: fn(usize) -> Grouping| {
            let mut definitions = Vec::new();
            for k in 0..dimension {
                definitions.push(search.find(k, grouping(k), &definitions)?);
            }
            let variables = Self::defined(&definitions, theta);
            (variables.explained >= LEAST_EXPLAINED).then_some(variables)
        };
        // Failing a formula for each θₖ, they need only have θ's fibers together.
        with(Grouping::ByCoordinate)
            .or_else(|| with(|_| Grouping::ByFiber))
            .unwrap_or_else(|| Self::theta(vec![None; dimension], true))
    }

    fn defined(definitions: &[Definition], theta: &Foliation) -> Self {
        let formulas = definitions
            .iter()
            .map(|definition| (&definition.formula, definition.turn));
        let slow = SlowVariable::of_formulas(formulas, theta.scene);
        let by_formulas = Foliation::new(theta.scene, &slow);
        let left = theta
            .slow
            .coordinates
            .iter()
            .map(|of_theta| unexplained_of(&by_formulas, of_theta));
        Self {
            definitions: definitions
                .iter()
                .map(|definition| Some(definition.text.clone()))
                .collect(),
            explained: 1.0 - left.fold(0.0, f64::max),
            other_than_theta: Some(slow),
            are_slow: true,
        }
    }
}

/// Of `size` numbers below `count`, each rising.
fn subsets(count: usize, size: usize) -> Vec<Vec<usize>> {
    if size == 0 {
        return vec![Vec::new()];
    }
    let with_last = |last| {
        subsets(last, size - 1)
            .into_iter()
            .map(move |rest| [rest, vec![last]].concat())
    };
    (0..count).flat_map(with_last).collect()
}
