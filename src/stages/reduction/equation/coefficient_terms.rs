//! The terms that a drift or a noise may have.

use super::job_terms::{self, JobTerms};
use super::terms::{Argument, Term, library};
use crate::formula::compile;
use crate::observable::MOST_SLOW_VARIABLES;
use crate::space::{Axis, States};
use crate::stages::Scene;
use crate::stages::reduction::Modes;
use crate::stats::{Moments, quantile};
use crate::stepper::System;

/// The highest degree, by the number of slow variables.
const DEGREES: [usize; MOST_SLOW_VARIABLES] = [7, 4, 3];
/// The part of the mass beyond either flank of a series.
const BEYOND_A_FLANK: f64 = 0.01;

/// For an SDE with these modes. They are defined on all its window, and have its periods.
/// Some are those of the `system`'s own formulas.
pub fn coefficient_terms(
    system: &System,
    scene: &Scene,
    names: &[String],
    modes: &Modes,
) -> Vec<Term> {
    let system = job_terms::readable(system, scene);
    let window = &modes.grid.window;
    let mut points = States::collect(names.len(), modes.grid.nodes());
    let mass = modes.spectrum.positive_mass();
    let argument = |(k, axis): (usize, &Axis)| {
        let mut density: Vec<_> = points.variable(k).zip(mass.iter().copied()).collect();
        let mut moments: Moments = density.iter().copied().collect();
        // A series knows the masses of its wells only roughly, and so its mean.
        if scene.is_measured() {
            let [low, high] =
                [BEYOND_A_FLANK, 1.0 - BEYOND_A_FLANK].map(|part| quantile(&mut density, part));
            moments.mean = low.midpoint(high);
        }
        Argument::new(&names[k], axis, moments)
    };
    let arguments: Vec<Argument> = window.axes.iter().enumerate().map(argument).collect();
    points.extend((0..1 << names.len()).map(|corner: usize| {
        window.point::<Vec<f64>>(|k, axis| {
            if corner >> k & 1 == 0 {
                axis.low
            } else {
                axis.high
            }
        })
    }));

    let is_never_negative = |text: &&String| {
        compile(text, names)
            .is_some_and(|formula| points.iter().all(|point| formula.at(point) >= 0.0))
    };
    let mut others = Vec::new();
    for (name, _) in names
        .iter()
        .zip(&window.axes)
        .filter(|(_, axis)| !axis.is_periodic())
    {
        let JobTerms { terms, sums } = system
            .map(|system| JobTerms::in_one_variable(system, name))
            .unwrap_or_default();
        others.extend(terms);
        // A radius has the first in its drift, and a count the second in its noise.
        if is_never_negative(&name) {
            others.extend([format!("1/{name}"), format!("sqrt({name})")]);
        }
        for sum in sums.iter().filter(is_never_negative) {
            others.extend([
                format!("1/{sum}"),
                format!("1/sqrt{sum}"),
                format!("{name}/{sum}"),
                format!("{name}/{sum}^2"),
            ]);
        }
    }
    let mut terms = library(&arguments, names, DEGREES[names.len() - 1], others);
    terms.retain(|term| term.is_finite_on(&points));
    terms
}
