//! Ulam's method on a fiber: boxes that cover a pool of its points, and the chain of hops between them.

use crate::linalg::{Matrix, MatrixBuilder, multiply_transposed, row, strong_components};
use crate::observable::LevelSet;
use crate::sampling::Starts;
use crate::space::{States, Voronoi};
use crate::stages::Failure;
use crate::stages::Study;
use crate::stages::spectrum::{Spectrum, USUAL_MODES};

pub struct Boxes {
    pub cells: Voronoi,
    /// The points of the pool in each box.
    pub members: Vec<States>,
}

/// The dynamics on the heaviest piece of a fiber that hangs together.
pub struct Chain {
    /// The box of each state.
    pub boxes: Vec<usize>,
    pub spectrum: Spectrum,
    /// The part of the fiber's invariant mass that is in other pieces.
    pub mass_elsewhere: f64,
}

impl Boxes {
    pub fn covering(fiber: &LevelSet, pool: &States, count: usize) -> Self {
        /// Points looked at for each centre; more would only take longer.
        const CHOICE: usize = 24;
        let thinned = pool.select((0..pool.len()).step_by(pool.len().div_ceil(CHOICE * count)));
        let cells = Voronoi::covering(&fiber.region, &thinned, count);
        let mut members = vec![States::new(pool.dimension()); cells.centres.len()];
        pool.iter()
            .for_each(|point| members[cells.box_of(point)].push(point));
        Self { cells, members }
    }

    /// Exactly `samples` orbits from each box, box by box.
    pub fn starts(&self, samples: u64) -> Starts {
        let mut starts = Starts::new(self.cells.centres.dimension());
        for members in &self.members {
            starts.share(members, samples);
        }
        starts
    }

    /// `reached` gives the box in which a flight of `starts` ended. `population` follows the invariant density.
    pub fn chain(
        &self,
        study: &mut Study,
        samples: u64,
        flow_time: f64,
        population: &States,
        reached: impl Fn(usize) -> Option<usize>,
    ) -> Result<Chain, Failure> {
        let count = self.members.len();
        let mut hops = vec![Vec::<(u32, f64)>::new(); count];
        for (from, row) in hops.iter_mut().enumerate() {
            let mut counts = vec![0.0; count];
            (from * samples as usize..(from + 1) * samples as usize)
                .filter_map(&reached)
                .for_each(|to| counts[to] += 1.0);
            row.extend((0..).zip(counts).filter(|(_, hops)| *hops > 0.0));
        }
        let mut all = MatrixBuilder::with_capacity(0);
        hops.iter().for_each(|row| all.push_row(&mut row.clone()));
        let mut mass = vec![0.0; count];
        population
            .iter()
            .for_each(|point| mass[self.cells.box_of(point)] += 1.0);
        let boxes = main_basin(&all.finish(), &mass);
        let mass_elsewhere =
            1.0 - boxes.iter().map(|&index| mass[index]).sum::<f64>() / population.len() as f64;
        let (mut matrix, mut kept) = (MatrixBuilder::with_capacity(0), Vec::new());
        for &from in &boxes {
            let mut row: Vec<(u32, f64)> = hops[from]
                .iter()
                .filter_map(|&(to, hops)| {
                    Some((boxes.binary_search(&(to as usize)).ok()? as u32, hops))
                })
                .collect();
            let total: f64 = row.iter().map(|entry| entry.1).sum();
            row.iter_mut().for_each(|entry| entry.1 /= total);
            matrix.push_row(&mut row);
            kept.push(total as u64);
        }
        let spectrum = Spectrum::of_transitions(
            &mut study.sampler,
            &matrix.finish(),
            &kept,
            flow_time,
            USUAL_MODES,
        )?;
        Ok(Chain {
            boxes,
            spectrum,
            mass_elsewhere,
        })
    }
}

/// The boxes that lead to the connected set where most of `mass` gathers. That keeps the way there, which is all
/// that a fiber without noise has, and drops other pieces and any trap in the fringe.
fn main_basin(hops: &Matrix, mass: &[f64]) -> Vec<usize> {
    const FLOWS: usize = 20;
    let totals: Vec<f64> = (0..mass.len())
        .map(|from| row(hops, from).map(|(_, count)| count).sum())
        .collect();
    let mut mass = mass.to_vec();
    for _ in 0..FLOWS {
        let per_hop: Vec<f64> = mass
            .iter()
            .zip(&totals)
            .map(|(mass, total)| mass / total.max(1.0))
            .collect();
        multiply_transposed(hops, &per_hop, &mut mass);
    }
    let (pieces, mut gathered) = (strong_components(hops), vec![0.0f64; mass.len()]);
    pieces
        .iter()
        .zip(&mass)
        .for_each(|(&piece, mass)| gathered[piece] += mass);
    let heaviest = pieces
        .iter()
        .copied()
        .max_by(|&a, &b| gathered[a].total_cmp(&gathered[b]));
    let mut leads_there: Vec<bool> = pieces
        .iter()
        .map(|&piece| Some(piece) == heaviest)
        .collect();
    loop {
        let further: Vec<usize> = (0..mass.len())
            .filter(|&from| !leads_there[from] && row(hops, from).any(|(to, _)| leads_there[to]))
            .collect();
        if further.is_empty() {
            return (0..mass.len())
                .filter(|&index| leads_there[index])
                .collect();
        }
        further
            .into_iter()
            .for_each(|index| leads_there[index] = true);
    }
}
