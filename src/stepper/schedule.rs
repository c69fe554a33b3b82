//! Orders the work on a state that does not fit in registers. Each output is finished before the
//! next is begun, so that few values wait in memory, and matrix products cut the work into stages.

use std::ops::Range;

use super::lower::lower;
use super::noise::{Increments, Stream};
use super::product::Product;
use super::program::{Builder, Instruction, Output, Program, STATE_WORDS, Value};
use super::sums::{Separated, separate};
use crate::formula::Formulas;

/// A program, and the product that follows it.
pub struct Stage {
    pub program: Program,
    pub product: Option<Product>,
}

impl Stage {
    pub fn operations(&self) -> usize {
        self.program.operations() + self.product.as_ref().map_or(0, Product::operations)
    }
}

/// One application of `formulas` to the first `inputs` rows of a block and `draws` increments. The
/// outputs go to the first rows, and are as many as the inputs if there are draws.
pub fn stages(
    formulas: &Formulas,
    inputs: usize,
    draws: usize,
    increments: Increments,
) -> Vec<Stage> {
    let Separated { rest, matrices } = separate(formulas, inputs + draws);
    let mut builder = Builder::default();
    let mut variables: Vec<Value> = (0..inputs)
        .map(|row| builder.push(Instruction::Input(row)))
        .collect();
    let mut stream = Stream::new(&mut builder, inputs, increments);
    let pairs = (0..draws.div_ceil(2)).flat_map(|_| stream.draw(&mut builder));
    variables.extend(pairs.take(draws));
    // The results of a product lie after the rows for its operands.
    let mut rows = inputs.max(formulas.outputs.len()) + STATE_WORDS;
    let mut operand_rows: Vec<Range<usize>> = Vec::new();
    for matrix in &matrices {
        let first_result = rows + matrix.nrows();
        operand_rows.push(rows..first_result);
        rows = first_result + matrix.ncols();
        variables.extend((first_result..rows).map(|row| builder.push(Instruction::Input(row))));
    }
    let mut outputs = lower(&mut builder, &rest, &variables);
    if draws > 0 {
        outputs.extend(stream.state);
    }

    let mut cutter = Cutter::new(builder.finish(&outputs, 1), &operand_rows, rows);
    let mut stages = Vec::new();
    for (matrix, reserved) in matrices.iter().zip(operand_rows) {
        let first_result = reserved.end;
        let (program, operands) = cutter.up_to_product(reserved);
        stages.push(Stage {
            program,
            product: Some(Product::new(matrix, &operands, first_result)),
        });
    }
    stages.push(Stage {
        program: cutter.remainder(),
        product: None,
    });
    stages
}

/// Cuts a program into pieces, each of which computes its next few outputs.
struct Cutter {
    whole: Program,
    /// For each value, the first output that needs it.
    first_need: Vec<usize>,
    /// For each value that a later piece reads, the row in which it waits.
    waits_in: Vec<Option<usize>>,
    first_scratch_row: usize,
    outputs_done: usize,
}

impl Cutter {
    /// Rows from `rows` on are free.
    fn new(whole: Program, operand_rows: &[Range<usize>], mut rows: usize) -> Self {
        let first_need = first_needs(&whole);
        let mut piece_of = Vec::new();
        for (piece, operands) in operand_rows.iter().enumerate() {
            piece_of.extend(operands.clone().map(|_| piece));
        }
        piece_of.resize(whole.outputs.len(), operand_rows.len());

        // Each value that is read, with the output for which that is done.
        let mut reads = Vec::new();
        for (instruction, &need) in whole.instructions.iter().zip(&first_need) {
            reads.extend(instruction.operands().iter().map(|&value| (value, need)));
        }
        reads.extend(whole.outputs.iter().map(|output| output.value).zip(0..));
        let mut waits_in = vec![None; first_need.len()];
        for (value, need) in reads {
            let is_earlier = piece_of[first_need[value]] < piece_of[need];
            if is_earlier && whole.instructions[value].is_operation() && waits_in[value].is_none() {
                waits_in[value] = Some(rows);
                rows += 1;
            }
        }
        Self {
            whole,
            first_need,
            waits_in,
            first_scratch_row: rows,
            outputs_done: 0,
        }
    }

    /// The next piece, and the rows in which it leaves a product's operands: the `reserved` ones,
    /// but for those that are in an earlier row already.
    fn up_to_product(&mut self, reserved: Range<usize>) -> (Program, Vec<usize>) {
        let outputs = self.whole.outputs[self.outputs_done..].iter();
        let row_for = |(output, row): (&Output, usize)| match self.whole.instructions[output.value]
        {
            Instruction::Input(own) if own < row => own,
            _ => row,
        };
        let rows: Vec<usize> = outputs.zip(reserved).map(row_for).collect();
        (self.piece(&rows), rows)
    }

    fn remainder(&mut self) -> Program {
        let left = self.whole.outputs.len() - self.outputs_done;
        self.piece(&Vec::from_iter(0..left))
    }

    /// Computes the next outputs, into these rows.
    fn piece(&mut self, rows: &[usize]) -> Program {
        let needs = self.outputs_done..self.outputs_done + rows.len();
        self.outputs_done = needs.end;
        let whole = &self.whole.instructions;
        let mut work: Vec<Value> = (0..whole.len())
            .filter(|&value| whole[value].is_operation() && needs.contains(&self.first_need[value]))
            .collect();
        work.sort_by_key(|&value| self.first_need[value]);

        let mut instructions = Vec::new();
        let mut new = vec![None; whole.len()];
        // Whatever the piece has not computed by the time it is read is in memory.
        let mut include = |value: Value, instruction: Option<Instruction>| {
            *new[value].get_or_insert_with(|| {
                let stored = self.waits_in[value].map_or(whole[value], Instruction::Input);
                instructions.push(instruction.unwrap_or(stored));
                instructions.len() - 1
            })
        };
        let mut outputs = Vec::new();
        for value in work {
            let instruction = whole[value].renumbered(|operand| include(operand, None));
            let computed = include(value, Some(instruction));
            outputs.extend(self.waits_in[value].map(|row| Output {
                value: computed,
                row,
            }));
        }
        for (output, &row) in self.whole.outputs[needs].iter().zip(rows) {
            if whole[output.value] != Instruction::Input(row) {
                let value = include(output.value, None);
                outputs.push(Output { value, row });
            }
        }
        Program {
            instructions,
            outputs,
            first_scratch_row: self.first_scratch_row,
            steps: 1,
        }
    }
}

fn first_needs(program: &Program) -> Vec<usize> {
    let mut first_need = vec![usize::MAX; program.instructions.len()];
    for (index, output) in program.outputs.iter().enumerate().rev() {
        first_need[output.value] = index;
    }
    for (value, instruction) in program.instructions.iter().enumerate().rev() {
        for &operand in instruction.operands() {
            first_need[operand] = first_need[operand].min(first_need[value]);
        }
    }
    first_need
}
