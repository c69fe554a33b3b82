//! States on the fibers of θ, over which a formula for the slow variable must not vary.

use std::collections::BTreeMap;

use nalgebra::{DMatrix, DVector};

use crate::grid::Grid;
use crate::space::{Axis, States};
use crate::stages::foliation::Foliation;
use crate::stages::reduction::ensemble::Ensemble;

/// States in all: enough to tell a coefficient to a hundredth of what θ's noise leaves open.
const STATES: usize = 20_000;

/// Which states should have the same value.
#[derive(Clone, Copy)]
pub enum Grouping {
    /// Those with the same θₖ.
    ByCoordinate(usize),
    /// Those on the same fiber.
    ByFiber,
}

pub struct Scatter<'a> {
    lattice: &'a Grid,
    pub states: States,
    /// They sum to 1. A fiber counts by the root of its mass, so that barriers and flanks do too.
    pub weights: DVector<f64>,
    /// Of each state.
    fibers: Vec<usize>,
}

impl<'a> Scatter<'a> {
    pub fn new(foliation: &Foliation, lattice: &'a Grid, ensemble: &Ensemble) -> Self {
        let masses = foliation.masses(lattice);
        let mut states = States::new(foliation.scene.cloud.states().dimension());
        let mut fibers = Vec::new();
        for (index, fiber) in ensemble.fibers.iter().enumerate() {
            let stride = (fiber.population.len() * ensemble.populated()).div_ceil(STATES);
            states.extend(fiber.population.iter().step_by(stride.max(1)));
            fibers.resize(states.len(), index);
        }
        let weights = DVector::from_fn(fibers.len(), |state, _| masses[fibers[state]].sqrt());
        Self {
            lattice,
            states,
            weights: &weights / weights.sum(),
            fibers,
        }
    }

    pub fn axis(&self, k: usize) -> &Axis {
        &self.lattice.window.axes[k]
    }

    /// θₖ of each state.
    pub fn theta(&self, k: usize) -> DVector<f64> {
        DVector::from_fn(self.fibers.len(), |state, _| {
            self.lattice.node(self.fibers[state])[k]
        })
    }

    /// The positions of the states of each group.
    fn groups(&self, grouping: Grouping) -> impl Iterator<Item = Vec<usize>> {
        let mut groups = BTreeMap::<usize, Vec<usize>>::new();
        for (state, &fiber) in self.fibers.iter().enumerate() {
            let group = match grouping {
                Grouping::ByCoordinate(k) => self.lattice.indices(fiber)[k],
                Grouping::ByFiber => fiber,
            };
            groups.entry(group).or_default().push(state);
        }
        groups.into_values()
    }

    /// Each angle less its mean over its group, times the root of its weight. Products of two such
    /// vectors are covariances within the groups.
    pub fn angles_within(&self, grouping: Grouping, axis: &Axis, values: &[f64]) -> DVector<f64> {
        let mut offsets = DVector::zeros(values.len());
        for group in self.groups(grouping) {
            let mean = axis.mean(
                group
                    .iter()
                    .map(|&state| (values[state], self.weights[state])),
            );
            for state in group {
                offsets[state] = axis.difference(mean, values[state]) * self.weights[state].sqrt();
            }
        }
        offsets
    }

    /// The same for each column of real values.
    pub fn columns_within(&self, grouping: Grouping, columns: &DMatrix<f64>) -> DMatrix<f64> {
        let mut offsets = columns.clone();
        for group in self.groups(grouping) {
            let weights = self.weights.select_rows(&group);
            let means =
                weights.tr_mul(&columns.select_rows(&group)) / weights.sum().max(f64::MIN_POSITIVE);
            for state in group {
                offsets.set_row(
                    state,
                    &((columns.row(state) - &means) * self.weights[state].sqrt()),
                );
            }
        }
        offsets
    }

    /// The same about the mean over all states.
    pub fn centred(&self, values: DVector<f64>) -> DVector<f64> {
        let mean = values.dot(&self.weights);
        values
            .add_scalar(-mean)
            .component_mul(&self.weights.map(f64::sqrt))
    }
}
