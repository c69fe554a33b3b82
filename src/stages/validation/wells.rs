//! The cores of the metastable sets in θ. An orbit switches when it enters a core other than the
//! last it was in.

use crate::grid::Grid;
use crate::stages::metastability::Partition;
use crate::stats::quantile;

/// The part of a well's mass that is in its core. For two wells of like weight that is the paper's
/// rule: the low state below the 40th percentile and the high state above the 60th.
const CORE_MASS: f64 = 0.8;

pub struct Wells {
    grid: Grid,
    /// For each box, the well whose core it is in.
    cores: Vec<Option<usize>>,
}

impl Wells {
    /// From the sets among the boxes of `grid`, and the mass of each box.
    pub fn new(grid: &Grid, partition: &Partition, mass: &[f64]) -> Self {
        let mut cores = vec![None; mass.len()];
        for well in 0..partition.count() {
            let depth = |cell: usize| partition.linear[(cell, well)];
            let members = || (0..mass.len()).filter(|&cell| partition.owners[cell] == well);
            let mut depths: Vec<(f64, f64)> =
                members().map(|cell| (depth(cell), mass[cell])).collect();
            let shallowest = quantile(&mut depths, 1.0 - CORE_MASS);
            for cell in members().filter(|&cell| depth(cell) >= shallowest) {
                cores[cell] = Some(well);
            }
        }
        Self {
            grid: grid.clone(),
            cores,
        }
    }

    pub fn core_at(&self, theta: &[f64]) -> Option<usize> {
        self.cores[self.grid.cell_of(theta)]
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;
    use crate::stages::metastability::tests::{bump, line, on_the_line};

    /// At −0.5 and 0.5, each of deviation 0.1.
    pub fn two_equal_wells() -> Wells {
        let spectrum = on_the_line(|x| bump(x, -0.5) + bump(x, 0.5), &[|x| (3.0 * x).tanh()]);
        let partition = Partition::of(&spectrum, 2).unwrap();
        Wells::new(&line(), &partition, &spectrum.mass)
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
    }
}
