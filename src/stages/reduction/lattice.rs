//! The lattice of fibers that paths start from, and the grids that coefficients are written on.

use crate::estimator::Probe;
use crate::grid::Grid;
use crate::observable::MOST_SLOW_VARIABLES;
use crate::space::{Axis, Domain};
use crate::spec::{Estimator, ReductionSettings};
use crate::stages::foliation::Foliation;
use crate::stats::quantile;
use crate::wording::shortest;

/// By the number of slow variables: fibers an axis, and the most nodes an axis of a basis.
const FIBERS: [usize; MOST_SLOW_VARIABLES] = [50, 16, 8];
const NODES: [usize; MOST_SLOW_VARIABLES] = [64, 16, 6];
/// Likewise, the mass that may lie beyond either end. Higher modes reach far into the tails: in a
/// harmonic well, walls at 5·10⁻⁶ raise χ₅ by 5%.
const TAIL: [f64; MOST_SLOW_VARIABLES] = [1e-8, 1e-6, 1e-4];
/// The same for the paper's estimator, whose higher rates are off by more than that.
const PAPER_TAIL: [f64; MOST_SLOW_VARIABLES] = [5e-6, 2e-4, 1e-3];
/// Keeps the fibers apart where all mass has one θ, in units of a rank.
const NARROWEST: f64 = 1e-6;
/// The part of its width by which an end is moved to make it a short number.
const ROUNDING: f64 = 1e-3;

/// A side may be a wall if this much mass is within this part of the width of it. The push of any
/// other can pass for a drift.
const MASS_AT_A_WALL: f64 = 5e-4;
const WALL_LAYER: f64 = 0.01;

/// A grid whose nodes are the fibers.
pub fn of_fibers(foliation: &Foliation, settings: &ReductionSettings) -> Grid {
    let dimension = foliation.slow.dimension();
    let count = match settings.fibers {
        Some(in_all) => ((in_all as f64).powf(1.0 / dimension as f64).round() as usize).max(2),
        None => FIBERS[dimension - 1],
    };
    let tail = match settings.estimator.unwrap_or_default() {
        Estimator::LagFree => TAIL,
        Estimator::Paper => PAPER_TAIL,
    };
    let mut window = window(foliation, tail[dimension - 1], |_| true);
    if let Some([first, last]) = settings.range {
        let margin = 0.5 * (last - first) / (count - 1) as f64;
        for axis in window.axes.iter_mut().filter(|axis| !axis.is_periodic()) {
            axis.low = first - margin;
            axis.high = last + margin;
        }
    }
    Grid::even(window, count)
}

/// As many boxes in `other` coordinates, as far as the `fibers` of θ reach.
pub fn of_other(other: &Foliation, theta: &Foliation, fibers: &Grid) -> Grid {
    let is_reached = |state: usize| fibers.window.contains(&theta.thetas[state]);
    Grid {
        window: window(other, TAIL[fibers.dimension() - 1], is_reached),
        counts: fibers.counts.clone(),
    }
}

/// Of the slow variable of `foliation`, for paths that start in the boxes of `groups`.
pub fn probe(foliation: &Foliation, groups: &Grid) -> Probe {
    let nodes = groups.counts[0].min(NODES[groups.dimension() - 1]);
    let basis = Grid::even(groups.window.clone(), nodes);
    let mut probe = Probe::new(foliation.slow.coordinates.clone(), basis, groups.clone());
    for (k, axis) in groups
        .window
        .axes
        .iter()
        .enumerate()
        .filter(|(_, axis)| !axis.is_periodic())
    {
        let mut marginal = foliation.marginal(k);
        let layer = WALL_LAYER * axis.width();
        if quantile(&mut marginal, MASS_AT_A_WALL) < axis.low + layer {
            probe.walls.push((k, -1));
        }
        if quantile(&mut marginal, 1.0 - MASS_AT_A_WALL) > axis.high - layer {
            probe.walls.push((k, 1));
        }
    }
    probe
}

/// All that an SDE can describe.
pub fn widest_window(foliation: &Foliation) -> Domain {
    window(foliation, TAIL[foliation.slow.dimension() - 1], |_| true)
}

/// Around some states of the cloud. Where they end at a wall, so does the window.
fn window(foliation: &Foliation, tail: f64, counts: impl Fn(usize) -> bool) -> Domain {
    let weights = foliation.scene.cloud.weights();
    let axes = foliation.space.axes.iter().enumerate().map(|(k, axis)| {
        let states = (0..weights.len()).filter(|&state| counts(state));
        let mut values: Vec<(f64, f64)> = states
            .map(|state| (foliation.thetas[state][k], weights[state]))
            .filter(|(value, _)| value.is_finite())
            .collect();
        if axis.is_periodic() || values.is_empty() {
            return axis.clone();
        }
        let low = quantile(&mut values, tail);
        let narrowest = NARROWEST * foliation.slow.coordinates[k].unit();
        let high = quantile(&mut values, 1.0 - tail).max(low + narrowest);
        Axis {
            low: shortest(low, ROUNDING * (high - low)),
            high: shortest(high, ROUNDING * (high - low)),
            ..axis.clone()
        }
    });
    Domain {
        axes: axes.collect(),
    }
}
