//! The drift and the diffusion of a system, in its observed variables.

use nalgebra::DMatrix;

use super::system::Symbols;
use super::{Chart, Kind, System};
use crate::formula::{Formulas, Graph, Id, Interval};

/// The drift α and the covariance rate β of dX = α dt + √β dW at one state.
#[derive(Clone, Debug, PartialEq)]
pub struct Coefficients {
    pub drift: Vec<f64>,
    pub diffusion: DMatrix<f64>,
}

impl Coefficients {
    /// How many values α and β have together.
    pub const fn count(dimension: usize) -> usize {
        dimension + dimension * dimension
    }

    /// From α, followed by the rows of β.
    pub fn from_values(dimension: usize, values: &[f64]) -> Self {
        let (drift, diffusion) = values.split_at(dimension);
        Self {
            drift: drift.to_vec(),
            diffusion: DMatrix::from_row_slice(dimension, dimension, diffusion),
        }
    }

    pub fn are_finite(&self) -> bool {
        let mut values = self.drift.iter().chain(&self.diffusion);
        values.all(|value| value.is_finite())
    }

    pub fn values(&self) -> Vec<f64> {
        [&self.drift, self.diffusion.transpose().as_slice()].concat()
    }
}

/// The coefficients as functions of the observed state. The drift of a map is its displacement.
pub struct CoefficientFormulas {
    dimension: usize,
    formulas: Formulas,
}

impl CoefficientFormulas {
    pub fn of(system: &System) -> Self {
        let mut symbols = system.symbols();
        let zero = symbols.graph.constant(0.0);
        let next = symbols.motion.clone();
        if let Some(chart) = &system.chart {
            observe_through(chart, &mut symbols, zero);
        }
        if system.kind == Kind::Map {
            symbols.motion = displacement(system.chart.as_ref(), &mut symbols, next);
        }
        let Symbols {
            mut graph,
            motion: mut outputs,
            noise,
            ..
        } = symbols;
        let dimension = system.dimension();
        for k in 0..dimension {
            for l in 0..dimension {
                outputs.push(covariance(&mut graph, &noise, dimension, [k, l], zero));
            }
        }
        Self {
            dimension,
            formulas: system.of_observed_variables(&graph.extract(&outputs)),
        }
    }

    pub fn at(&self, state: &[f64]) -> Coefficients {
        Coefficients::from_values(self.dimension, &self.formulas.evaluate(state))
    }

    /// Over a box, in the order of `Coefficients::values`.
    pub fn bounds(&self, region: &[Interval]) -> Vec<Interval> {
        self.formulas.bounds(region)
    }
}

/// From the state to `next`, in the observed variables.
fn displacement(chart: Option<&Chart>, symbols: &mut Symbols, next: Vec<Id>) -> Vec<Id> {
    let graph = &mut symbols.graph;
    let [from, to] = [symbols.variables.clone(), next].map(|state| match chart {
        Some(chart) => graph.substitute(&chart.forward, &state),
        None => state,
    });
    let pairs = to.into_iter().zip(from);
    pairs.map(|(to, from)| graph.sub(to, from)).collect()
}

/// Entry (k, l) of σσᵀ.
fn covariance(
    graph: &mut Graph,
    noise: &[Id],
    dimension: usize,
    [k, l]: [usize; 2],
    zero: Id,
) -> Id {
    let processes = noise.len() / dimension;
    (0..processes).fold(zero, |sum, j| {
        graph.add_product(sum, 1.0, noise[k * processes + j], noise[l * processes + j])
    })
}

/// Itô's formula: g(X) has the noise ∇g σ, and the drift ∇g α + ½ σσᵀ:∇∇g.
fn observe_through(chart: &Chart, symbols: &mut Symbols, zero: Id) {
    let Symbols {
        graph,
        variables,
        motion,
        noise,
    } = symbols;
    let dimension = variables.len();
    let processes = noise.len() / dimension;
    let image = graph.substitute(&chart.forward, variables);
    let mut observed_drift = vec![zero; dimension];
    let mut observed_noise = vec![zero; noise.len()];
    for k in 0..dimension {
        let slopes = graph.derivatives(&image, k);
        for (entry, sum) in observed_noise.iter_mut().enumerate() {
            let factor = noise[k * processes + entry % processes];
            *sum = graph.add_product(*sum, 1.0, slopes[entry / processes], factor);
        }
        for (sum, &slope) in observed_drift.iter_mut().zip(&slopes) {
            *sum = graph.add_product(*sum, 1.0, slope, motion[k]);
        }
        for l in 0..dimension {
            let spread = covariance(graph, noise, dimension, [k, l], zero);
            for (sum, bend) in observed_drift.iter_mut().zip(graph.derivatives(&slopes, l)) {
                *sum = graph.add_product(*sum, 0.5, bend, spread);
            }
        }
    }
    *motion = observed_drift;
    *noise = observed_noise;
}
