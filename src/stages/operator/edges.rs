//! How much the sides of the window shift each rate. Higher modes reach farther out than the
//! density, so this shows before any mass is seen to escape.
//!
//! Moving a reflecting side changes a rate by about the mode's weight on it (Hadamard's formula).
//! Beyond the side that weight falls off over the length D/√(v² − 4Dχ), where v is the inward drift
//! in coordinates that make the diffusion D = β/2 constant. The product of the two is the shift,
//! for Gaussian, exponential and power-law tails alike. A rate above v²/4D is not held by the drift
//! at all: if that stays so out to infinity, it belongs to a continuous spectrum.

use super::region;
use super::solution::Solution;
use crate::grid::Support;
use crate::linalg::Mode;
use crate::space::Boundary;
use crate::stages::Study;
use crate::stages::spectrum::weights_of;
use crate::stepper::{Class, CoefficientFormulas, Kind, Side};
use crate::stop::Stopped;

/// In widths of the window: how far a mode is taken to reach where the drift fails to hold it along
/// only a part of a side, and the farthest that it ever is.
const UNHELD_REACH: f64 = 0.25;
const LONGEST_REACH: f64 = 2.0;
/// The deepest layer that the weight on a side is averaged over, in widths.
const DEEPEST_LAYER: f64 = 0.05;
/// A large shift can be this many times its estimate.
const UNDERESTIMATE: f64 = 3.0;
/// The step of a difference, in boxes.
const DIFFERENCE: f64 = 1e-3;

/// A side of the window that the true system does not have.
pub struct Edge {
    pub side: Side,
    pub nature: Nature,
    /// For each mode, as a part of its rate.
    pub shifts: Vec<f64>,
    /// In the boxes along it.
    pub mass: f64,
    /// The mean of v²/4D along it.
    pub highest_held_rate: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Nature {
    /// An open side of the domain.
    Open,
    /// The window ends inside the domain.
    Window,
    /// Orbits end there, but the job does not say so.
    Trap,
    /// The grid ends half a box short of infinity.
    Remote,
}

/// The motion across a side, at one box along it.
struct Crossing {
    /// From the side inwards, as deep as the weight is averaged.
    states: Vec<usize>,
    inward: f64,
    spread: f64,
}

/// By all sides together, as a part of the rate.
pub fn shift(edges: &[Edge], mode: usize) -> f64 {
    edges.iter().map(|edge| edge.shifts[mode]).sum()
}

pub fn of(study: &Study, solution: &Solution) -> Result<Vec<Edge>, Stopped> {
    let system = &study.job.system;
    let Solution {
        support, spectrum, ..
    } = solution;
    let formulas = CoefficientFormulas::of(system);
    let dependences: Vec<Vec<f64>> = spectrum
        .modes
        .iter()
        .map(|mode| dependences(support, mode))
        .collect();
    let mut edges = Vec::new();
    for side in system.sides() {
        let Some(nature) = nature(study, solution, &side) else {
            continue;
        };
        study.sampler.resources.stop.check()?;
        let crossings = crossings(system.kind, solution, &formulas, &side);
        let mass_at = |crossing: &Crossing| {
            spectrum.mass[crossing.states[0]]
                .abs()
                .max(f64::MIN_POSITIVE)
        };
        let mass: f64 = crossings.iter().map(mass_at).sum();
        let held = crossings
            .iter()
            .map(|crossing| mass_at(crossing) / mass * crossing.highest_held_rate());
        let highest_held_rate: f64 = held.sum();
        let h = support.grid.spacing(side.axis);
        let width = support.grid.window.axes[side.axis].width();
        let shift = |index: usize| {
            let rate = spectrum.rate(index);
            if rate == 0.0 {
                return 0.0;
            }
            let is_unheld = highest_held_rate > 0.0 && rate >= highest_held_rate;
            // On a line that settles it, and the weights so far out may be lost in rounding.
            if is_unheld
                && support.grid.dimension() == 1
                && matches!(nature, Nature::Open | Nature::Remote)
            {
                return 1.0;
            }
            let weights = weights_of(&spectrum.modes[index]);
            let beyond = crossings.iter().map(|crossing| {
                let reach = match crossing.reach(rate) {
                    Some(reach) => reach.min(LONGEST_REACH * width),
                    None if is_unheld => LONGEST_REACH * width,
                    None => UNHELD_REACH * width,
                };
                // A mode that the outermost box holds is the grid's own.
                crossing.mean_of(&weights) * (reach / h).max(1.0)
            });
            dependences[index][side.axis] * beyond.sum::<f64>() / weights.iter().sum::<f64>()
        };
        edges.push(Edge {
            side,
            nature,
            shifts: (0..spectrum.modes.len()).map(shift).collect(),
            mass,
            highest_held_rate,
        });
    }
    Ok(edges)
}

/// The edge that shifts a rate by more than is `tolerated`, or that may have lifted a slower mode
/// past this one.
pub fn cutting<'a>(
    edges: &'a [Edge],
    solution: &Solution,
    mode: usize,
    tolerated: f64,
) -> Option<&'a Edge> {
    let spectrum = &solution.spectrum;
    let shift = |mode: usize| shift(edges, mode);
    let worst_edge = |mode: usize| {
        edges
            .iter()
            .max_by(|a, b| a.shifts[mode].total_cmp(&b.shifts[mode]))
    };
    if shift(mode) > tolerated {
        return worst_edge(mode);
    }
    // On a line, modes keep the order of their zeros.
    if solution.support.grid.dimension() == 1 {
        return None;
    }
    let lowered =
        |mode: usize, shift: f64| spectrum.rate(mode) / (1.0 + UNDERESTIMATE * shift.min(1.0));
    let may_be_slower = |&other: &usize| {
        // A mode that the drift does not hold stays above those that it does.
        let held = worst_edge(other).map_or(0.0, |edge| edge.highest_held_rate);
        let floor = if held < spectrum.rate(other) {
            held
        } else {
            0.0
        };
        lowered(other, shift(other)).max(floor) < lowered(mode, tolerated)
    };
    // If more modes may be slower than there are places before this one, the last came from behind.
    let intruder = (0..spectrum.modes.len()).filter(may_be_slower).nth(mode)?;
    worst_edge(intruder)
}

