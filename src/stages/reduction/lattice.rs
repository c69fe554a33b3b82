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
/// A series must have so many of its states there too, or its last one would make a wall.
const STATES_AT_A_WALL: f64 = 8.0;

/// A series gets a fiber for so many of its paths, and at least so many an axis.
const PATHS_A_FIBER: usize = 40;
const LEAST_FIBERS: [usize; MOST_SLOW_VARIABLES] = [8, 5, 4];
/// Its window reaches at most this part of its width beyond all but this part of the mass, or one
/// spike would leave the rest a few fibers.
const BEYOND_THE_BULK: f64 = 0.35;
const OUTSIDE_THE_BULK: f64 = 1e-3;

/// A grid whose nodes are the fibers. A series has only so many `paths`.
pub fn of_fibers(
    foliation: &Foliation,
    settings: &ReductionSettings,
    paths: Option<usize>,
) -> Grid {
    let dimension = foliation.slow.dimension();
    let an_axis = |in_all: usize| (in_all as f64).powf(1.0 / dimension as f64).round() as usize;
    let count = match settings.fibers {
        Some(in_all) => an_axis(in_all).max(2),
        None => {
            let usual = FIBERS[dimension - 1];
            let affordable = paths.map_or(usual, |paths| an_axis(paths / PATHS_A_FIBER));
            affordable.clamp(LEAST_FIBERS[dimension - 1], usual)
        }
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

/// For a system of so many variables, before its slow ones are known.
pub fn most_fibers(variables: usize, settings: &ReductionSettings) -> usize {
    let slow = (variables - 1).clamp(1, MOST_SLOW_VARIABLES);
    settings.fibers.unwrap_or(FIBERS[slow - 1].pow(slow as u32))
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
    let scene = foliation.scene;
    let at_a_wall = if scene.is_measured() {
        MASS_AT_A_WALL.max(STATES_AT_A_WALL / scene.cloud.len() as f64)
    } else {
        MASS_AT_A_WALL
    };
    for (k, axis) in groups
        .window
        .axes
        .iter()
        .enumerate()
        .filter(|(_, axis)| !axis.is_periodic())
    {
        let mut marginal = foliation.marginal(k);
        let layer = WALL_LAYER * axis.width();
        if quantile(&mut marginal, at_a_wall) < axis.low + layer {
            probe.walls.push((k, -1));
        }
        if quantile(&mut marginal, 1.0 - at_a_wall) > axis.high - layer {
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
        let mut ends = |tail: f64| [tail, 1.0 - tail].map(|part| quantile(&mut values, part));
        let [mut low, mut high] = ends(tail);
        if foliation.scene.is_measured() {
            let [first, last] = ends(OUTSIDE_THE_BULK);
            low = low.max(first - BEYOND_THE_BULK * (last - first));
            high = high.min(last + BEYOND_THE_BULK * (last - first));
        }
        high = high.max(low + NARROWEST * foliation.slow.coordinates[k].unit());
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
