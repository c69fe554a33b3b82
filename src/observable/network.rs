//! A learned function of the state: two layers of smooth units, beside a term for each input and one
//! for its square. The units alone could not hold a sum of more squares than there are units.
//!
//! It uses only operations that IEEE 754 rounds exactly, in a fixed order, so every worker gets
//! the same bits.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use crate::linalg::{dot, on_wide_vectors};

/// In each layer.
pub const UNITS: usize = 32;
pub type Units = [f64; UNITS];

/// How one variable enters.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Input {
    /// As (x − centre)/scale.
    Line { centre: f64, scale: f64 },
    /// As the cosine and then the sine of its angle.
    Circle { period: f64 },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Layer {
    /// For each number that comes in, its weight in each unit.
    pub weights: Vec<Units>,
    pub biases: Units,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Network {
    /// One for each variable.
    pub inputs: Vec<Input>,
    pub first: Layer,
    pub second: Layer,
    /// The weights in the value: of the second layer's units, of the numbers that come in, and of
    /// their squares.
    pub last: Units,
    pub direct: Vec<f64>,
    pub squares: Vec<f64>,
    pub bias: f64,
}

impl Input {
    /// The numbers that it gives.
    pub fn width(&self) -> usize {
        match self {
            Self::Line { .. } => 1,
            Self::Circle { .. } => 2,
        }
    }

    /// Hands over the numbers of a state in turn.
    #[inline(always)]
    pub fn read(inputs: &[Self], state: &[f64], mut take: impl FnMut(f64)) {
        for (input, &x) in inputs.iter().zip(state) {
            match *input {
                Self::Line { centre, scale } => take((x - centre) / scale),
                Self::Circle { period } => {
                    let (sine, cosine) = libm::sincos(TAU * x / period);
                    take(cosine);
                    take(sine);
                }
            }
        }
    }
}

/// The value and the slope of a unit, x·(1 + x/√(1 + x²))/2: a ramp with a smooth dip.
#[inline(always)]
fn activation(x: f64) -> [f64; 2] {
    let per_root = 1.0 / (1.0 + x * x).sqrt();
    let sign = x * per_root;
    let gate = 0.5 + 0.5 * sign;
    [x * gate, gate + 0.5 * sign * per_root * per_root]
}

#[inline(always)]
fn add_scaled(sums: &mut Units, factor: f64, weights: &Units) {
    for unit in 0..UNITS {
        sums[unit] += factor * weights[unit];
    }
}

/// The value, and the slope of each unit of each layer.
struct Pass {
    value: f64,
    slopes: [Units; 2],
}

impl Network {
    pub fn at(&self, state: &[f64]) -> f64 {
        on_wide_vectors(
            #[inline(always)]
            || self.forward(state).value,
        )
    }

    /// Returns the value, and writes the derivative by each variable.
    pub fn with_gradient(&self, state: &[f64], gradient: &mut [f64]) -> f64 {
        on_wide_vectors(
            #[inline(always)]
            || {
                let pass = self.forward(state);
                self.backward(state, &pass, gradient);
                pass.value
            },
        )
    }

    /// The function `factor`·f + `offset`.
    pub fn rescaled(mut self, factor: f64, offset: f64) -> Self {
        let of_inputs = self.direct.iter_mut().chain(&mut self.squares);
        for weight in self.last.iter_mut().chain(of_inputs) {
            *weight *= factor;
        }
        self.bias = factor * self.bias + offset;
        self
    }

    #[inline(always)]
    fn forward(&self, state: &[f64]) -> Pass {
        let mut value = self.bias;
        let mut first = self.first.biases;
        let mut position = 0;
        Input::read(
            &self.inputs,
            state,
            #[inline(always)]
            |number| {
                add_scaled(&mut first, number, &self.first.weights[position]);
                value += number * (self.direct[position] + number * self.squares[position]);
                position += 1;
            },
        );
        let mut slopes = [[0.0; UNITS]; 2];
        for unit in 0..UNITS {
            [first[unit], slopes[0][unit]] = activation(first[unit]);
        }
        let mut second = self.second.biases;
        for (&number, weights) in first.iter().zip(&self.second.weights) {
            add_scaled(&mut second, number, weights);
        }
        for unit in 0..UNITS {
            [second[unit], slopes[1][unit]] = activation(second[unit]);
        }
        Pass {
            value: value + dot(&second, &self.last),
            slopes,
        }
    }

    #[inline(always)]
    fn backward(&self, state: &[f64], pass: &Pass, gradient: &mut [f64]) {
        let by_second: Units = std::array::from_fn(|unit| self.last[unit] * pass.slopes[1][unit]);
        let mut by_first = pass.slopes[0];
        for (slope, weights) in by_first.iter_mut().zip(&self.second.weights) {
            *slope *= dot(weights, &by_second);
        }
        let by_number = |position: usize, number: f64| {
            self.direct[position]
                + 2.0 * number * self.squares[position]
                + dot(&self.first.weights[position], &by_first)
        };
        let mut position = 0;
        for ((input, &x), slope) in self.inputs.iter().zip(state).zip(gradient) {
            *slope = match *input {
                Input::Line { centre, scale } => by_number(position, (x - centre) / scale) / scale,
                Input::Circle { period } => {
                    let (sine, cosine) = libm::sincos(TAU * x / period);
                    (cosine * by_number(position + 1, sine) - sine * by_number(position, cosine))
                        * TAU
                        / period
                }
            };
            position += input.width();
        }
    }
}
