//! The equations linearised at the states of a sample. With many variables only some states are
//! examined: a few that stand for the weight, and the stiffest.

use nalgebra::DMatrix;
use num_complex::Complex64;

use super::System;
use super::evaluator::{Evaluator, along_a_line};
use super::spectrum::{arbitrary_vector, outer_eigenvalues};
use super::system::{FEW_VARIABLES, NoiseEntries, Symbols};
use crate::formula::Formulas;
use crate::linalg::dense_eigenvalues;
use crate::space::{Sample, States};
use crate::stats::resample;

/// The part of the states at which a step must be stable. It is not all of them, because a formula
/// such as √x has unbounded slope at a harmless edge.
pub const STABLE_QUANTILE: f64 = 0.998;
/// Formula nodes evaluated in all, with few variables: a fraction of a second.
const MOST_EVALUATIONS: usize = 20_000_000;
/// With many variables: the states that are screened for stiffness, and those that are examined.
const SCREENED_STATES: usize = 1000;
const TYPICAL_STATES: usize = 16;
const STIFFEST_STATES: usize = 4;

/// All of it is free of the variables' units.
pub struct Linearised {
    /// Where the state is in the sample.
    pub position: usize,
    pub weight: f64,
    /// Eigenvalues of the drift's Jacobian.
    pub exponents: Vec<Complex64>,
    /// The largest squared eigenvalue of the Jacobian of any process's noise.
    pub noise_rate: f64,
}

/// `sample` is in the observed variables. States at which a slope is not finite are left out.
pub fn survey(system: &System, sample: &Sample) -> Vec<Linearised> {
    if system.dimension() <= FEW_VARIABLES {
        survey_all(system, sample)
    } else {
        survey_some(system, sample)
    }
}

/// The states at these positions, in the variables of the equations.
pub fn own_states(system: &System, sample: &Sample, positions: &[usize]) -> States {
    let states = sample.states().select(positions.iter().copied());
    match &system.chart {
        Some(chart) => Evaluator::new(&chart.inverse, system.dimension()).at(states),
        None => states,
    }
}

/// The derivatives of formulas, at any state.
pub struct Slopes(Evaluator);

impl Slopes {
    pub fn of(formulas: &Formulas, dimension: usize) -> Self {
        Self(Evaluator::new(
            &along_a_line(formulas, dimension, 1),
            2 * dimension,
        ))
    }

    pub fn jacobian(&self, state: &[f64]) -> DMatrix<f64> {
        let dimension = state.len();
        let along_axis = |k: usize| {
            let mut line = [state, &vec![0.0; dimension]].concat();
            line[dimension + k] = 1.0;
            line
        };
        let columns = self.0.at(States::collect(
            2 * dimension,
            (0..dimension).map(along_axis),
        ));
        let entries = columns.iter().flatten().copied();
        DMatrix::from_iterator(columns.dimension(), dimension, entries)
    }

    /// For each state, a number that grows with the Jacobian's spectral radius: by how much the
    /// last two of a few iterations of the power method stretch a vector.
    fn stiffness(&self, states: &States) -> Vec<f64> {
        const ITERATIONS: usize = 6;
        let dimension = states.dimension();
        let start = arbitrary_vector(dimension);
        let mut directions = States::collect(dimension, states.iter().map(|_| start.as_slice()));
        let mut stiffness = vec![1.0; states.len()];
        for iteration in 0..ITERATIONS {
            let lines = states
                .iter()
                .zip(directions.iter())
                .map(|(x, v)| [x, v].concat());
            directions = self.0.at(States::collect(2 * dimension, lines));
            for (direction, stiffness) in directions.iter_mut().zip(&mut stiffness) {
                let length = direction.iter().map(|x| x * x).sum::<f64>().sqrt();
                direction.iter_mut().for_each(|x| *x /= length);
                if iteration + 2 >= ITERATIONS {
                    *stiffness *= length;
                }
            }
        }
        stiffness
    }
}

