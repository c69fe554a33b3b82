//! Short paths of the slow coordinates, recorded at even intervals.

use crate::observable::Theta;
use crate::space::Domain;

/// Tracks that may not be independent share a block, and errors are taken between blocks. With this
/// many, an error is itself known to 9%.
pub const BLOCKS: usize = 64;

pub struct Tracks {
    pub space: Domain,
    /// In each track, with its start.
    length: usize,
    values: Vec<f32>,
    blocks: Vec<u8>,
}

impl Tracks {
    pub fn new(space: Domain, length: usize) -> Self {
        Self {
            space,
            length,
            values: Vec::new(),
            blocks: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.blocks.len()
    }

    pub fn length(&self) -> usize {
        self.length
    }

    /// `values` has the coordinates of each record in turn, which are infinite once the orbit is
    /// absorbed. Tracks that are not independent must have the same `family`.
    pub fn add(&mut self, family: usize, values: impl Iterator<Item = f64>) {
        self.values.extend(values.map(|value| value as f32));
        self.blocks.push((family % BLOCKS) as u8);
        assert_eq!(
            self.values.len(),
            self.len() * self.length * self.space.dimension()
        );
    }

    pub fn block(&self, track: usize) -> usize {
        self.blocks[track].into()
    }

    /// The records of a track until it is absorbed.
    pub fn records(&self, track: usize) -> impl Iterator<Item = Theta> {
        let dimension = self.space.dimension();
        let values = &self.values[track * self.length * dimension..][..self.length * dimension];
        let alive = values
            .chunks(dimension)
            .take_while(|record| record[0].is_finite());
        alive.map(|record| record.iter().map(|&x| f64::from(x)).collect())
    }
}
