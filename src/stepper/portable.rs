//! The back end that runs anywhere: each instruction is a loop over a block, which the compiler
//! turns into AVX2 or NEON, chosen at run time, or leaves plain.

use pulp::{Arch, Simd, WithSimd};

use super::block::{Block, LANES, Lanes};
use super::program::{Binary, Instruction, Program, Unary};

pub struct Interpreter {
    constants: Vec<(usize, u64)>,
    /// The row written, and the instruction with rows for operands.
    code: Vec<(usize, Instruction)>,
    /// Copies that carry the outputs into the next pass, as (from, to).
    carries: Vec<(usize, usize)>,
    rows: usize,
}

/// The last use of a value whose row must not be given away.
const KEPT: usize = usize::MAX;

/// For each value, the last instruction that reads it.
fn last_uses(program: &Program) -> Vec<usize> {
    let mut last_use = vec![0; program.instructions.len()];
    for (at, instruction) in program.instructions.iter().enumerate() {
        for &operand in instruction.operands() {
            last_use[operand] = at;
        }
    }
    for output in &program.outputs {
        last_use[output.value] = KEPT;
    }
    last_use
}

impl Interpreter {
    pub fn new(program: &Program) -> Self {
        let mut last_use = last_uses(program);
        let mut constants = Vec::new();
        let mut code = Vec::new();
        let mut row_of = Vec::new();
        let mut free = Vec::new();
        let mut rows = program.first_scratch_row;
        let mut fresh = || {
            rows += 1;
            rows - 1
        };
        for (at, instruction) in program.instructions.iter().enumerate() {
            let row = match *instruction {
                Instruction::Input(index) => index,
                Instruction::Constant(bits) => {
                    let row = fresh();
                    constants.push((row, bits));
                    row
                }
                _ => {
                    let row = free.pop().unwrap_or_else(&mut fresh);
                    code.push((row, instruction.renumbered(|operand| row_of[operand])));
                    row
                }
            };
            row_of.push(row);
            for &operand in instruction.operands() {
                if last_use[operand] == at && program.instructions[operand].is_operation() {
                    free.push(row_of[operand]);
                    // An operand may stand twice, and its row must be freed once.
                    last_use[operand] = KEPT;
                }
            }
        }
        // An output that is itself an input must move out of the way before its row is written.
        let mut carries = Vec::new();
        let mut writes = Vec::new();
        for output in &program.outputs {
            let mut from = row_of[output.value];
            if from < program.first_scratch_row {
                let spare = fresh();
                carries.push((from, spare));
                from = spare;
            }
            writes.push((from, output.row));
        }
        carries.extend(writes);
        Self {
            constants,
            code,
            carries,
            rows,
        }
    }

    pub fn run(&self, block: &mut Block, passes: u64) {
        block.reserve(self.rows);
        for &(row, bits) in &self.constants {
            block.rows[row] = Lanes([bits; LANES]);
        }
        Arch::new().dispatch(Passes {
            interpreter: self,
            rows: &mut block.rows,
            passes,
        });
    }
}

struct Passes<'a> {
    interpreter: &'a Interpreter,
    rows: &'a mut [Lanes],
    passes: u64,
}

impl WithSimd for Passes<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        for _ in 0..self.passes {
            for (row, instruction) in &self.interpreter.code {
                execute(instruction, self.rows, *row);
            }
            for &(from, to) in &self.interpreter.carries {
                self.rows[to] = self.rows[from];
            }
        }
    }
}

#[inline(always)]
fn execute(instruction: &Instruction, rows: &mut [Lanes], target: usize) {
    // A macro, because a closure would not inherit the instruction set that the dispatch chose.
    macro_rules! lanes {
        ($($name:ident),+ => $bits:expr) => {{
            let mut result = Lanes([0; LANES]);
            $(let $name = &rows[$name].0;)+
            for (lane, result) in result.0.iter_mut().enumerate() {
                $(let $name = $name[lane];)+
                *result = $bits;
            }
            rows[target] = result;
        }};
    }
    let real = f64::from_bits;
    match *instruction {
        Instruction::Input(_) | Instruction::Constant(_) => {}
        Instruction::Unary(op, a) => match op {
            Unary::Sqrt => lanes!(a => real(a).sqrt().to_bits()),
            Unary::Floor => lanes!(a => real(a).floor().to_bits()),
            Unary::ShiftLeft(bits) => lanes!(a => a << bits),
            Unary::ShiftRight(bits) => lanes!(a => a >> bits),
            Unary::Lookup(table) => {
                lanes!(a => {
                    let upper = u64::from(table[(a >> 32) as usize & 7]);
                    let lower = u64::from(table[a as usize & 7]);
                    upper << 32 | lower
                });
            }
        },
        Instruction::Binary(op, [a, b]) => match op {
            Binary::Add => lanes!(a, b => (real(a) + real(b)).to_bits()),
            Binary::Sub => lanes!(a, b => (real(a) - real(b)).to_bits()),
            Binary::Mul => lanes!(a, b => (real(a) * real(b)).to_bits()),
            Binary::Div => lanes!(a, b => (real(a) / real(b)).to_bits()),
            Binary::Min => lanes!(a, b => if real(a) < real(b) { a } else { b }),
            Binary::Max => lanes!(a, b => if real(a) > real(b) { a } else { b }),
            Binary::Less => lanes!(a, b => u64::from(real(a) < real(b)).wrapping_neg()),
            Binary::LessEq => lanes!(a, b => u64::from(real(a) <= real(b)).wrapping_neg()),
            Binary::Equal => lanes!(a, b => u64::from(real(a) == real(b)).wrapping_neg()),
            Binary::NotEqual => lanes!(a, b => u64::from(real(a) != real(b)).wrapping_neg()),
            Binary::And => lanes!(a, b => a & b),
            Binary::Or => lanes!(a, b => a | b),
            Binary::Xor => lanes!(a, b => a ^ b),
            Binary::IntegerAdd => lanes!(a, b => a.wrapping_add(b)),
        },
        Instruction::MulAdd {
            negated: false,
            operands: [a, b, c],
        } => {
            lanes!(a, b, c => real(a).mul_add(real(b), real(c)).to_bits());
        }
        Instruction::MulAdd {
            negated: true,
            operands: [a, b, c],
        } => {
            lanes!(a, b, c => (-real(a)).mul_add(real(b), real(c)).to_bits());
        }
        Instruction::Select([a, b, c]) => lanes!(a, b, c => if a >> 63 == 1 { b } else { c }),
    }
}
