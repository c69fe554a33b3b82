//! The cores of the metastable sets in θ. An orbit switches when it enters a core other than the
//! last it was in.

use crate::grid::Grid;
use crate::linalg::Mode;
use crate::stages::spectrum::Spectrum;
use crate::stats::quantile;

/// The part of a well's mass that is in its core. For two wells of like weight that is the paper's
/// rule: the low state below the 40th percentile and the high state above the 60th.
const CORE_MASS: f64 = 0.8;
/// The distance between opposite extremes of an eigenfunction. Farther is no better for a centre.
const FAR: f64 = 2.0;
/// So high a power of the distance keeps a new centre out of the wells found so far, however heavy
/// they are.
const REPULSION: i32 = 8;
/// Keeps the time between switches finite where one well has all the mass.
const LEAST_MIXING: f64 = 0.01;

pub struct Wells {
    grid: Grid,
    /// For each box, the well whose core it is in.
    cores: Vec<Option<usize>>,
    /// The mass of each well.
    weights: Vec<f64>,
}

/// The boxes, as points whose coordinates are the slow eigenfunctions. Those are flat on each well,
/// so here the wells are tight clusters.
struct Embedding<'a> {
    modes: &'a [Mode],
    /// The largest size of each.
    scales: Vec<f64>,
}

impl Wells {
    /// `None` unless there are several, and the spectrum has a mode for each.
    pub fn of(grid: &Grid, spectrum: &Spectrum, count: usize) -> Option<Self> {
        if count < 2 {
            return None;
        }
        let embedding = Embedding::new(spectrum.modes.get(1..count)?);
        let mass = spectrum.positive_mass();
        let centres = embedding.peaks(&mass, count)?;

        let mut cores = vec![None; mass.len()];
        let mut weights = Vec::new();
        let owners: Vec<usize> = (0..mass.len())
            .map(|cell| embedding.nearest(cell, &centres))
            .collect();
        for (well, &centre) in centres.iter().enumerate() {
            let others: Vec<usize> = centres
                .iter()
                .copied()
                .filter(|&other| other != centre)
                .collect();
            let depth = |cell: usize| embedding.distance_to_any(cell, &others);
            let members = || (0..mass.len()).filter(|&cell| owners[cell] == well);
            let mut depths: Vec<(f64, f64)> =
                members().map(|cell| (depth(cell), mass[cell])).collect();
            let shallowest = quantile(&mut depths, 1.0 - CORE_MASS);
            for cell in members().filter(|&cell| depth(cell) >= shallowest) {
                cores[cell] = Some(well);
            }
            weights.push(members().map(|cell| mass[cell]).sum());
        }
        Some(Self {
            grid: grid.clone(),
            cores,
            weights,
        })
    }

    pub fn core_at(&self, theta: &[f64]) -> Option<usize> {
        self.cores[self.grid.cell_of(theta)]
    }

    /// The chance that two independent states are in different wells.
    pub fn mixing(&self) -> f64 {
        let same: f64 = self.weights.iter().map(|weight| weight * weight).sum();
        (1.0 - same).max(LEAST_MIXING)
    }
}

impl<'a> Embedding<'a> {
    fn new(modes: &'a [Mode]) -> Self {
        let largest = |mode: &Mode| {
            mode.right
                .iter()
                .map(|value| value.norm())
                .fold(0.0, f64::max)
        };
        Self {
            modes,
            scales: modes.iter().map(largest).collect(),
        }
    }

    fn distance(&self, a: usize, b: usize) -> f64 {
        let scaled = self.modes.iter().zip(&self.scales);
        let squares =
            scaled.map(|(mode, scale)| ((mode.right[a] - mode.right[b]) / scale).norm_sqr());
        squares.sum::<f64>().sqrt()
    }

    fn distance_to_any(&self, cell: usize, centres: &[usize]) -> f64 {
        let distances = centres.iter().map(|&centre| self.distance(cell, centre));
        distances.fold(f64::INFINITY, f64::min)
    }

    /// The position in `centres`.
    fn nearest(&self, cell: usize, centres: &[usize]) -> usize {
        let distance = |well: &usize| self.distance(cell, centres[*well]);
        (0..centres.len())
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
            .unwrap_or(0)
    }

    /// Peaks of the density, each in another cluster.
    fn peaks(&self, mass: &[f64], count: usize) -> Option<Vec<usize>> {
        let mut peaks = Vec::new();
        for _ in 0..count {
            let merit = |cell: &usize| {
                mass[*cell] * self.distance_to_any(*cell, &peaks).min(FAR).powi(REPULSION)
            };
            let best = (0..mass.len()).max_by(|a, b| merit(a).total_cmp(&merit(b)))?;
            peaks.push(best);
        }
        Some(peaks)
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;
    use crate::grid::testing::cube;
    use crate::space::Boundary;
    use crate::stages::testing::spectrum;

    type Function = fn(f64) -> f64;

    /// On a line from −1 to 1, with this density and these slow eigenfunctions.
    fn wells_of(density: Function, eigenfunctions: &[Function]) -> Option<Wells> {
        let grid = cube(Boundary::Reflecting, &[400]);
        let at_nodes = |function: Function| grid.nodes().map(move |node| function(node[0]));
        let mut spectrum = spectrum(&[0.0, 0.01, 0.02], 1.0, grid.cells());
        let total: f64 = at_nodes(density).sum();
        spectrum.mass = at_nodes(density).map(|value| value / total).collect();
        for (mode, &function) in spectrum.modes[1..].iter_mut().zip(eigenfunctions) {
            mode.right = at_nodes(function).map(Into::into).collect();
        }
        Wells::of(&grid, &spectrum, 1 + eigenfunctions.len())
    }

    fn bump(x: f64, centre: f64) -> f64 {
        (-((x - centre) / 0.1).powi(2) / 2.0).exp()
    }

    /// At −0.5 and 0.5, each of deviation 0.1.
    pub fn two_equal_wells() -> Wells {
        wells_of(|x| bump(x, -0.5) + bump(x, 0.5), &[|x| (3.0 * x).tanh()]).unwrap()
    }

    #[test]
    fn one_well_has_no_cores() {
        assert!(wells_of(|x| bump(x, 0.0), &[]).is_none());
    }

    #[test]
    fn the_cores_of_two_equal_wells_begin_at_the_40th_and_60th_percentiles() {
        let wells = two_equal_wells();
        // A fifth of a normal law lies more than 0.84 deviations to one side.
        for side in [-1.0, 1.0] {
            assert!(wells.core_at(&[side * 0.425]).is_some());
            assert_eq!(wells.core_at(&[side * 0.405]), None);
        }
        assert_ne!(wells.core_at(&[-0.9]), wells.core_at(&[0.9]));
        assert!((wells.mixing() - 0.5).abs() < 1e-3);
    }

    #[test]
    fn a_light_well_is_found_beside_heavy_ones() {
        let density = |x| 0.9 * bump(x, -0.7) + 0.099 * bump(x, 0.0) + 0.001 * bump(x, 0.7);
        let steps: [Function; 2] = [
            |x| (20.0 * (x + 0.35)).tanh(),
            |x| (20.0 * (x - 0.35)).tanh(),
        ];
        let wells = wells_of(density, &steps).unwrap();
        let cores = [-0.7, 0.0, 0.7].map(|centre| wells.core_at(&[centre]));
        assert_eq!(cores, [Some(0), Some(1), Some(2)]);
        assert!((wells.weights[0] - 0.9).abs() < 0.01 && wells.weights[2] < 0.002);
    }
}
