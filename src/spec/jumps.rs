//! Refuses a jump in a formula that gets differentiated: it stands for an infinite drift, which
//! the derivative would leave out.

use super::fault::Fault;
use super::reader::Reader;
use super::region::Region;
use crate::formula::{Formulas, Graph, Interval, Node, Seam};
use crate::grid::MAX_DIMENSION;
use crate::space::{Domain, States};
use crate::stats::median;
use crate::stepper::System;
use crate::wording::number;

/// In kT for a potential under noise, and otherwise as a part of the formula's size. A smaller
/// jump, as from a coefficient typed to a few digits, moves a rate by less than this.
const HARMLESS: f64 = 0.005;
/// A jump on a side of the domain is outside the system. In widths.
const MARGIN: f64 = 1e-9;
/// Nodes of a formula that can be bounded over enough boxes within a second.
const MOST_BOUNDED: usize = 25_000;
/// Where boxes would cost too much, jumps are looked for on the lines between so many points.
const POINTS_OF_LINES: usize = 64;
/// At so many of them, the formula's typical size is taken.
const POINTS_OF_A_SIZE: usize = 15;

/// The formulas that get differentiated and could jump, in the observed variables.
#[derive(Clone, Debug, Default)]
pub struct Differentiated {
    potential: Option<Formulas>,
    noise: Option<Formulas>,
}

/// What a search for jumps has found.
struct Findings {
    seams: Vec<Seam>,
    /// Of each output.
    typical_sizes: Vec<f64>,
}

impl Differentiated {
    pub fn of(system: &System, potential: Option<Formulas>, stratonovich: bool) -> Self {
        let noise = stratonovich.then(|| differentiated_noise(system));
        let [potential, noise] = [potential, noise].map(|formulas| {
            let observed = system.of_observed_variables(&formulas?);
            (!observed.is_smooth()).then_some(observed)
        });
        Self { potential, noise }
    }

    /// A formula of an unbounded variable is left to `check_between`.
    pub fn check(&self, reader: &mut Reader, system: &System, region: &Region) {
        let domain = &region.domain;
        let points: Vec<Vec<f64>> = domain.spread_points(POINTS_OF_LINES).collect();
        let seams = |formulas: &Formulas| {
            if !region.bounds(formulas) {
                Vec::new()
            } else if domain.dimension() <= MAX_DIMENSION && formulas.nodes.len() <= MOST_BOUNDED {
                formulas.seams(&interior(domain))
            } else {
                formulas.seams_between(&points)
            }
        };
        for fault in self.faults(system, &points, seams) {
            reader.fault(&fault.pointer, fault.detail);
        }
    }

    /// The first jump between some of these states.
    pub fn check_between(&self, system: &System, states: &States) -> Result<(), Fault> {
        let stride = states.len().div_ceil(POINTS_OF_LINES).max(1);
        let points: Vec<Vec<f64>> = states.iter().step_by(stride).map(Vec::from).collect();
        if points.is_empty() {
            return Ok(());
        }
        let faults = self.faults(system, &points, |formulas| formulas.seams_between(&points));
        faults.into_iter().next().map_or(Ok(()), Err)
    }

    fn faults(
        &self,
        system: &System,
        points: &[Vec<f64>],
        seams: impl Fn(&Formulas) -> Vec<Seam>,
    ) -> Vec<Fault> {
        let [potential, noise] = [&self.potential, &self.noise].map(|formulas| {
            formulas.as_ref().map(|formulas| Findings {
                seams: seams(formulas),
                typical_sizes: typical_sizes(formulas, points),
            })
        });
        let of_potential = potential.and_then(|found| jump_of_potential(system, &found));
        let of_noise = noise.and_then(|found| jump_of_noise(system, &found));
        of_potential.into_iter().chain(of_noise).collect()
    }
}

fn jump_of_potential(system: &System, found: &Findings) -> Option<Fault> {
    let seam = found.seams.iter().find(|seam| {
        let temperature = temperature(system, &seam.place);
        let scale = if temperature > 0.0 {
            temperature
        } else {
            found.typical_sizes[0]
        };
        seam.values[0].width() > HARMLESS * scale
    })?;
    let detail = format!(
        "the potential jumps by {} at {}, and a jump has no gradient; smooth it, as with \
         tanh((x - a)/width), or for a wall end the domain there with a `reflecting` boundary",
        number(seam.values[0].width()),
        system.domain.describe(&seam.place)
    );
    Some(Fault::new("/system/potential", detail))
}

/// kT of the noisiest variable, at an observed state.
fn temperature(system: &System, state: &[f64]) -> f64 {
    let noise = system.noise.evaluate(&system.to_own_variables(state));
    let rows = noise.chunks(system.processes().max(1));
    let diffusions = rows.map(|row| row.iter().map(|factor| factor * factor).sum());
    0.5 * diffusions.fold(0.0, f64::max)
}

fn jump_of_noise(system: &System, found: &Findings) -> Option<Fault> {
    let jumps = |(values, typical): (&Interval, &f64)| {
        values.width() > HARMLESS * values.middle().abs().max(*typical)
    };
    let mut seams = found.seams.iter();
    let seam = seams.find(|seam| seam.values.iter().zip(&found.typical_sizes).any(jumps))?;
    let detail = format!(
        "the noise jumps at {}, so Stratonovich's calculus gives it no drift; smooth it, as with \
         tanh((x - a)/width), or use the calculus `ito`",
        system.domain.describe(&seam.place)
    );
    Some(Fault::new("/system/noise", detail))
}

/// The entries of the noise whose derivatives are in Stratonovich's drift, ½ σₖⱼ ∂ₖσᵢⱼ.
fn differentiated_noise(system: &System) -> Formulas {
    let mut graph = Graph::default();
    let variables = graph.variables(system.dimension());
    let noise = graph.substitute(&system.noise, &variables);
    let processes = system.processes();
    let is_differentiated = |entry: &usize| {
        let is_driven =
            |k: usize| graph.value(noise[k * processes + entry % processes]) != Some(0.0);
        let nodes = graph.extract(&[noise[*entry]]).nodes;
        (nodes.into_iter()).any(|node| matches!(node, Node::Variable(k) if is_driven(k)))
    };
    let entries: Vec<_> = (0..noise.len())
        .filter(is_differentiated)
        .map(|entry| noise[entry])
        .collect();
    graph.extract(&entries)
}

fn typical_sizes(formulas: &Formulas, points: &[Vec<f64>]) -> Vec<f64> {
    let points = points.iter().take(POINTS_OF_A_SIZE);
    let values: Vec<Vec<f64>> = points.map(|point| formulas.evaluate(point)).collect();
    let size = |output: usize| median(values.iter().map(|values| values[output].abs()));
    (0..formulas.outputs.len()).map(size).collect()
}

fn interior(domain: &Domain) -> Vec<Interval> {
    let sides = domain.axes.iter().map(|axis| {
        let margin = MARGIN * axis.width();
        Interval::around([axis.low + margin, axis.high - margin])
    });
    sides.collect()
}
