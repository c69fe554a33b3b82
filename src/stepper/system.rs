//! A dynamical system on its domain.

use serde::{Deserialize, Serialize};

use crate::formula::{Formulas, Graph, Id};
use crate::space::Domain;

/// The kind of equation. How it is integrated is up to a `Scheme`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Kind {
    Sde,
    Ode,
    Map,
}

/// A change of coordinates g, from the variables of the equations to the observed ones.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Chart {
    pub forward: Formulas,
    pub inverse: Formulas,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct System {
    pub kind: Kind,
    /// The Itô drift, or the next state of a map.
    pub motion: Formulas,
    /// The noise matrix by rows: a row per variable and a column per Wiener process.
    pub noise: Formulas,
    pub gaussian_increments: bool,
    pub chart: Option<Chart>,
    /// In the observed variables.
    pub domain: Domain,
}

/// A system's formulas in a graph, from which others can be derived.
pub(super) struct Symbols {
    pub graph: Graph,
    pub variables: Vec<Id>,
    pub motion: Vec<Id>,
    pub noise: Vec<Id>,
}

impl System {
    pub fn dimension(&self) -> usize {
        self.motion.outputs.len()
    }

    pub fn processes(&self) -> usize {
        self.noise.outputs.len() / self.dimension()
    }

    pub fn is_deterministic(&self) -> bool {
        self.processes() == 0
    }

    /// Reads the noise in Stratonovich's sense, by adding ½ Σ σₖⱼ ∂ₖσᵢⱼ to the drift.
    pub fn convert_from_stratonovich(&mut self) {
        let Symbols {
            mut graph,
            motion: mut drift,
            noise,
            ..
        } = self.symbols();
        let processes = self.processes();
        for k in 0..self.dimension() {
            for (entry, slope) in graph.derivatives(&noise, k).into_iter().enumerate() {
                let i = entry / processes;
                let j = entry % processes;
                drift[i] = graph.add_product(drift[i], 0.5, noise[k * processes + j], slope);
            }
        }
        self.motion = graph.extract(&drift);
    }

    /// The variables of the equations at an observed state.
    pub fn to_own_variables(&self, state: &[f64]) -> Vec<f64> {
        match &self.chart {
            Some(chart) => chart.inverse.evaluate(state),
            None => state.to_vec(),
        }
    }

    /// Formulas of the equations' variables, as functions of the observed state.
    pub fn of_observed_variables(&self, formulas: &Formulas) -> Formulas {
        let Some(chart) = &self.chart else {
            return formulas.clone();
        };
        let mut graph = Graph::default();
        let observed = graph.variables(self.dimension());
        let own = graph.substitute(&chart.inverse, &observed);
        let outputs = graph.substitute(formulas, &own);
        graph.extract(&outputs)
    }

    pub(super) fn symbols(&self) -> Symbols {
        let mut graph = Graph::default();
        let variables = graph.variables(self.dimension());
        let motion = graph.substitute(&self.motion, &variables);
        let noise = graph.substitute(&self.noise, &variables);
        Symbols {
            graph,
            variables,
            motion,
            noise,
        }
    }
}
