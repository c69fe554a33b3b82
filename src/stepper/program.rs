//! Straight-line programs of primitive operations on 64-bit lanes. They fix every rounding, so all
//! back ends agree.

use std::collections::HashMap;

/// 64-bit words in the state of a random generator.
pub const STATE_WORDS: usize = 4;

/// The index of the instruction that makes a value.
pub type Value = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    /// The second operand if either is NaN, as on x86. So is `Max`.
    Min,
    Max,
    /// Comparisons give all ones or all zeros.
    Less,
    LessEq,
    Equal,
    NotEqual,
    And,
    Or,
    Xor,
    IntegerAdd,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Sqrt,
    Floor,
    ShiftLeft(u8),
    ShiftRight(u8),
    /// Replaces each 32-bit half by the table entry that its low three bits select.
    Lookup([u32; 8]),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Instruction {
    Input(usize),
    Constant(u64),
    Unary(Unary, Value),
    Binary(Binary, [Value; 2]),
    /// c + a·b with one rounding, or c − a·b if negated.
    MulAdd {
        negated: bool,
        operands: [Value; 3],
    },
    /// b where the top bit of a is set, else c.
    Select([Value; 3]),
}

impl Instruction {
    pub fn operands(&self) -> &[Value] {
        match self {
            Self::Input(_) | Self::Constant(_) => &[],
            Self::Unary(_, operand) => std::slice::from_ref(operand),
            Self::Binary(_, operands) => operands,
            Self::MulAdd { operands, .. } | Self::Select(operands) => operands,
        }
    }

    /// False for inputs and constants, which take no work.
    pub fn is_operation(&self) -> bool {
        !self.operands().is_empty()
    }

    pub fn renumbered(self, mut new: impl FnMut(Value) -> Value) -> Self {
        match self {
            Self::Input(_) | Self::Constant(_) => self,
            Self::Unary(op, operand) => Self::Unary(op, new(operand)),
            Self::Binary(op, operands) => Self::Binary(op, operands.map(new)),
            Self::MulAdd { negated, operands } => Self::MulAdd {
                negated,
                operands: operands.map(new),
            },
            Self::Select(operands) => Self::Select(operands.map(new)),
        }
    }
}

/// A value, and the row in which a pass leaves it.
#[derive(Clone, Copy)]
pub struct Output {
    pub value: Value,
    pub row: usize,
}

/// One pass of a loop. An input is a row of a block, as the pass before left it.
pub struct Program {
    pub instructions: Vec<Instruction>,
    pub outputs: Vec<Output>,
    /// The rows from here on hold nothing that outlasts a pass.
    pub first_scratch_row: usize,
    /// Time steps in one pass.
    pub steps: u64,
}

impl Program {
    pub fn operations(&self) -> usize {
        self.instructions
            .iter()
            .filter(|instruction| instruction.is_operation())
            .count()
    }
}

/// Builds a program in which no instruction stands twice.
#[derive(Default)]
pub struct Builder {
    instructions: Vec<Instruction>,
    known: HashMap<Instruction, Value>,
}

/// A value, or a number or bit pattern that becomes a constant.
pub trait Operand: Copy {
    fn value(self, builder: &mut Builder) -> Value;
}

impl Operand for Value {
    fn value(self, _: &mut Builder) -> Value {
        self
    }
}

impl Operand for f64 {
    fn value(self, builder: &mut Builder) -> Value {
        builder.push(Instruction::Constant(self.to_bits()))
    }
}

impl Operand for u64 {
    fn value(self, builder: &mut Builder) -> Value {
        builder.push(Instruction::Constant(self))
    }
}

macro_rules! binary_operations {
    ($($name:ident: $op:ident),*) => {$(
        pub fn $name(&mut self, a: impl Operand, b: impl Operand) -> Value {
            let operands = [a.value(self), b.value(self)];
            self.push(Instruction::Binary(Binary::$op, operands))
        }
    )*};
}

impl Builder {
    pub fn push(&mut self, instruction: Instruction) -> Value {
        *self.known.entry(instruction).or_insert_with(|| {
            self.instructions.push(instruction);
            self.instructions.len() - 1
        })
    }

    pub fn instruction(&self, value: Value) -> Instruction {
        self.instructions[value]
    }

    binary_operations!(add: Add, sub: Sub, mul: Mul, div: Div, min: Min, max: Max);
    binary_operations!(less: Less, less_eq: LessEq, equal: Equal, not_equal: NotEqual);
    binary_operations!(and: And, or: Or, xor: Xor, integer_add: IntegerAdd);

    pub fn unary(&mut self, op: Unary, a: Value) -> Value {
        self.push(Instruction::Unary(op, a))
    }

    pub fn mul_add(&mut self, a: impl Operand, b: impl Operand, c: impl Operand) -> Value {
        let operands = [a.value(self), b.value(self), c.value(self)];
        self.push(Instruction::MulAdd {
            negated: false,
            operands,
        })
    }

    pub fn neg_mul_add(&mut self, a: impl Operand, b: impl Operand, c: impl Operand) -> Value {
        let operands = [a.value(self), b.value(self), c.value(self)];
        self.push(Instruction::MulAdd {
            negated: true,
            operands,
        })
    }

    pub fn select(&mut self, mask: Value, set: impl Operand, clear: impl Operand) -> Value {
        let operands = [mask, set.value(self), clear.value(self)];
        self.push(Instruction::Select(operands))
    }

    /// For each value, whether `outputs` depend on it.
    fn needed_by(&self, outputs: &[Value]) -> Vec<bool> {
        let mut needed = vec![false; self.instructions.len()];
        for &value in outputs {
            needed[value] = true;
        }
        for (value, instruction) in self.instructions.iter().enumerate().rev() {
            if needed[value] {
                for &operand in instruction.operands() {
                    needed[operand] = true;
                }
            }
        }
        needed
    }

    /// Drops what the outputs do not need. They go to the first rows.
    pub fn finish(self, outputs: &[Value], steps: u64) -> Program {
        let needed = self.needed_by(outputs);
        let mut new = vec![0; needed.len()];
        let mut instructions = Vec::new();
        for (value, instruction) in self.instructions.iter().enumerate() {
            if needed[value] {
                new[value] = instructions.len();
                instructions.push(instruction.renumbered(|operand| new[operand]));
            }
        }
        let in_row = |(row, &value): (usize, &Value)| Output {
            value: new[value],
            row,
        };
        Program {
            instructions,
            outputs: outputs.iter().enumerate().map(in_row).collect(),
            // A program without noise shares its block with ones that keep their random generator
            // after the state, so that room is always left free.
            first_scratch_row: outputs.len() + STATE_WORDS,
            steps,
        }
    }
}
