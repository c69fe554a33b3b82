//! A series cannot be held on a fiber. Its fast modes are those of what is left of each function
//! once θ is known.

use nalgebra::DMatrix;

use super::timing::{RECORDS, Relaxation};
use crate::grid::{Grid, Interpolation};
use crate::learning::{Dictionary, Pairs};
use crate::observable::{MOST_SLOW_VARIABLES, Theta};
use crate::recording::Recording;
use crate::space::{Boundary, Domain, States};
use crate::stages::{SlowVariable, Study};
use crate::stats::standard_normal;
use crate::stop::Stopped;

/// Nodes an axis of the functions of θ that are taken off, by the number of slow variables, and the
/// orbits that each needs.
const NODES: [usize; MOST_SLOW_VARIABLES] = [20, 8, 5];
const ORBITS_A_NODE: usize = 20;
/// Of a column that is a function of θ, only a slow misfit would be left. So each gets white noise
/// of this part of its deviation, and smaller motion goes unseen.
const DITHER: f64 = 0.01;
/// Either half needs some.
const LEAST_ORBITS: usize = 8;
/// Keeps the nodes apart where θ does not move.
const NARROWEST: f64 = 1e-6;

pub struct Remainder<'a> {
    pub recording: &'a Recording,
    pub slow: &'a SlowVariable,
    /// Where orbits may start, rising.
    pub rows: Vec<usize>,
}

impl Remainder<'_> {
    /// The time between records that leaves an orbit three of them.
    pub fn longest_interval(&self) -> f64 {
        (self.recording.longest_span() / 2) as f64 * self.recording.dt
    }

    /// Up to `count` orbits, each as its states at these rising `offsets` from its start.
    pub(super) fn excerpts(&self, offsets: &[usize], count: usize) -> States {
        let span = offsets[offsets.len() - 1];
        let rows = self.rows.iter().copied();
        let rows: Vec<usize> = rows
            .filter(|&row| self.recording.has_room(row, span))
            .collect();
        let count = count.min(rows.len());
        let starts = (0..count).map(|orbit| rows[orbit * rows.len() / count]);
        let visited = starts.flat_map(|row| offsets.iter().map(move |offset| row + offset));
        self.recording.states.select(visited)
    }

    /// `None` if there are too few orbits with records so many `steps` apart.
    pub(super) fn relaxation(
        &self,
        study: &mut Study,
        steps: usize,
        orbits: usize,
    ) -> Result<Option<Relaxation>, Stopped> {
        let records = RECORDS
            .min(self.recording.longest_span() / steps + 1)
            .max(2);
        let offsets: Vec<usize> = (0..records).map(|record| record * steps).collect();
        let mut states = self.excerpts(&offsets, orbits);
        let orbits = states.len() / records;
        if orbits < LEAST_ORBITS {
            return Ok(None);
        }
        let functions = self.functions_of_theta(&states, orbits);
        dither(study, &mut states);
        let stop = &study.sampler.resources.stop;
        let pairs = Pairs::along(states, records);
        let dictionary = Dictionary::new(study.domain(), &pairs, stop)?.given(functions);
        Ok(Some(Relaxation::of(dictionary, &pairs, records, stop)?))
    }

    /// A column for each state.
    fn functions_of_theta(&self, states: &States, orbits: usize) -> DMatrix<f32> {
        let thetas: Vec<Theta> = states.iter().map(|state| self.slow.at(state)).collect();
        let dimension = self.slow.dimension();
        let affordable = ((orbits / ORBITS_A_NODE) as f64).powf(1.0 / dimension as f64) as usize;
        let nodes = affordable.clamp(Interpolation::Cubic as usize, NODES[dimension - 1]);
        let grid = Grid::even(window(self.slow.space(), &thetas), nodes);
        let mut functions = DMatrix::zeros(grid.cells(), thetas.len());
        // So that each is of a size near 1.
        let scale = (grid.cells() as f64).sqrt();
        for (state, theta) in thetas.iter().enumerate() {
            grid.spread(theta, Interpolation::Cubic, |node, weight| {
                functions[(node, state)] += (scale * weight) as f32;
            });
        }
        functions
    }
}

fn window(mut space: Domain, thetas: &[Theta]) -> Domain {
    let axes = space.axes.iter_mut().enumerate();
    for (k, axis) in axes.filter(|(_, axis)| !axis.is_periodic()) {
        let values = || thetas.iter().map(|theta| theta[k]);
        axis.low = values().fold(f64::INFINITY, f64::min);
        axis.high = values().fold(axis.low + NARROWEST, f64::max);
        axis.boundary = Boundary::Open;
    }
    space
}

fn dither(study: &mut Study, states: &mut States) {
    let sizes: Vec<f64> = study
        .domain()
        .point(|k, axis| DITHER * axis.variance(states.variable(k)).sqrt());
    let mut rng = study.sampler.rng();
    for state in states.iter_mut() {
        for (x, size) in state.iter_mut().zip(&sizes) {
            *x += size * standard_normal(&mut rng);
        }
    }
}
