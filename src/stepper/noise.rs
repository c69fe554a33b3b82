//! Random increments, drawn inside the time loop from one xoshiro256++ generator per lane.

use std::f64::consts::FRAC_PI_2;

use super::elementary::{SIGN_BIT, alternating, inverse_factorial};
use super::program::{Builder, Instruction, Unary, Value};
use super::{Kind, System};

/// 64-bit words in the state of a generator.
pub const STATE_WORDS: usize = 4;

const LOWER_HALF: Unary = Unary::ShiftLeft(32);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Increments {
    /// ±√(1 + √6) with probability 1/8 each and ±√(1 − √6/3) with 3/8 each: a Gaussian's first five moments.
    MomentMatched,
    Gaussian,
}

impl Increments {
    pub fn of(system: &System) -> Self {
        if system.gaussian_increments || system.kind == Kind::Map { Self::Gaussian } else { Self::MomentMatched }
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
        let state = std::array::from_fn(|word| builder.push(Instruction::Input(first_input + word)));
        Self { state, increments, pairs: 0, word: state[0] }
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
        let bits = if turn == 0 { self.word } else { builder.unary(Unary::ShiftRight(3 * turn as u8), self.word) };
        let both = builder.unary(moment_matched_table(1.0), bits);
        [both, builder.unary(LOWER_HALF, both)]
    }

    pub fn next_word(&mut self, builder: &mut Builder) -> Value {
        let [a, b, c, d] = self.state;
        let sum = builder.integer_add(a, d);
        let rotated = rotate_left(builder, sum, 23);
        let word = builder.integer_add(rotated, a);
        let (c, d, shifted) = (builder.xor(c, a), builder.xor(d, b), builder.unary(Unary::ShiftLeft(17), b));
        self.state = [builder.xor(a, d), builder.xor(b, c), builder.xor(c, shifted), rotate_left(builder, d, 45)];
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
            scaled_increment(builder, factor, both).map(|both| builder.unary(LOWER_HALF, both))
        }
        _ => None,
    }
}

/// The upper halves of the eight values. The lower half of an increment is 0 or its twin, which moves its size by
/// less than 10⁻⁶ and is independent of its sign.
fn moment_matched_table(factor: f64) -> Unary {
    let (rare, common) = ((1.0 + 6f64.sqrt()).sqrt(), (1.0 - 6f64.sqrt() / 3.0).sqrt());
    let values = [rare, common, common, common, -rare, -common, -common, -common];
    Unary::Lookup(values.map(|value| ((factor * value).to_bits() >> 32) as u32))
}

fn rotate_left(builder: &mut Builder, x: Value, bits: u8) -> Value {
    let (high, low) = (builder.unary(Unary::ShiftLeft(bits), x), builder.unary(Unary::ShiftRight(64 - bits), x));
    builder.or(high, low)
}

/// Two Gaussians from one word: 2 bits of sign, 22 of angle, and 40 of radius, which reach 7.5 deviations.
fn box_muller(builder: &mut Builder, word: Value) -> [Value; 2] {
    let radius_bits = builder.unary(Unary::ShiftLeft(24), word);
    let fraction = builder.unary(Unary::ShiftRight(12), radius_bits);
    let from_one = builder.or(fraction, 1f64.to_bits() | 1 << 11);
    let uniform = builder.sub(from_one, 1.0);
    let logarithm = builder.ln_of_normal(uniform, 6);
    // The √2 of the radius is in the sum and the difference below.
    let square = builder.abs(logarithm);
    let radius = builder.unary(Unary::Sqrt, square);

    let angle_bits = builder.unary(Unary::ShiftRight(10), word);
    let fraction = builder.and(angle_bits, ((1u64 << 22) - 1) << 30);
    let from_one = builder.or(fraction, 1f64.to_bits() | 1 << 29);
    let angle = builder.mul_add(from_one, FRAC_PI_2, -1.5 * FRAC_PI_2);
    let sine = builder.odd_series(angle, 5, |k| alternating(k) * inverse_factorial(2 * k + 1));
    let square = builder.mul(angle, angle);
    let cosine = builder.series(square, 6, |k| alternating(k) * inverse_factorial(2 * k));

    let second_sign = builder.unary(Unary::ShiftLeft(1), word);
    [(builder.add(cosine, sine), word), (builder.sub(cosine, sine), second_sign)].map(|(direction, sign)| {
        let (size, sign) = (builder.mul(radius, direction), builder.and(sign, SIGN_BIT));
        builder.xor(size, sign)
    })
}
