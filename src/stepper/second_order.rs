//! The schemes of weak order 2. For dX = (L·X + N(X)) dt + σ dW, a step is
//!
//! ```text
//! guess = X + dt·φ₁(L·dt)·(L·X + N(X)) + noise
//! next  = guess + dt·φ₂(L·dt)·(N(guess) − N(X))
//! ```
//!
//! This is the exponential Runge-Kutta method of second order, with the exact noise of the linear
//! equation. With L = 0 it is Heun's method. Noise that depends on the state gets the further terms
//! of Platen's scheme, and the variables that it concerns stay out of L.

use nalgebra::DMatrix;

use super::System;
use super::linear_part::SplitDrift;
use super::product::multiply;
use super::propagator::{Propagator, square_root, without_tails};
use super::sums::add_terms;
use super::system::{NoiseEntries, NoisePlace};
use crate::formula::{Graph, Id, Node};

/// A system's drift and noise, sorted into what a step solves exactly and what it does not.
pub struct Splitting {
    pub drift: SplitDrift,
    /// The noise matrix, with zeros for the processes that are in `varying`.
    pub additive: DMatrix<f64>,
    /// The noise of the processes whose factors depend on the state.
    pub varying: NoiseEntries,
}

impl Splitting {
    /// For Heun's scheme.
    pub fn explicit(system: &System) -> Self {
        Self::new(system, false)
    }

    pub fn exponential(system: &System) -> Self {
        Self::new(system, true)
    }

    fn new(system: &System, solves_linear_part: bool) -> Self {
        let dimension = system.dimension();
        let noise = system.noise_entries();
        let varying = noise.of_varying_processes();
        let mut additive = noise.at(&vec![0.0; dimension]);
        let mut eligible = vec![solves_linear_part; dimension];
        for place in &varying.places {
            additive[(place.variable, place.process)] = 0.0;
            eligible[place.variable] = false;
        }
        for (variable, _) in readers(&varying) {
            eligible[variable] = false;
        }
        Self {
            drift: SplitDrift::of(&system.motion, &eligible),
            additive,
            varying,
        }
    }

    pub fn propagator(&self, dt: f64) -> Propagator {
        let diffusion = multiply(&self.additive, &self.additive.transpose());
        Propagator::new(&self.drift.linear, &diffusion, dt)
    }

    /// The state after a step, and the number of increments that it takes. Those are the variables
    /// of `graph` after the state's.
    pub fn step(
        &self,
        graph: &mut Graph,
        system: &System,
        state: &[Id],
        dt: f64,
    ) -> (Vec<Id>, usize) {
        let dimension = state.len();
        let [to_constant, to_ramp, additive] = self.matrices(dt);
        let columns = additive
            .column_iter()
            .map(|column| column.iter().any(|&x| x != 0.0));
        let used: Vec<usize> = (0..)
            .zip(columns)
            .filter_map(|(j, is_used)| is_used.then_some(j))
            .collect();
        let additive = additive.select_columns(&used);
        let processes = self.varying.processes();
        let draws = used.len() + processes.len();
        let inputs = graph.variables(dimension + draws);
        let (for_additive, for_varying) = inputs[dimension..].split_at(used.len());
        let increment_of =
            |place: &NoisePlace| for_varying[processes.partition_point(|&j| j < place.process)];
        let increments: Vec<Id> = self.varying.places.iter().map(increment_of).collect();

        let velocity = graph.substitute(&system.motion, state);
        let drifted = add_product(graph, state, &to_constant, &velocity);
        let mut guess = add_product(graph, &drifted, &additive, for_additive);
        let factors = graph.substitute(&self.varying.formulas, state);
        for ((place, &factor), &increment) in
            self.varying.places.iter().zip(&factors).zip(&increments)
        {
            guess[place.variable] =
                graph.add_product(guess[place.variable], dt.sqrt(), factor, increment);
        }

        let before = graph.substitute(&self.drift.rest, state);
        let after = graph.substitute(&self.drift.rest, &guess);
        let rise = |(after, before)| {
            if after == before {
                graph.constant(0.0)
            } else {
                graph.sub(after, before)
            }
        };
        let rises: Vec<Id> = after.into_iter().zip(before).map(rise).collect();
        let mut next = add_product(graph, &guess, &to_ramp, &rises);
        let terms = self.platen_terms(graph, &drifted, &factors, &increments, dt);
        for (place, term) in self.varying.places.iter().zip(terms) {
            next[place.variable] = graph.add(next[place.variable], term);
        }
        (next, draws)
    }

