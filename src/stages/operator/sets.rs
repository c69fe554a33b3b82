//! The metastable sets of an operator, in its report and in a table.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::solution::Solution;
use crate::space::{Domain, States};
use crate::spec::PerVariable;
use crate::stages::metastability::{Hopping, Partition, metastable_sets};
use crate::stages::transitions::error_between;
use crate::stages::{Warning, WarningCode};
use crate::stats::{Moments, quantile};
use crate::table::Table;

/// The places that orbits stay in for long, and the hops between them.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
pub struct Metastable {
    /// By falling mass.
    pub sets: Vec<MetastableSet>,
    /// `rates[i][j]` is the rate of hops from set i to set j, with 0 on the diagonal.
    pub rates: Vec<Vec<f64>>,
    /// One standard error of each.
    pub rate_errors: Vec<Vec<f64>>,
    /// The estimated size of the discretisation error of each.
    pub rate_biases: Vec<Vec<f64>>,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
pub struct MetastableSet {
    pub mass: f64,
    /// The mean of each variable over the set.
    #[schema(value_type = std::collections::HashMap<String, f64>)]
    pub centre: PerVariable<f64>,
    /// 1 over the sum of the rates to other sets. Absorption does not count.
    pub lifetime: f64,
    pub lifetime_error: f64,
    pub lifetime_bias: f64,
}

pub struct Sets {
    pub partition: Partition,
    pub hopping: Hopping,
}

impl Sets {
    pub fn of(solution: &Solution) -> Option<Self> {
        let spectrum = &solution.spectrum;
        let partition = metastable_sets(spectrum)?;
        let mut hopping = Hopping::of(&partition, spectrum, &spectrum.errors, &solution.biases);
        hopping.add_noise(&partition, spectrum, |left, right| {
            error_between(left, &solution.matrix, right, spectrum)
        });
        if solution.mass_biases.len() == partition.count() {
            hopping.add_biases_of_masses(&solution.mass_biases);
        }
        Some(Self { partition, hopping })
    }
}

impl Metastable {
    /// The centres are means over some states, each with its mass and the set that owns it.
    pub(super) fn new(
        Sets { partition, hopping }: &Sets,
        domain: &Domain,
        nodes: &States,
        mass: &[f64],
        owners: &[usize],
    ) -> Self {
        let set = |set: usize| {
            let members = || (0..mass.len()).filter(|&state| owners[state] == set);
            let axes = domain.axes.iter().enumerate();
            let centre = axes.map(|(k, axis)| {
                let values = members().map(|state| (nodes[state][k], mass[state]));
                (axis.name.clone(), axis.mean(values))
            });
            let lifetime = 1.0 / hopping.rates[(set, set)];
            MetastableSet {
                mass: partition.masses[set],
                centre: PerVariable(centre.collect()),
                lifetime,
                lifetime_error: lifetime * lifetime * hopping.errors[(set, set)],
                lifetime_bias: lifetime * lifetime * hopping.biases[(set, set)],
            }
        };
        Self {
            sets: (0..partition.count()).map(set).collect(),
            rates: off_the_diagonal(&hopping.rates),
            rate_errors: off_the_diagonal(&hopping.errors),
            rate_biases: off_the_diagonal(&hopping.biases),
        }
    }

    /// `domain` names the columns of the centres.
    pub(super) fn table(&self, domain: &Domain) -> Table {
        let sets = || self.sets.iter();
        let mut table = Table::default();
        table
            .add_counts("set", 1..=self.sets.len())
            .add("mass", sets().map(|set| set.mass))
            .add("lifetime", sets().map(|set| set.lifetime))
            .add("lifetime_error", sets().map(|set| set.lifetime_error))
            .add("lifetime_bias", sets().map(|set| set.lifetime_bias));
        for to in 0..self.sets.len() {
            let name = format!("rate_to_{}", to + 1);
            let errors = self.rate_errors.iter().map(|row| row[to]);
            table
                .add(&name, self.rates.iter().map(|row| row[to]))
                .add(name + "_error", errors);
        }
        let centres = sets().map(|set| domain.point::<Vec<f64>>(|k, _| set.centre.0[k].1));
        table.prepend_variables(domain, &States::collect(domain.dimension(), centres));
        table
    }
}

fn off_the_diagonal(matrix: &DMatrix<f64>) -> Vec<Vec<f64>> {
    let mut matrix = matrix.clone();
    matrix.fill_diagonal(0.0);
    let rows = matrix.row_iter();
    rows.map(|row| row.iter().copied().collect()).collect()
}

/// For an operator that shows no sets. If φ₂ changes only where next to no mass is, it has wells
/// all the same.
pub fn doubt(solution: &Solution) -> Option<Warning> {
    /// The part of the mass that carries φ₂'s slope is 2/3 or more in a single well, and this at a
    /// barrier of about 5 kT.
    const LEAST_SLOPED_MASS: f64 = 0.03;
    /// In the tails φ₂ may grow without bound.
    const TAIL: f64 = 0.01;

    let Solution {
        support, spectrum, ..
    } = solution;
    let phi = &spectrum.modes[1].right;
    let mass = spectrum.positive_mass();
    let mut weighted: Vec<(f64, f64)> = phi
        .iter()
        .map(|value| value.re)
        .zip(mass.iter().copied())
        .collect();
    let inner = quantile(&mut weighted, TAIL)..=quantile(&mut weighted, 1.0 - TAIL);
    let squared_slope = |state: usize| {
        let next =
            (0..support.grid.dimension()).filter_map(|axis| support.neighbour(state, axis, 1));
        next.map(|next| (phi[next] - phi[state]).norm_sqr())
            .sum::<f64>()
    };
    let inside = (0..mass.len()).filter(|&state| inner.contains(&phi[state].re));
    let slopes: Moments = inside
        .map(|state| (squared_slope(state), mass[state]))
        .collect();
    let sloped_mass = 1.0 / (1.0 + slopes.variance() / slopes.mean.powi(2));
    (sloped_mass < LEAST_SLOPED_MASS).then(|| {
        WarningCode::FewModes.saying(format!(
            "φ2 is flat on separate wells, but the {} modes that were computed show no gap, so no \
             metastable sets are given. Raise `operator.eigenpairs` to two more than there are \
             wells.",
            spectrum.modes.len()
        ))
    })
}
