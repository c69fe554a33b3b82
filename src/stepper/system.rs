//! A dynamical system on its domain.

use serde::{Deserialize, Serialize};

use crate::formula::{Formulas, Graph, Id};
use crate::grid::{Domain, Point};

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

/// The drift α and the covariance rate β of dX = α dt + √β dW at one point.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Coefficients {
    pub drift: Point,
    pub diffusion: [Point; 4],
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
        let (mut graph, _, mut drift, noise) = self.graph();
        let processes = self.processes();
        for k in 0..self.dimension() {
            for (entry, slope) in graph.derivatives(&noise, k).into_iter().enumerate() {
                let (i, j) = (entry / processes, entry % processes);
                drift[i] = graph.add_product(drift[i], 0.5, noise[k * processes + j], slope);
            }
        }
        self.motion = graph.extract(&drift);
    }

    /// The coefficients as a function of the observed variables, by Itô's formula where there is a chart.
    pub fn coefficients(&self) -> impl Fn(&Point) -> Coefficients + use<> {
        let (dimension, processes) = (self.dimension(), self.processes());
        let (mut graph, variables, mut drift, noise) = self.graph();
        let zero = graph.constant(0.0);
        let covariance = |graph: &mut Graph, noise: &[Id], i: usize, k: usize| {
            (0..processes).fold(zero, |sum, j| {
                graph.add_product(sum, 1.0, noise[i * processes + j], noise[k * processes + j])
            })
        };
        let mut observed_noise = noise.clone();
        if let Some(chart) = &self.chart {
            let image = graph.substitute(&chart.forward, &variables);
            let mut observed_drift = vec![zero; dimension];
            observed_noise.fill(zero);
            for k in 0..dimension {
                let slopes = graph.derivatives(&image, k);
                for (entry, sum) in observed_noise.iter_mut().enumerate() {
                    *sum = graph.add_product(
                        *sum,
                        1.0,
                        slopes[entry / processes],
                        noise[k * processes + entry % processes],
                    );
                }
                for (sum, &slope) in observed_drift.iter_mut().zip(&slopes) {
                    *sum = graph.add_product(*sum, 1.0, slope, drift[k]);
                }
                for l in 0..dimension {
                    let spread = covariance(&mut graph, &noise, k, l);
                    for (sum, bend) in observed_drift.iter_mut().zip(graph.derivatives(&slopes, l))
                    {
                        *sum = graph.add_product(*sum, 0.5, bend, spread);
                    }
                }
            }
            drift = observed_drift;
        }
        drift.extend(
            (0..dimension.pow(2))
                .map(|at| covariance(&mut graph, &observed_noise, at / dimension, at % dimension)),
        );
        let (formulas, system) = (graph.extract(&drift), self.clone());
        move |point| {
            let values = formulas.evaluate(&system.to_own_variables(point));
            let mut coefficients = Coefficients::default();
            let rows = std::iter::once(&mut coefficients.drift).chain(&mut coefficients.diffusion);
            rows.zip(values.chunks(dimension))
                .for_each(|(row, values)| row[..dimension].copy_from_slice(values));
            coefficients
        }
    }

    /// The variables of the equations at an observed point.
    pub fn to_own_variables(&self, point: &Point) -> Vec<f64> {
        self.chart.as_ref().map_or_else(
            || point[..self.dimension()].to_vec(),
            |chart| chart.inverse.evaluate(point),
        )
    }

    /// A graph with the variables, the motion and the noise in it.
    pub(super) fn graph(&self) -> (Graph, Vec<Id>, Vec<Id>, Vec<Id>) {
        let mut graph = Graph::default();
        let variables = graph.variables(self.dimension());
        let (motion, noise) = (
            graph.substitute(&self.motion, &variables),
            graph.substitute(&self.noise, &variables),
        );
        (graph, variables, motion, noise)
    }
}
