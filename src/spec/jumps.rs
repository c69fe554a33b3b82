//! Refuses a jump in a formula that gets differentiated: it stands for an infinite drift, which
//! the derivative would leave out.

use super::reader::Reader;
use crate::formula::{Formulas, Graph, Interval};
use crate::space::Domain;
use crate::stats::median;
use crate::stepper::{CoefficientFormulas, System};
use crate::wording::number;

/// In kT for a potential under noise, and otherwise as a part of the formula's size. A smaller
/// jump, as from a coefficient typed to a few digits, moves a rate by less than this.
const HARMLESS: f64 = 0.005;
/// A jump on a side of the domain is outside the system. In widths.
const MARGIN: f64 = 1e-9;

pub fn check_potential(reader: &mut Reader, system: &System, potential: &Formulas) {
    let coefficients = CoefficientFormulas::of(&System {
        chart: None,
        ..system.clone()
    });
    let potential = system.of_observed_variables(potential);
    let typical = typical_sizes(&potential, &system.domain)[0];
    for seam in potential.seams(&interior(&system.domain)) {
        let values = seam.values[0];
        let own = system.to_own_variables(&seam.place);
        let temperature = 0.5 * coefficients.at(&own).diffusion.diagonal().max();
        let scale = if temperature > 0.0 {
            temperature
        } else {
            typical
        };
        if values.width() > HARMLESS * scale {
            let detail = format!(
                "the potential jumps by {} at {}, and a jump has no gradient; smooth it, as with \
                 tanh((x - a)/width), or for a wall end the domain there with a `reflecting` \
                 boundary",
                number(values.width()),
                system.domain.describe(&seam.place)
            );
            return reader.fault("/system/potential", detail);
        }
    }
}

/// For noise in Stratonovich's sense, whose drift holds σₖⱼ ∂ₖσᵢⱼ.
pub fn check_noise(reader: &mut Reader, system: &System) {
    let mut graph = Graph::default();
    let variables = graph.variables(system.dimension());
    let noise = graph.substitute(&system.noise, &variables);
    let processes = system.processes();
    let is_differentiated = |entry: &usize| {
        let formula = graph.extract(&[noise[*entry]]);
        (0..system.dimension()).any(|k| {
            let is_driven = graph.value(noise[k * processes + entry % processes]) != Some(0.0);
            is_driven && formula.uses_variable(k)
        })
    };
    let entries: Vec<_> = (0..noise.len())
        .filter(is_differentiated)
        .map(|entry| noise[entry])
        .collect();
    let formulas = system.of_observed_variables(&graph.extract(&entries));
    let typical = typical_sizes(&formulas, &system.domain);
    for seam in formulas.seams(&interior(&system.domain)) {
        let jumps = |(values, typical): (&Interval, &f64)| {
            values.width() > HARMLESS * values.middle().abs().max(*typical)
        };
        if seam.values.iter().zip(&typical).any(jumps) {
            let detail = format!(
                "the noise jumps at {}, so Stratonovich's calculus gives it no drift; smooth it, \
                 as with tanh((x - a)/width), or use the calculus `ito`",
                system.domain.describe(&seam.place)
            );
            return reader.fault("/system/noise", detail);
        }
    }
}

/// Of each output, over the domain.
fn typical_sizes(formulas: &Formulas, domain: &Domain) -> Vec<f64> {
    const POINTS: usize = 15;
    let points = domain.spread_points(POINTS);
    let values: Vec<Vec<f64>> = points.map(|point| formulas.evaluate(&point)).collect();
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
