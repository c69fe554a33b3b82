//! Whether a mode turns by more than half a circle in one flow, so that its frequency is an alias.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use crate::grid::Field;
use crate::observable::LevelSet;
use crate::sampling::{Flights, Records, Starts};
use crate::space::States;
use crate::stages::operator::sampled::SampledOperator;
use crate::stages::{Failure, Study};
use crate::stats::resample;
use crate::stepper::LANES;

/// Enough to tell a phase to a small part of a turn.
const ORBITS: usize = 20 * LANES;
/// Below this |λ|, too little of a mode is left after a flow to follow its phase.
const FOLLOWABLE: f64 = 0.3;

/// The highest true frequency, if it is aliased. Each turning mode is followed over 1, 2, 4, ...
/// steps.
pub fn aliased_frequency(
    study: &mut Study,
    operator: &SampledOperator,
) -> Result<Option<f64>, Failure> {
    let SampledOperator { plan, spectrum, .. } = operator;
    let turning: Vec<_> = spectrum.modes[1..]
        .iter()
        .filter(|mode| mode.value.arg() > 0.0 && mode.value.norm() > FOLLOWABLE)
        .collect();
    if turning.is_empty() || plan.steps == 1 || study.affordable_flows(plan.steps) < ORBITS as f64 {
        return Ok(None);
    }
    let starts = Starts::one_each(invariant_states(study, operator));
    let stops: Vec<u64> = (0..=plan.steps.ilog2())
        .map(|doubling| 1 << doubling)
        .collect();
    let intervals = stops.iter().map(|stop| stop - stop / 2);
    let flights = Flights::on(&LevelSet::whole(&plan.support.grid.window), intervals);
    let records = study.sampler.fly(plan.stepping, flights, &starts)?;

    let mut highest = 0.0f64;
    for mode in turning {
        let real = Field::new(&plan.support, mode.right.iter().map(|value| value.re));
        let imaginary = Field::new(&plan.support, mode.right.iter().map(|value| value.im));
        let phi = |state: &[f64]| Complex64::new(real.at(state), imaginary.at(state));
        let turns = stops.iter().enumerate().map(|(record, &stop)| Turn {
            time: stop as f64 * plan.stepping.dt,
            angle: mean_turn(phi, starts.states(), &records, record),
        });
        highest = highest.max(frequency(turns).abs());
    }
    Ok((highest * spectrum.flow_time > PI).then_some(highest))
}

fn invariant_states(study: &mut Study, operator: &SampledOperator) -> States {
    let support = &operator.plan.support;
    let mut rng = study.sampler.rng();
    let drawn = resample(&operator.spectrum.positive_mass(), ORBITS);
    let states = drawn
        .into_iter()
        .map(|index| support.random_point(index, &mut rng));
    States::collect(support.grid.dimension(), states)
}

fn mean_turn(
    phi: impl Fn(&[f64]) -> Complex64,
    starts: &States,
    records: &Records,
    record: usize,
) -> f64 {
    let overlap = |(flight, start)| Some(phi(start).conj() * phi(records.state(flight, record)?));
    starts
        .iter()
        .enumerate()
        .filter_map(overlap)
        .sum::<Complex64>()
        .arg()
}

/// How far a mode has turned after some time, but for whole turns.
struct Turn {
    time: f64,
    angle: f64,
}

/// The frequency so far predicts each next angle to within a turn, and so tells the whole turns.
fn frequency(turns: impl Iterator<Item = Turn>) -> f64 {
    turns.fold(0.0, |frequency, Turn { time, angle }| {
        let whole_turns = ((frequency * time - angle) / TAU).round();
        (angle + TAU * whole_turns) / time
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::observable::wrapped_angle;

    #[test]
    fn doubling_times_recover_a_frequency_of_many_turns_from_noisy_angles() {
        let turns = (0..10).map(|doubling| {
            let time = 0.01 * f64::from(1 << doubling);
            let noise = 0.3 * f64::from(doubling).sin();
            Turn {
                time,
                angle: wrapped_angle(37.0 * time + noise),
            }
        });
        assert!((frequency(turns) - 37.0).abs() < 0.1);
    }
}
