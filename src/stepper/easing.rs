//! A step must be stable wherever an orbit starts, and the corners of a window can be far stiffer
//! than any place that orbits stay in. They leave such a corner at once, so short steps of the drift
//! take them out of it beforehand.

use nalgebra::DMatrix;

use super::{Kind, Scheme, Stepping, System};
use crate::formula::Formulas;
use crate::linalg::dense_eigenvalues;
use crate::space::States;

/// A state is stiff if its largest rate times the step is above this: half of what is stable.
const STIFF: f64 = 1.0;
/// The same product for the short steps.
const SHORT: f64 = 0.3;
/// They may take the time of so many steps. A stiffness that falls as 1/t is gone by then.
const LONGEST: f64 = 4.0;
const MOST_SHORT_STEPS: usize = 200;

pub struct Easing<'a> {
    system: &'a System,
    dt: f64,
    /// The drift's Jacobian, by columns.
    slopes: Formulas,
}

impl<'a> Easing<'a> {
    /// `None` if the scheme is not an explicit one for an SDE.
    pub fn new(system: &'a System, stepping: Stepping) -> Option<Self> {
        if system.kind != Kind::Sde || stepping.scheme == Scheme::Exponential {
            return None;
        }
        let mut symbols = system.symbols();
        let slopes: Vec<_> = (0..system.dimension())
            .flat_map(|k| symbols.graph.derivatives(&symbols.motion, k))
            .collect();
        Some(Self {
            system,
            dt: stepping.dt,
            slopes: symbols.graph.extract(&slopes),
        })
    }

    /// Moves the stiff states. One that the drift does not soon take to calmer ground stays.
    pub fn apply(&self, states: &mut States) {
        for state in states.iter_mut() {
            if let Some(eased) = self.eased(state) {
                state.copy_from_slice(&eased);
            }
        }
    }

    /// Whether a step from this state is still too long.
    pub fn is_stiff(&self, state: &[f64]) -> bool {
        let rate = self.largest_rate(&self.system.to_own_variables(state));
        rate.is_some_and(|rate| rate * self.dt > STIFF)
    }

    fn eased(&self, state: &[f64]) -> Option<Vec<f64>> {
        let mut own = self.system.to_own_variables(state);
        let mut time = 0.0;
        for _ in 0..MOST_SHORT_STEPS {
            let rate = self.largest_rate(&own)?;
            if rate * self.dt <= STIFF {
                let observed = match &self.system.chart {
                    Some(chart) => chart.forward.evaluate(&own),
                    None => own,
                };
                let has_moved = time > 0.0 && time <= LONGEST * self.dt;
                return (has_moved && self.system.domain.contains(&observed)).then_some(observed);
            }
            let velocity = self.system.motion.evaluate(&own);
            for (x, speed) in own.iter_mut().zip(velocity) {
                *x += SHORT / rate * speed;
            }
            time += SHORT / rate;
        }
        None
    }

    fn largest_rate(&self, own: &[f64]) -> Option<f64> {
        let jacobian = DMatrix::from_vec(own.len(), own.len(), self.slopes.evaluate(own));
        let sizes = dense_eigenvalues(&jacobian)?.into_iter().map(|x| x.norm());
        sizes.reduce(f64::max)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formula::Graph;
    use crate::grid::testing::cube;
    use crate::space::Boundary;

    /// dx = −100·xᵖ dt + dW between −1 and 1.
    fn contraction(power: usize) -> System {
        let mut graph = Graph::default();
        let x = graph.variables(1)[0];
        let factor = graph.constant(-100.0);
        let drift = (0..power).fold(factor, |product, _| graph.mul(product, x));
        let one = graph.constant(1.0);
        System {
            kind: Kind::Sde,
            motion: graph.extract(&[drift]),
            noise: graph.extract(&[one]),
            gaussian_increments: false,
            chart: None,
            domain: cube(Boundary::Open, &[1]).window,
        }
    }

    #[test]
    fn only_a_stiffness_that_passes_is_eased() {
        let stepping = Scheme::Heun.with_dt(0.03);
        let eased = |power: usize| {
            let system = contraction(power);
            let easing = Easing::new(&system, stepping).unwrap();
            let mut states = States::collect(1, [[0.1], [0.9]]);
            easing.apply(&mut states);
            (states[0][0], states[1][0], easing.is_stiff(&states[1]))
        };
        // The slope 300·x² times the step is 1 at x = 1/3.
        let (calm, stiff, is_still_stiff) = eased(3);
        assert_eq!((calm, is_still_stiff), (0.1, false));
        assert!((0.29..0.334).contains(&stiff), "{stiff}");
        assert_eq!(eased(1), (0.1, 0.9, true));
    }
}