fn survey_all(system: &System, sample: &Sample) -> Vec<Linearised> {
    let dimension = system.dimension();
    let processes = system.processes();
    let slopes = partial_derivatives(system);
    let stride = (sample.len() * slopes.nodes.len()).div_ceil(MOST_EVALUATIONS);
    let linearise = |(position, (state, weight)): (usize, (&[f64], f64))| {
        let slopes = slopes.evaluate(&system.to_own_variables(state));
        let per_variable = slopes.len() / dimension;
        let jacobian_eigenvalues = |entry_of: &dyn Fn(usize) -> usize| {
            let slope = |i, k| slopes[k * per_variable + entry_of(i)];
            dense_eigenvalues(&DMatrix::from_fn(dimension, dimension, slope))
        };
        let mut noise_rate = 0.0f64;
        for j in 0..processes {
            for value in jacobian_eigenvalues(&|i| dimension + i * processes + j)? {
                noise_rate = noise_rate.max(value.norm_sqr());
            }
        }
        Some(Linearised {
            position,
            weight,
            exponents: jacobian_eigenvalues(&|i| i)?,
            noise_rate,
        })
    };
    let states = sample.iter().enumerate().step_by(stride.max(1));
    states.filter_map(linearise).collect()
}

/// For each variable in turn, the derivatives of the drift and then of the noise with respect to
/// it.
fn partial_derivatives(system: &System) -> Formulas {
    let Symbols {
        mut graph,
        motion,
        noise,
        ..
    } = system.symbols();
    let entries = [motion, noise].concat();
    let slopes: Vec<_> = (0..system.dimension())
        .flat_map(|k| graph.derivatives(&entries, k))
        .collect();
    graph.extract(&slopes)
}

fn survey_some(system: &System, sample: &Sample) -> Vec<Linearised> {
    let dimension = system.dimension();
    let mut positions = resample(sample.weights(), TYPICAL_STATES);
    let typical = positions.len();
    positions.extend((0..sample.len()).step_by(sample.len().div_ceil(SCREENED_STATES).max(1)));
    let states = own_states(system, sample, &positions);
    let drift = Slopes::of(&system.motion, dimension);
    let varying = system.noise_entries().of_varying_processes();
    let noise = (!varying.places.is_empty()).then(|| Slopes::of(&varying.formulas, dimension));

    let stiffness = drift.stiffness(&states);
    let mut ranked: Vec<usize> = (typical..states.len())
        .filter(|&k| stiffness[k].is_finite())
        .collect();
    ranked.sort_by(|&a, &b| stiffness[b].total_cmp(&stiffness[a]));
    let outliers = ((1.0 - STABLE_QUANTILE) * ranked.len() as f64) as usize;
    let stiffest = ranked.into_iter().skip(outliers).take(STIFFEST_STATES);

    let linearise = |k: usize| {
        Some(Linearised {
            position: positions[k],
            weight: f64::from(k < typical),
            exponents: outer_eigenvalues(&drift.jacobian(&states[k]))?,
            noise_rate: match &noise {
                Some(slopes) => noise_rate(&varying, &slopes.jacobian(&states[k]))?,
                None => 0.0,
            },
        })
    };
    (0..typical).chain(stiffest).filter_map(linearise).collect()
}

/// `slopes` has a row for each entry of `noise`.
fn noise_rate(noise: &NoiseEntries, slopes: &DMatrix<f64>) -> Option<f64> {
    let mut rate = 0.0f64;
    for process in noise.processes() {
        let entries = 0..noise.places.len();
        let own: Vec<usize> = entries
            .filter(|&k| noise.places[k].process == process)
            .collect();
        // The variables that the process does not drive add only eigenvalues of 0.
        let slope = |i: usize, k: usize| slopes[(own[i], noise.places[own[k]].variable)];
        for value in outer_eigenvalues(&DMatrix::from_fn(own.len(), own.len(), slope))? {
            rate = rate.max(value.norm_sqr());
        }
    }
    Some(rate)
}
