//! Paths of the slow coordinates, recorded at even intervals.

use std::ops::Range;

use crate::observable::Theta;
use crate::space::Domain;

/// Tracks that may not be independent share a block, and errors are taken between blocks. With this
/// many, an error is itself known to 9%.
pub const BLOCKS: usize = 64;

pub struct Tracks {
    pub space: Domain,
    /// For those cut from a series: how many pass over each moment, a little apart in time.
    /// Simulated ones have `None`.
    pub overlap: Option<usize>,
    values: Vec<f32>,
    tracks: Vec<Track>,
}

struct Track {
    /// Its first value.
    first: usize,
    /// Its records, with its start.
    length: u32,
    /// The first so many are watched from. The rest only give those their future.
    origins: u32,
    block: u8,
}

impl Tracks {
    pub fn new(space: Domain, overlap: Option<usize>) -> Self {
        Self {
            space,
            overlap,
            values: Vec::new(),
            tracks: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.tracks.len()
    }

    pub fn length(&self, track: usize) -> usize {
        self.tracks[track].length as usize
    }

    /// The records that are watched from, and that have so many intervals ahead.
    pub fn origins(&self, track: usize, ahead: usize) -> Range<usize> {
        let with_room = self.length(track).saturating_sub(ahead);
        0..with_room.min(self.tracks[track].origins as usize)
    }

    /// `values` has the coordinates of each record in turn, which are infinite once the orbit is
    /// absorbed. Tracks that are not independent must have the same `family`.
    pub fn add(&mut self, family: usize, values: impl Iterator<Item = f64>) {
        self.add_piece(family, u32::MAX as usize, values);
    }

    /// The same for a piece of a longer path, whose next piece begins after so many `origins`.
    pub fn add_piece(&mut self, family: usize, origins: usize, values: impl Iterator<Item = f64>) {
        let first = self.values.len();
        self.values.extend(values.map(|value| value as f32));
        self.tracks.push(Track {
            first,
            length: ((self.values.len() - first) / self.space.dimension()) as u32,
            origins: origins as u32,
            block: (family % BLOCKS) as u8,
        });
    }

    pub fn block(&self, track: usize) -> usize {
        self.tracks[track].block.into()
    }

    /// The records of a track until it is absorbed.
    pub fn records(&self, track: usize) -> impl Iterator<Item = Theta> {
        let dimension = self.space.dimension();
        let values = &self.values[self.tracks[track].first..][..self.length(track) * dimension];
        let alive = values
            .chunks(dimension)
            .take_while(|record| record[0].is_finite());
        alive.map(|record| record.iter().map(|&x| f64::from(x)).collect())
    }
}
