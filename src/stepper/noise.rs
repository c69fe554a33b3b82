//! Random increments, drawn inside the time loop from one xoshiro256++ generator per lane.

use std::f64::consts::LN_2;

use super::program::{Builder, Instruction, STATE_WORDS, Unary, Value};
use super::{Kind, Scheme, System};

/// In a shorter flow the six values of a moment-matched increment would show as a lattice.
const SHORTEST_MOMENT_MATCHED_FLOW: u64 = 48;

const LOWER_HALF: Unary = Unary::ShiftLeft(32);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Increments {
    /// ±√(1 + √6) with probability 1/8 each and ±√(1 − √6/3) with 3/8 each: a Gaussian's first five
    /// moments.
    MomentMatched,
    Gaussian,
}

impl Increments {
    /// For long flows. A fast variable of the exponential scheme is little more than its latest
    /// increment, however long the flow.
    pub fn of(system: &System, scheme: Scheme) -> Self {
        if system.gaussian_increments || system.kind == Kind::Map || scheme == Scheme::Exponential {
            Self::Gaussian
        } else {
            Self::MomentMatched
        }
    }

    pub fn in_a_flow_of(self, steps: u64) -> Self {
        if steps < SHORTEST_MOMENT_MATCHED_FLOW {
            Self::Gaussian
        } else {
            self
        }
    }

    /// How many pairs come from one random word.
    pub fn pairs_per_word(self) -> usize {
        match self {
            Self::MomentMatched => 10,
            Self::Gaussian => 1,
        }
    }
}

pub struct Stream {
    pub state: [Value; STATE_WORDS],
    increments: Increments,
    pairs: usize,
    word: Value,
}

impl Stream {
    pub fn new(builder: &mut Builder, first_input: usize, increments: Increments) -> Self {
        let state =
            std::array::from_fn(|word| builder.push(Instruction::Input(first_input + word)));
        Self {
            state,
            increments,
            pairs: 0,
            word: state[0],
        }
    }

    /// Two independent increments.
    pub fn draw(&mut self, builder: &mut Builder) -> [Value; 2] {
        let turn = self.pairs % self.increments.pairs_per_word();
        self.pairs += 1;
        if turn == 0 {
            self.word = self.next_word(builder);
        }
        if self.increments == Increments::Gaussian {
            return box_muller(builder, self.word);
        }
        // One lookup, on three unused bits of each half of the word, serves both.
        let bits = if turn == 0 {
            self.word
        } else {
            builder.unary(Unary::ShiftRight(3 * turn as u8), self.word)
        };
        let both = builder.unary(moment_matched_table(1.0), bits);
        [both, builder.unary(LOWER_HALF, both)]
    }

    pub fn next_word(&mut self, builder: &mut Builder) -> Value {
        let [a, b, c, d] = self.state;
        let sum = builder.integer_add(a, d);
        let rotated = rotate_left(builder, sum, 23);
        let word = builder.integer_add(rotated, a);
        let c = builder.xor(c, a);
        let d = builder.xor(d, b);
        let shifted = builder.unary(Unary::ShiftLeft(17), b);
        self.state = [
            builder.xor(a, d),
            builder.xor(b, c),
            builder.xor(c, shifted),
            rotate_left(builder, d, 45),
        ];
        word
    }
}

/// `factor`·`value` at no cost, if the value is a moment-matched increment.
pub fn scaled_increment(builder: &mut Builder, factor: f64, value: Value) -> Option<Value> {
    match builder.instruction(value) {
        Instruction::Unary(table, bits) if table == moment_matched_table(1.0) => {
            Some(builder.unary(moment_matched_table(factor), bits))
        }
        Instruction::Unary(LOWER_HALF, both) => {
            let scaled = scaled_increment(builder, factor, both)?;
            Some(builder.unary(LOWER_HALF, scaled))
        }
        _ => None,
    }
}

/// The upper halves of the eight values. The lower half of an increment is 0 or its twin, which
/// moves its size by less than 10⁻⁶ and is independent of its sign.
fn moment_matched_table(factor: f64) -> Unary {
    let rare = (1.0 + 6f64.sqrt()).sqrt();
    let common = (1.0 - 6f64.sqrt() / 3.0).sqrt();
    let values = [
        rare, common, common, common, -rare, -common, -common, -common,
    ];
    Unary::Lookup(values.map(|value| ((factor * value).to_bits() >> 32) as u32))
}

fn rotate_left(builder: &mut Builder, x: Value, bits: u8) -> Value {
    let high = builder.unary(Unary::ShiftLeft(bits), x);
    let low = builder.unary(Unary::ShiftRight(64 - bits), x);
    builder.or(high, low)
}

/// Chebyshev fits, by powers of the square, of atanh(s)/s for |s| < 0.172 and of sin(πt)/t and
/// cos(πt) for |t| < ½. They give a Gaussian's value to about 10⁻⁶, in far fewer operations than
/// the full-precision functions.
const ATANH: [f64; 3] = [1.000_000_118, 0.333_261_333_6, 0.206_474_545_9];
const SINE: [f64; 4] = [
    3.141_590_257,
    -5.167_405_766,
    2.544_000_216,
    -0.559_435_000_8,
];
const COSINE: [f64; 5] = [
    0.999_999_953,
    -4.934_792_802,
    4.058_410_791,
    -1.331_872_973,
    0.219_682_423_6,
];

/// Two Gaussians from one word: its lowest bit is a sign, the next 22 are an angle on a half
/// circle, and the top 40 give a radius of up to 7.5 deviations.
fn box_muller(builder: &mut Builder, word: Value) -> [Value; 2] {
    let fraction = builder.unary(Unary::ShiftRight(12), word);
    // The extra bit keeps the number off 0.
    let from_one = builder.or(fraction, 1f64.to_bits() | 1 << 11);
    let uniform = builder.sub(from_one, 1.0);
    let (exponent, s) = builder.split_logarithm(uniform);

    // The angle comes here, while the divider works. At this size, the lowest 23 bits of a number
    // are its fraction.
    const OFFSET: f64 = (1 << 29) as f64;
    let fraction = builder.and(word, (1u64 << 23) - 1);
    let shifted = builder.or(fraction, OFFSET.to_bits() | 1);
    let t = builder.sub(shifted, OFFSET + 0.5);
    let square = builder.mul(t, t);
    let sine = builder.odd_series(t, SINE.len(), |k| SINE[k]);
    let cosine = builder.series(square, COSINE.len(), |k| COSINE[k]);

    let of_mantissa = builder.odd_series(s, ATANH.len(), |k| -4.0 * ATANH[k]);
    let square = builder.mul_add(exponent, -2.0 * LN_2, of_mantissa);
    let size = builder.unary(Unary::Sqrt, square);
    let sign = builder.unary(Unary::ShiftLeft(63), word);
    let radius = builder.xor(size, sign);
    [builder.mul(radius, cosine), builder.mul(radius, sine)]
}
