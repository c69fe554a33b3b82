//! Elementary functions from primitive operations: reduce the argument, then sum a Taylor series.
//! `docs/performance.md` states their accuracy.

use std::f64::consts::{FRAC_1_PI, FRAC_1_SQRT_2, FRAC_PI_2, FRAC_PI_4, LN_2, LOG2_E, PI, SQRT_2};

use super::program::{Builder, Operand, Unary, Value};

const SIGN_BIT: u64 = 1 << 63;
const MANTISSA: u64 = (1 << 52) - 1;
const TWO_TO_52: f64 = (1u64 << 52) as f64;
/// Adding this rounds to an integer and leaves that integer in the low bits.
const ROUNDER: f64 = 1.5 * TWO_TO_52;
/// What the `f64` constants for ln 2 and π lack of the true values.
const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;
const PI_REST: [f64; 2] = [1.224_646_799_147_353_2e-16, -2.994_769_809_718_339_7e-33];
/// Beyond this, neighbouring arguments of a sine are a good part of a turn apart.
const LARGEST_ANGLE: f64 = 1e14;

/// At the lower bound the power of two in `exp` is 0, and at the upper one the result overflows.
const EXP_BOUNDS: [f64; 2] = [-708.4, 710.0];
/// Well before this, tanh has rounded to 1.
const TANH_SATURATED: f64 = 40.0;
/// Repeated squaring doubles the rounding error each time, so higher powers go by the logarithm.
const LARGEST_SQUARED_POWER: f64 = 64.0;

fn inverse_factorial(n: usize) -> f64 {
    1.0 / (1..=n).map(|k| k as f64).product::<f64>()
}

fn alternating(k: usize) -> f64 {
    if k.is_multiple_of(2) { 1.0 } else { -1.0 }
}

impl Builder {
    /// Σ coefficient(k)·xᵏ over k below `terms`.
    pub fn series(&mut self, x: Value, terms: usize, coefficient: impl Fn(usize) -> f64) -> Value {
        let mut sum = coefficient(terms - 1).value(self);
        for k in (0..terms - 1).rev() {
            sum = self.mul_add(sum, x, coefficient(k));
        }
        sum
    }

    /// Σ coefficient(k)·x²ᵏ⁺¹ over k below `terms`.
    pub fn odd_series(
        &mut self,
        x: Value,
        terms: usize,
        coefficient: impl Fn(usize) -> f64,
    ) -> Value {
        let square = self.mul(x, x);
        let sum = self.series(square, terms, coefficient);
        self.mul(sum, x)
    }

    pub fn abs(&mut self, x: Value) -> Value {
        self.and(x, !SIGN_BIT)
    }

    fn with_sign_of(&mut self, size: Value, x: Value) -> Value {
        let sign = self.and(x, SIGN_BIT);
        self.xor(size, sign)
    }

    /// r and 2ᵏ⁻¹ for x = k ln 2 + r. Halving the power keeps it finite up to the largest finite
    /// result.
    fn split_exponent(&mut self, x: Value) -> (Value, Value) {
        let biased = self.mul_add(x, LOG2_E, ROUNDER + 1022.0);
        let k = self.sub(biased, ROUNDER + 1022.0);
        let rough = self.neg_mul_add(k, LN_2, x);
        let r = self.neg_mul_add(k, LN_2_REST, rough);
        let half_power = self.unary(Unary::ShiftLeft(52), biased);
        (r, half_power)
    }

    pub fn exp(&mut self, x: Value) -> Value {
        let [lowest, highest] = EXP_BOUNDS;
        // The bound comes first, so that NaN passes.
        let raised = self.max(lowest, x);
        let clamped = self.min(highest, raised);
        let (r, half_power) = self.split_exponent(clamped);
        let doubled = self.series(r, 13, |k| 2.0 * inverse_factorial(k));
        self.mul(doubled, half_power)
    }

