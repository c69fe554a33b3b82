//! A dynamical system on its domain.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::formula::{Formulas, Graph, Id, Node};
use crate::space::Domain;

/// A state of so many variables fits in registers, and all the partial derivatives of its system
/// can be written out.
pub(super) const FEW_VARIABLES: usize = 4;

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

/// The entries of the noise matrix that are not zero: with many variables, usually few of them.
pub(super) struct NoiseEntries {
    pub places: Vec<NoisePlace>,
    /// An output for each place.
    pub formulas: Formulas,
    shape: (usize, usize),
}

#[derive(Clone, Copy)]
pub(super) struct NoisePlace {
    pub variable: usize,
    pub process: usize,
    pub is_constant: bool,
}

impl NoiseEntries {
    /// Those that have an entry, in order.
    pub fn processes(&self) -> Vec<usize> {
        let mut processes: Vec<usize> = self.places.iter().map(|place| place.process).collect();
        processes.sort_unstable();
        processes.dedup();
        processes
    }

    /// The entries of the processes that have a factor which depends on the state.
    pub fn of_varying_processes(&self) -> Self {
        let mut varies = vec![false; self.shape.1];
        for place in &self.places {
            varies[place.process] |= !place.is_constant;
        }
        let entries = self.places.iter().zip(&self.formulas.outputs);
        let (places, outputs) = entries.filter(|(place, _)| varies[place.process]).unzip();
        let nodes = self.formulas.nodes.clone();
        Self {
            places,
            formulas: Formulas { nodes, outputs },
            shape: self.shape,
        }
    }

    /// The whole matrix, at a value of the equations' variables.
    pub fn at(&self, state: &[f64]) -> DMatrix<f64> {
        let mut matrix = DMatrix::zeros(self.shape.0, self.shape.1);
        for (place, factor) in self.places.iter().zip(self.formulas.evaluate(state)) {
            matrix[(place.variable, place.process)] = factor;
        }
        matrix
    }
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
        let varies = |&entry: &usize| graph.value(noise[entry]).is_none();
        let varying: Vec<usize> = (0..noise.len()).filter(varies).collect();
        let factors: Vec<Id> = varying.iter().map(|&entry| noise[entry]).collect();
        for k in 0..self.dimension() {
            for (&entry, slope) in varying.iter().zip(graph.derivatives(&factors, k)) {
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

    pub(super) fn noise_entries(&self) -> NoiseEntries {
        let processes = self.processes();
        let mut places = Vec::new();
        let mut outputs = Vec::new();
        for (entry, &id) in self.noise.outputs.iter().enumerate() {
            let node = self.noise.nodes[id];
            if !matches!(node, Node::Constant(bits) if f64::from_bits(bits) == 0.0) {
                outputs.push(id);
                places.push(NoisePlace {
                    variable: entry / processes,
                    process: entry % processes,
                    is_constant: matches!(node, Node::Constant(_)),
                });
            }
        }
        let nodes = self.noise.nodes.clone();
        NoiseEntries {
            places,
            formulas: Formulas { nodes, outputs },
            shape: (self.dimension(), processes),
        }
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
