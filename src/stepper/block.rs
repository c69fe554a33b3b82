//! The memory that every back end works on: a few rows of values, with a lane for each state.

use rand::Rng;

use super::noise::STATE_WORDS;
use super::program::Program;

/// States in a block: twelve vectors of four or six of eight, which many numbers of interleaved
/// chains divide.
pub const LANES: usize = 48;

/// Where a program's scratch rows start. A program without noise shares its block with ones that
/// keep their random generator after the state, so that room is always left free.
pub fn first_scratch_row(program: &Program) -> usize {
    program.outputs.len() + STATE_WORDS
}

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
    pub fn reserve(&mut self, rows: usize) {
        if self.rows.len() < rows {
            self.rows.resize(rows, Lanes([0; LANES]));
        }
    }

    /// `states` holds the values of up to `LANES` states, one state after the other.
    pub fn load(&mut self, states: &[f64], dimension: usize) {
        self.reserve(dimension + STATE_WORDS);
        for (variable, row) in self.rows[..dimension].iter_mut().enumerate() {
            // Spare lanes repeat a real state: zeros could decay through slow subnormal numbers.
            for (lane, state) in row.0.iter_mut().zip(states.chunks_exact(dimension).cycle()) {
                *lane = state[variable].to_bits();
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
        for (variable, row) in self.rows[..dimension].iter().enumerate() {
            for (state, bits) in states.chunks_exact_mut(dimension).zip(row.0) {
                state[variable] = f64::from_bits(bits);
            }
        }
    }
}
