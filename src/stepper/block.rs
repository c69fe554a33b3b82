//! The memory that every back end works on: a few rows of values, with a lane for each state.

use std::cell::Cell;

use rand::Rng;

use super::program::STATE_WORDS;

/// States in a block: twelve vectors of four or six of eight, which many numbers of interleaved
/// chains divide.
pub const LANES: usize = 48;

/// States that are loaded together: their values fill a cache line of each row.
const TRANSPOSED: usize = 8;

/// One value for every state of a block, as bits.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub struct Lanes(pub [u64; LANES]);

/// The carried values in the first rows, and a kernel's scratch space after them.
#[derive(Default)]
pub struct Block {
    pub rows: Vec<Lanes>,
}

impl Block {
    /// Lends this thread's block, with whatever it held last. Allocating one with many rows would
    /// take longer than a short flow.
    pub fn with_spare<T>(work: impl FnOnce(&mut Self) -> T) -> T {
        thread_local!(static SPARE: Cell<Block> = Cell::default());
        let mut block = SPARE.take();
        let result = work(&mut block);
        SPARE.set(block);
        result
    }

    pub fn reserve(&mut self, rows: usize) {
        if self.rows.len() < rows {
            self.rows.resize(rows, Lanes([0; LANES]));
        }
    }

    /// `states` holds the values of up to `LANES` states, one state after the other.
    pub fn load(&mut self, states: &[f64], dimension: usize) {
        self.reserve(dimension + STATE_WORDS);
        let last = states.len() / dimension - 1;
        for first in (0..LANES).step_by(TRANSPOSED) {
            // Spare lanes repeat a real state: zeros could decay through slow subnormal numbers.
            let group: [&[f64]; TRANSPOSED] =
                std::array::from_fn(|k| &states[(first + k).min(last) * dimension..][..dimension]);
            for (variable, row) in self.rows[..dimension].iter_mut().enumerate() {
                let line = group.map(|state| state[variable].to_bits());
                row.0[first..first + TRANSPOSED].copy_from_slice(&line);
            }
        }
    }

    /// For timing a program: zeros, infinities and subnormal numbers would run at another speed.
    #[cfg(target_arch = "x86_64")]
    pub fn fill_with_ordinary_numbers(&mut self, rows: usize) {
        self.reserve(rows);
        let numbers = [0.3, 0.5, 0.7, 0.9].map(f64::to_bits);
        for (row, &bits) in self.rows[..rows].iter_mut().zip(numbers.iter().cycle()) {
            *row = Lanes([bits; LANES]);
        }
    }

    pub fn seed(&mut self, lanes: usize, dimension: usize, seeds: &mut impl Rng) {
        for lane in 0..lanes {
            for row in &mut self.rows[dimension..dimension + STATE_WORDS] {
                // Raw words of one xoshiro stream are linearly related, so scramble them.
                let word = seeds.next_u64();
                row.0[lane] = (word ^ word >> 31).wrapping_mul(0xBF58_476D_1CE4_E5B9);
            }
        }
    }

    pub fn store(&self, states: &mut [f64], dimension: usize) {
        let states = states.chunks_exact_mut(dimension);
        for (lane, state) in (0..LANES).zip(states) {
            for (value, row) in state.iter_mut().zip(&self.rows) {
                *value = f64::from_bits(row.0[lane]);
            }
        }
    }
}