    pub fn tanh(&mut self, x: Value) -> Value {
        let size = self.abs(x);
        let clamped = self.min(TANH_SATURATED, size);
        let doubled = self.add(clamped, clamped);
        let (r, half_power) = self.split_exponent(doubled);
        let power = self.add(half_power, half_power);
        let quotient = self.series(r, 13, |k| inverse_factorial(k + 1));
        let small = self.mul(quotient, r);
        let whole = self.sub(power, 1.0);
        let exp_minus_one = self.mul_add(power, small, whole);
        let divisor = self.add(exp_minus_one, 2.0);
        let size = self.div(exp_minus_one, divisor);
        self.with_sign_of(size, x)
    }

    /// ½e^|x| and ½e^−|x|, by way of |x|/2 so that neither overflows early.
    fn half_exponentials(&mut self, x: Value) -> (Value, Value) {
        let size = self.abs(x);
        let half = self.mul(size, 0.5);
        let root = self.exp(half);
        let halved = self.mul(root, 0.5);
        let large = self.mul(halved, root);
        (large, self.div(0.25, large))
    }

    pub fn cosh(&mut self, x: Value) -> Value {
        let (large, small) = self.half_exponentials(x);
        self.add(large, small)
    }

    pub fn sinh(&mut self, x: Value) -> Value {
        let (large, small) = self.half_exponentials(x);
        let difference = self.sub(large, small);
        let size = self.abs(x);
        let far = self.with_sign_of(difference, x);
        let near = self.odd_series(x, 9, |k| inverse_factorial(2 * k + 1));
        let cancels = self.less(size, 1.0);
        self.select(cancels, near, far)
    }