    /// The responses to a constant and to a ramp, and to standard increments.
    fn matrices(&self, dt: f64) -> [DMatrix<f64>; 3] {
        if !self.drift.has_linear_part() {
            let size = self.additive.nrows();
            let identity = DMatrix::identity(size, size);
            return [
                &identity * dt,
                &identity * (dt / 2.0),
                &self.additive * dt.sqrt(),
            ];
        }
        let exact = self.propagator(dt);
        [
            without_tails(&exact.to_constant),
            without_tails(&exact.to_ramp),
            square_root(&exact.covariance),
        ]
    }

    /// For each entry of the varying noise, what its slope and its bend add to a step. All
    /// processes are probed at once, since none feels another.
    fn platen_terms(
        &self,
        graph: &mut Graph,
        drifted: &[Id],
        factors: &[Id],
        increments: &[Id],
        dt: f64,
    ) -> Vec<Id> {
        let [above, below] = [dt.sqrt(), -dt.sqrt()].map(|reach| {
            let mut probe = drifted.to_vec();
            for (place, &factor) in self.varying.places.iter().zip(factors) {
                probe[place.variable] = add_terms(graph, probe[place.variable], [(reach, factor)]);
            }
            graph.substitute(&self.varying.formulas, &probe)
        });
        let minus_one = graph.constant(-1.0);
        let term = |entry: usize| {
            let increment = increments[entry];
            let bend = add_terms(
                graph,
                above[entry],
                [(1.0, below[entry]), (-2.0, factors[entry])],
            );
            let slope = graph.sub(above[entry], below[entry]);
            let excess = graph.add_product(minus_one, 1.0, increment, increment);
            let by_slope = graph.mul(slope, excess);
            let both = graph.add_product(by_slope, 1.0, bend, increment);
            graph.scale(dt.sqrt() / 4.0, both)
        };
        (0..factors.len()).map(term).collect()
    }
}

/// Whether no process has a factor that depends on a variable which another one drives. Otherwise
/// the second order would take a probe and a random number for each pair of processes.
pub fn has_separate_processes(system: &System) -> bool {
    let noise = system.noise_entries();
    let mut drivers = vec![Vec::new(); system.dimension()];
    for place in &noise.places {
        drivers[place.variable].push(place.process);
    }
    readers(&noise).into_iter().all(|(variable, reader)| {
        drivers[variable]
            .iter()
            .all(|&driver| reader == Reader::Only(driver))
    })
}

/// The processes whose factors depend on something.
#[derive(Clone, Copy, PartialEq)]
enum Reader {
    Only(usize),
    Several,
}

/// The variables on which the noise depends.
fn readers(noise: &NoiseEntries) -> Vec<(usize, Reader)> {
    let nodes = &noise.formulas.nodes;
    let mut readers = vec![None; nodes.len()];
    let note = |known: &mut Option<Reader>, reader: Reader| {
        let is_alone = known.is_none_or(|other| other == reader);
        *known = Some(if is_alone { reader } else { Reader::Several });
    };
    for (place, &id) in noise.places.iter().zip(&noise.formulas.outputs) {
        note(&mut readers[id], Reader::Only(place.process));
    }
    let mut variables = Vec::new();
    for (id, &node) in nodes.iter().enumerate().rev() {
        match (node, readers[id]) {
            (Node::Variable(index), Some(reader)) => variables.push((index, reader)),
            (Node::Apply(_, arguments), Some(reader)) => {
                for argument in arguments {
                    note(&mut readers[argument], reader);
                }
            }
            _ => {}
        }
    }
    variables
}

/// `start` + `matrix`·`vector`.
fn add_product(graph: &mut Graph, start: &[Id], matrix: &DMatrix<f64>, vector: &[Id]) -> Vec<Id> {
    let row = |(i, &start): (usize, &Id)| {
        let terms = vector.iter().enumerate().map(|(j, &x)| (matrix[(i, j)], x));
        add_terms(graph, start, terms)
    };
    start.iter().enumerate().map(row).collect()
}
