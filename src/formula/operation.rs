//! The operations of the language, and what each means for plain numbers.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Op {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Neg,
    Less,
    LessEq,
    Greater,
    GreaterEq,
    Equal,
    NotEqual,
    If,
    Sqrt,
    Abs,
    Sign,
    Floor,
    Mod,
    Min,
    Max,
    Exp,
    Ln,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Atan2,
    Sinh,
    Cosh,
    Tanh,
}

pub const FUNCTIONS: [(&str, Op); 21] = [
    ("if", Op::If),
    ("sqrt", Op::Sqrt),
    ("abs", Op::Abs),
    ("sign", Op::Sign),
    ("floor", Op::Floor),
    ("mod", Op::Mod),
    ("min", Op::Min),
    ("max", Op::Max),
    ("exp", Op::Exp),
    ("log", Op::Ln),
    ("ln", Op::Ln),
    ("sin", Op::Sin),
    ("cos", Op::Cos),
    ("tan", Op::Tan),
    ("asin", Op::Asin),
    ("acos", Op::Acos),
    ("atan", Op::Atan),
    ("atan2", Op::Atan2),
    ("sinh", Op::Sinh),
    ("cosh", Op::Cosh),
    ("tanh", Op::Tanh),
];

/// With `neg` for the sign in front, which the language writes like a difference.
const OPERATORS: [(&str, Op); 12] = [
    ("+", Op::Add),
    ("-", Op::Sub),
    ("*", Op::Mul),
    ("/", Op::Div),
    ("^", Op::Pow),
    ("neg", Op::Neg),
    ("<", Op::Less),
    ("<=", Op::LessEq),
    (">", Op::Greater),
    (">=", Op::GreaterEq),
    ("==", Op::Equal),
    ("!=", Op::NotEqual),
];

impl Op {
    /// As in the language. Stored formulas hold these.
    pub fn name(self) -> &'static str {
        let mut all = OPERATORS.iter().chain(&FUNCTIONS);
        let (name, _) = all.find(|(_, op)| *op == self).expect("each has a name");
        name
    }

    pub fn named(name: &str) -> Option<Self> {
        let mut all = OPERATORS.iter().chain(&FUNCTIONS);
        all.find(|(known, _)| *known == name).map(|(_, op)| *op)
    }

    pub fn arity(self) -> usize {
        use Op::*;
        match self {
            If => 3,
            Add | Sub | Mul | Div | Pow | Mod | Min | Max | Atan2 => 2,
            Less | LessEq | Greater | GreaterEq | Equal | NotEqual => 2,
            Neg | Sqrt | Abs | Sign | Floor | Exp | Ln => 1,
            Sin | Cos | Tan | Asin | Acos | Atan | Sinh | Cosh | Tanh => 1,
        }
    }

    /// Uses the `libm` crate and not the host's library, so that constants fold alike on every
    /// machine.
    pub fn evaluate(self, [a, b, c]: [f64; 3]) -> f64 {
        match self {
            Op::Add => a + b,
            Op::Sub => a - b,
            Op::Mul => a * b,
            Op::Div => a / b,
            Op::Pow if b == 2.0 => a * a,
            Op::Pow => libm::pow(a, b),
            Op::Neg => -a,
            Op::Less => f64::from(a < b),
            Op::LessEq => f64::from(a <= b),
            Op::Greater => f64::from(a > b),
            Op::GreaterEq => f64::from(a >= b),
            Op::Equal => f64::from(a == b),
            Op::NotEqual => f64::from(a != b),
            Op::If if a != 0.0 => b,
            Op::If => c,
            Op::Sqrt => a.sqrt(),
            Op::Abs => a.abs(),
            Op::Sign if a == 0.0 => a,
            Op::Sign => a.signum(),
            Op::Floor => a.floor(),
            Op::Mod => (-b).mul_add((a / b).floor(), a),
            Op::Min | Op::Max if a.is_nan() || b.is_nan() => f64::NAN,
            Op::Min => a.min(b),
            Op::Max => a.max(b),
            Op::Exp => libm::exp(a),
            Op::Ln => libm::log(a),
            Op::Sin => libm::sin(a),
            Op::Cos => libm::cos(a),
            Op::Tan => libm::tan(a),
            Op::Asin => libm::asin(a),
            Op::Acos => libm::acos(a),
            Op::Atan => libm::atan(a),
            Op::Atan2 => libm::atan2(a, b),
            Op::Sinh => libm::sinh(a),
            Op::Cosh => libm::cosh(a),
            Op::Tanh => libm::tanh(a),
        }
    }
}