    /// k and a small s for ln x = k ln 2 + 2 atanh s, where x is positive and normal.
    pub fn split_logarithm(&mut self, x: Value) -> (Value, Value) {
        // Moves the exponent's boundary to √½, which centres the mantissa on 1.
        let shifted = self.integer_add(x, 1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
        let field = self.unary(Unary::ShiftRight(52), shifted);
        let fraction = self.and(shifted, MANTISSA);
        let biased = self.or(field, TWO_TO_52);
        let mantissa = self.integer_add(fraction, FRAC_1_SQRT_2);
        let exponent = self.sub(biased, TWO_TO_52 + 1023.0);
        let below = self.sub(mantissa, 1.0);
        let above = self.add(mantissa, 1.0);
        (exponent, self.div(below, above))
    }

    pub fn ln(&mut self, x: Value) -> Value {
        let subnormal = self.less(x, f64::MIN_POSITIVE);
        let enlarged = self.mul(x, TWO_TO_52);
        let normal = self.select(subnormal, enlarged, x);
        let excess = self.and(subnormal, 52.0 * LN_2);
        let (exponent, s) = self.split_logarithm(normal);
        let of_mantissa = self.odd_series(s, 10, |k| 2.0 / (2 * k + 1) as f64);
        let of_normal = self.mul_add(exponent, LN_2, of_mantissa);
        let of_finite = self.sub(of_normal, excess);
        let finite = self.less(x, f64::INFINITY);
        let positive = self.less(0.0, x);
        let zero = self.equal(x, 0.0);
        let of_positive = self.select(finite, of_finite, x);
        let of_rest = self.select(zero, f64::NEG_INFINITY, f64::NAN);
        self.select(positive, of_positive, of_rest)
    }

    pub fn sin(&mut self, x: Value) -> Value {
        let rounded = self.mul_add(x, FRAC_1_PI, ROUNDER);
        let turns = self.sub(rounded, ROUNDER);
        self.reduced_sine(x, turns, rounded)
    }

    /// cos x = (−1)ᵏ sin(x − (k − ½)π).
    pub fn cos(&mut self, x: Value) -> Value {
        let shifted = self.mul_add(x, FRAC_1_PI, 0.5);
        let rounded = self.add(shifted, ROUNDER);
        let k = self.sub(rounded, ROUNDER);
        let turns = self.sub(k, 0.5);
        self.reduced_sine(x, turns, rounded)
    }

    fn reduced_sine(&mut self, x: Value, turns: Value, parity: Value) -> Value {
        let mut r = x;
        for part in [PI, PI_REST[0], PI_REST[1]] {
            r = self.neg_mul_add(turns, part, r);
        }
        let sine = self.odd_series(r, 11, |k| alternating(k) * inverse_factorial(2 * k + 1));
        let sign = self.unary(Unary::ShiftLeft(63), parity);
        let size = self.abs(x);
        let signed = self.xor(sine, sign);
        let meaningless = self.less(LARGEST_ANGLE, size);
        // All ones is a NaN.
        self.or(signed, meaningless)
    }

    pub fn atan2(&mut self, y: Value, x: Value) -> Value {
        let height = self.abs(y);
        let width = self.abs(x);
        let steep = self.less(width, height);
        let small = self.select(steep, width, height);
        let large = self.select(steep, height, width);
        // Above tan(π/8), measure from the diagonal.
        let limit = self.mul(large, SQRT_2 - 1.0);
        let diagonal = self.less(limit, small);
        let difference = self.sub(small, large);
        let sum = self.add(small, large);
        let numerator = self.select(diagonal, difference, small);
        let divisor = self.select(diagonal, sum, large);
        let origin = self.equal(divisor, 0.0);
        let quotient = self.div(numerator, divisor);
        let tangent = self.select(origin, numerator, quotient);
        let rest = self.odd_series(tangent, 20, |k| alternating(k) / (2 * k + 1) as f64);
        let base = self.and(diagonal, FRAC_PI_4);
        let octant = self.add(base, rest);
        let complement = self.sub(FRAC_PI_2, octant);
        let quadrant = self.select(steep, complement, octant);
        let supplement = self.sub(PI, quadrant);
        let angle = self.select(x, supplement, quadrant);
        self.with_sign_of(angle, y)
    }

    /// √(1 − x²), without cancellation near ±1.
    pub fn other_leg(&mut self, x: Value) -> Value {
        let square = self.neg_mul_add(x, x, 1.0);
        self.unary(Unary::Sqrt, square)
    }

    pub fn constant_power(&mut self, x: Value, exponent: f64) -> Value {
        if (2.0 * exponent).fract() != 0.0 || exponent.abs() > LARGEST_SQUARED_POWER {
            let exponent = exponent.value(self);
            return self.power(x, exponent);
        }
        let mut product = None;
        if exponent.fract() != 0.0 {
            product = Some(self.unary(Unary::Sqrt, x));
        }
        let mut bits = exponent.abs() as u32;
        let mut square = x;
        while bits > 0 {
            if bits & 1 == 1 {
                product = Some(match product {
                    Some(product) => self.mul(product, square),
                    None => square,
                });
            }
            bits >>= 1;
            square = self.mul(square, square);
        }
        let product = product.unwrap_or_else(|| 1.0.value(self));
        if exponent < 0.0 {
            self.div(1.0, product)
        } else {
            product
        }
    }

    pub fn power(&mut self, x: Value, y: Value) -> Value {
        let size = self.abs(x);
        let logarithm = self.ln(size);
        let exponent = self.mul(y, logarithm);
        let of_size = self.exp(exponent);
        // A negative base needs a whole exponent, and an odd one flips the sign.
        let whole = self.unary(Unary::Floor, y);
        let half = self.mul(y, 0.5);
        let whole_half = self.unary(Unary::Floor, half);
        let fractional = self.not_equal(whole, y);
        let odd = self.not_equal(whole_half, half);
        let flip = self.and(odd, SIGN_BIT);
        let signed = self.xor(of_size, flip);
        let of_negative = self.or(signed, fractional);
        let negative = self.less(x, 0.0);
        let power = self.select(negative, of_negative, of_size);
        let trivial = self.equal(y, 0.0);
        self.select(trivial, 1.0, power)
    }
}
