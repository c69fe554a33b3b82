//! The cores of the metastable sets in θ. An orbit switches when it enters a core other than the last it was in.

use crate::grid::Grid;
use crate::observable::Theta;
use crate::stages::reduction::Modes;
use crate::stats::quantile;

/// The part of a well's mass that is in its core. For two wells of like weight that is the paper's rule: the low
/// state below the 40th percentile and the high state above the 60th.
const CORE_MASS: f64 = 0.8;

pub struct States {
    grid: Grid,
    cores: Vec<Option<usize>>,
    weights: Vec<f64>,
}

impl States {
    /// The first `wells` eigenfunctions are flat on each well, so in their space the wells are tight clusters.
    pub fn of(modes: &Modes, wells: usize) -> Option<Self> {
        let (mass, slow) = (
            &modes.spectrum.mass,
            modes
                .spectrum
                .modes
                .get(1..wells)
                .filter(|slow| !slow.is_empty())?,
        );
        let scales: Vec<f64> = slow
            .iter()
            .map(|mode| {
                mode.right
                    .iter()
                    .fold(0.0, |most, value| value.norm().max(most))
            })
            .collect();
        let distance = |a: usize, b: usize| {
            slow.iter()
                .zip(&scales)
                .map(|(mode, scale)| ((mode.right[a] - mode.right[b]) / scale).norm_sqr())
                .sum::<f64>()
                .sqrt()
        };
        let cells = || 0..mass.len();
        let to_nearest = |cell: usize, centres: &mut dyn Iterator<Item = &usize>| {
            centres
                .map(|&centre| distance(cell, centre))
                .fold(f64::INFINITY, f64::min)
        };

        // Each centre is a peak of the density; a high power of the distance keeps it out of the wells found so far.
        let mut centres: Vec<usize> = Vec::new();
        for _ in 0..wells {
            let merit = |cell: usize| {
                mass[cell].max(0.0) * to_nearest(cell, &mut centres.iter()).min(2.0).powi(8)
            };
            centres.push(cells().max_by(|&a, &b| merit(a).total_cmp(&merit(b)))?);
        }
        let well_of = |cell: usize| {
            (0..wells)
                .min_by(|&a, &b| distance(cell, centres[a]).total_cmp(&distance(cell, centres[b])))
                .unwrap_or(0)
        };
        let placed: Vec<(usize, f64)> = cells()
            .map(well_of)
            .enumerate()
            .map(|(cell, well)| {
                (
                    well,
                    to_nearest(
                        cell,
                        &mut centres.iter().filter(|&&centre| centre != centres[well]),
                    ),
                )
            })
            .collect();
        let members = |well: usize| {
            placed
                .iter()
                .zip(mass)
                .filter(|((other, _), _)| *other == well)
                .map(|((_, depth), mass)| (*depth, mass.max(0.0)))
                .collect::<Vec<_>>()
        };
        let thresholds: Vec<f64> = (0..wells)
            .map(|well| quantile(&mut members(well), 1.0 - CORE_MASS))
            .collect();
        Some(Self {
            grid: modes.grid.clone(),
            cores: placed
                .iter()
                .map(|&(well, depth)| (depth >= thresholds[well]).then_some(well))
                .collect(),
            weights: (0..wells)
                .map(|well| members(well).iter().map(|(_, mass)| mass).sum())
                .collect(),
        })
    }

    pub fn core_at(&self, theta: &Theta) -> Option<usize> {
        self.cores[self.grid.cell_of(theta)]
    }

    /// The chance that two independent states are in different wells.
    pub fn mixing(&self) -> f64 {
        (1.0 - self
            .weights
            .iter()
            .map(|weight| weight * weight)
            .sum::<f64>())
        .max(0.01)
    }
}