fn nature(study: &Study, solution: &Solution, side: &Side) -> Option<Nature> {
    let escapes = solution.escaped_fraction > 0.0;
    if !region::reaches(study.job, &solution.support.grid.window, side) {
        return escapes.then_some(Nature::Window);
    }
    match side.class {
        Class::Remote => Some(Nature::Remote),
        _ if side.is_undeclared_trap() => Some(Nature::Trap),
        Class::Ordinary if side.boundary == Boundary::Open && escapes => Some(Nature::Open),
        _ => None,
    }
}

/// How much a mode depends on each variable, against the one that it depends on most. The tails of
/// a fast variable are nothing to a slow mode.
fn dependences(support: &Support, mode: &Mode) -> Vec<f64> {
    let weights = weights_of(mode);
    let dependence_on = |k: usize| {
        let weighted_change = |state: usize| {
            let next = support.neighbour(state, k, 1)?;
            Some(weights[state] * (mode.right[next] - mode.right[state]).norm())
        };
        let changes: f64 = (0..support.len()).filter_map(weighted_change).sum();
        changes * support.grid.counts[k] as f64
    };
    let dependences: Vec<f64> = (0..support.grid.dimension()).map(dependence_on).collect();
    let strongest = dependences
        .iter()
        .copied()
        .fold(f64::MIN_POSITIVE, f64::max);
    dependences
        .iter()
        .map(|dependence| dependence / strongest)
        .collect()
}

fn crossings(
    kind: Kind,
    solution: &Solution,
    formulas: &CoefficientFormulas,
    side: &Side,
) -> Vec<Crossing> {
    let support = &solution.support;
    let k = side.axis;
    let h = support.grid.spacing(k);
    let flow_time = solution
        .sampling
        .map_or(0.0, |_| solution.spectrum.flow_time);
    let deepest = DEEPEST_LAYER * support.grid.counts[k] as f64;
    let crossing = |outermost: usize| {
        let mut point = support.node(outermost);
        let local = formulas.at(&point);
        point[k] += side.inwards() * DIFFERENCE * h;
        let [spread, inside] =
            [&local, &formulas.at(&point)].map(|local| 0.5 * local.diffusion[(k, k)]);
        let inward = side.inwards() * local.drift[k] - 0.5 * (inside - spread) / (DIFFERENCE * h);
        // Images that leave in a flow pile up in the outermost box.
        let depth = ((2.0 * spread * flow_time).sqrt() / h).min(deepest) as isize;
        let line =
            (0..=depth).map_while(|n| support.neighbour(outermost, k, n * side.inwards() as isize));
        Crossing {
            states: line.collect(),
            inward: if kind == Kind::Map { f64::NAN } else { inward },
            spread,
        }
    };
    region::along(support, side).map(crossing).collect()
}

impl Crossing {
    fn highest_held_rate(&self) -> f64 {
        if self.inward > 0.0 {
            self.inward.powi(2) / (4.0 * self.spread)
        } else {
            0.0
        }
    }

    /// The length over which a mode's weight falls off, if the drift holds it.
    fn reach(&self, rate: f64) -> Option<f64> {
        (rate < self.highest_held_rate())
            .then(|| self.spread / (self.inward.powi(2) - 4.0 * self.spread * rate).sqrt())
    }

    fn mean_of(&self, weights: &[f64]) -> f64 {
        let sum: f64 = self.states.iter().map(|&state| weights[state]).sum();
        sum / self.states.len() as f64
    }
}
