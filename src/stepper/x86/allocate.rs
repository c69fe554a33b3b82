//! Interleaves copies of a program and gives its values registers. When all are taken, the value
//! whose next use is farthest away goes to memory (Belady's rule).

use std::collections::{HashMap, HashSet};

use super::encode::{Address, Assembly, Encoder, Place, Register, Vector};
use super::shape::{Interleaving, Width};
use crate::stepper::program::{Binary, Instruction, Program, Value};

pub fn assemble(program: &Program, interleaving: Interleaving) -> Assembly {
    let order = interleave(program, interleaving);
    let mut allocator = Allocator::new(program, interleaving.width, interleaving.chains);
    let carries = allocator.lay_out(program);
    allocator.note_uses(&order, &carries);
    for (value, instruction) in order {
        allocator.compute(value, instruction);
        allocator.deliver_finished(value, instruction.operands());
    }
    allocator.carry(carries);
    allocator.encoder.finish()
}

/// The number of a chain's copy of `value`. Chains share constants and nothing else.
fn copy_of(program: &Program, value: Value, chain: usize) -> Value {
    match program.instructions[value] {
        Instruction::Constant(_) => value,
        _ => chain * program.instructions.len() + value,
    }
}

/// The operations of all chains in the order in which they run, each with the value that it makes.
fn interleave(program: &Program, interleaving: Interleaving) -> Vec<(Value, Instruction)> {
    let Interleaving {
        chains, run, lag, ..
    } = interleaving;
    let computed: Vec<Value> = (0..program.instructions.len())
        .filter(|&value| program.instructions[value].is_operation())
        .collect();
    let mut turns: Vec<(usize, usize)> = (0..chains)
        .flat_map(|chain| (0..computed.len()).map(move |at| (chain, at)))
        .collect();
    turns.sort_by_key(|&(chain, at)| (at + chain * lag) / run);
    let mut order = Vec::with_capacity(turns.len());
    for (chain, at) in turns {
        let copy = |value: Value| copy_of(program, value, chain);
        let value = computed[at];
        order.push((copy(value), program.instructions[value].renumbered(copy)));
    }
    order
}

fn commutes(op: Binary) -> bool {
    use Binary::*;
    matches!(op, Add | Mul | And | Or | Xor | IntegerAdd)
}

#[derive(Clone, Copy)]
struct Destination {
    address: Address,
    /// The input that is there at first.
    occupant: Option<Value>,
}

struct Allocator {
    encoder: Encoder,
    chains: usize,
    held: Vec<Option<Value>>,
    /// Where a value is in memory, if it is.
    homes: Vec<Option<Address>>,
    /// The positions at which each value is still needed, the next one last.
    uses: Vec<Vec<usize>>,
    spilled: Vec<bool>,
    /// For each output, a row that it has yet to be written to.
    destinations: Vec<Option<Destination>>,
    /// For each input, the output that takes its row.
    successors: Vec<Option<Value>>,
    free_slots: Vec<Address>,
    slots: usize,
    first_scratch_row: usize,
}

impl Allocator {
    fn new(program: &Program, width: Width, chains: usize) -> Self {
        let values = program.instructions.len() * chains;
        Self {
            encoder: Encoder::new(width, chains),
            chains,
            held: vec![None; width.registers()],
            homes: vec![None; values],
            uses: vec![Vec::new(); values],
            spilled: vec![false; values],
            destinations: vec![None; values],
            successors: vec![None; values],
            free_slots: Vec::new(),
            slots: 0,
            first_scratch_row: program.first_scratch_row,
        }
    }

    /// Gives inputs and constants their homes. Returns each output with the address it must end at.
    fn lay_out(&mut self, program: &Program) -> Vec<(Value, Address)> {
        let mut carries = Vec::new();
        let mut inputs = HashMap::new();
        for (value, instruction) in program.instructions.iter().enumerate() {
            if let Instruction::Input(row) = *instruction {
                inputs.insert(row, value);
            }
        }
        for chain in 0..self.chains {
            for (value, instruction) in program.instructions.iter().enumerate() {
                self.homes[copy_of(program, value, chain)] = match *instruction {
                    Instruction::Input(row) => Some(self.encoder.in_block(row, chain)),
                    Instruction::Constant(bits) => Some(self.encoder.constant(Vector([bits; 8]))),
                    _ => None,
                };
            }
            for output in &program.outputs {
                let value = copy_of(program, output.value, chain);
                let address = self.encoder.in_block(output.row, chain);
                carries.push((value, address));
                if program.instructions[output.value].is_operation() {
                    let input = inputs.get(&output.row);
                    let occupant = input.map(|&input| copy_of(program, input, chain));
                    self.destinations[value] = Some(Destination { address, occupant });
                    if let Some(occupant) = occupant {
                        self.successors[occupant] = Some(value);
                    }
                }
            }
        }
        carries
    }

    fn note_uses(&mut self, order: &[(Value, Instruction)], carries: &[(Value, Address)]) {
        for &(value, _) in carries {
            self.uses[value].push(order.len());
        }
        for (at, (_, instruction)) in order.iter().enumerate().rev() {
            for &operand in instruction.operands() {
                self.uses[operand].push(at);
            }
        }
    }

    fn register_of(&self, value: Value) -> Option<Register> {
        self.held
            .iter()
            .position(|&held| held == Some(value))
            .map(|register| register as Register)
    }

    fn place(&self, value: Value) -> Place {
        match self.register_of(value) {
            Some(register) => Place::Register(register),
            None => Place::Memory(self.homes[value].expect("a live value is somewhere")),
        }
    }

    fn free_slot(&mut self) -> Address {
        if let Some(slot) = self.free_slots.pop() {
            return slot;
        }
        let row = self.first_scratch_row + self.slots / self.chains;
        let chain = self.slots % self.chains;
        self.slots += 1;
        self.encoder.in_block(row, chain)
    }

    fn spill(&mut self, value: Value, register: Register) {
        let slot = self.free_slot();
        self.encoder.store(slot, register);
        self.homes[value] = Some(slot);
        self.spilled[value] = true;
    }

    /// An empty register; none of `keep` is evicted for it.
    fn vacate(&mut self, keep: &[Value]) -> Register {
        let distance = |held: Option<Value>| {
            held.and_then(|value| self.uses[value].last().copied())
                .unwrap_or(usize::MAX)
        };
        let candidates = (0..self.held.len())
            .filter(|&register| self.held[register].is_none_or(|value| !keep.contains(&value)));
        // Of two outputs, the one that has been written is free to go.
        let is_saved = |held: Option<Value>| held.is_some_and(|value| self.homes[value].is_some());
        let register = candidates
            .max_by_key(|&register| (distance(self.held[register]), is_saved(self.held[register])))
            .expect("at most three are kept");
        if let Some(value) = self.held[register].take()
            && self.homes[value].is_none()
        {
            self.spill(value, register as Register);
        }
        register as Register
    }

    fn in_register(&mut self, value: Value, keep: &[Value]) -> Register {
        if let Some(register) = self.register_of(value) {
            return register;
        }
        let register = self.vacate(keep);
        self.encoder.load(register, self.place(value));
        self.held[register as usize] = Some(value);
        register
    }

    /// The register of an operand that is not needed after this instruction.
    fn dying(&self, value: Value) -> Option<Register> {
        if self.uses[value].is_empty() {
            self.register_of(value)
        } else {
            None
        }
    }

    fn target(&mut self, operands: &[Value]) -> Register {
        operands
            .iter()
            .find_map(|&operand| self.dying(operand))
            .unwrap_or_else(|| self.vacate(operands))
    }

    fn compute(&mut self, value: Value, instruction: Instruction) {
        let operands = instruction.operands();
        for &operand in operands {
            self.uses[operand].pop();
        }
        let target = match instruction {
            Instruction::Input(_) | Instruction::Constant(_) => {
                unreachable!("these start in memory")
            }
            Instruction::Unary(op, a) => {
                let a = self.in_register(a, operands);
                let target = self.target(operands);
                self.encoder.unary(op, target, a);
                target
            }
            Instruction::Binary(op, [mut a, mut b]) => {
                // Only the second operand may be in memory.
                if commutes(op) && self.register_of(a).is_none() && self.register_of(b).is_some() {
                    std::mem::swap(&mut a, &mut b);
                }
                let a = self.in_register(a, operands);
                let target = self.target(operands);
                self.encoder.binary(op, target, a, self.place(b));
                target
            }
            Instruction::MulAdd { negated, operands } => self.mul_add(negated, operands),
            Instruction::Select([mask, set, clear]) => {
                let mask = self.in_register(mask, operands);
                let clear = self.in_register(clear, operands);
                let target = self.target(operands);
                self.encoder.select(target, mask, self.place(set), clear);
                target
            }
        };
        for &operand in operands {
            if self.uses[operand].is_empty() {
                self.release(operand);
            }
        }
        self.held[target as usize] = Some(value);
    }

    /// Writes each output that is ready once `value` is computed from `operands`. Left to the end
    /// of the pass, the outputs of a long one would be spilled first and then copied.
    fn deliver_finished(&mut self, value: Value, operands: &[Value]) {
        self.deliver(value);
        for &operand in operands {
            if let Some(successor) = self.successors[operand] {
                self.deliver(successor);
            }
        }
    }

    fn deliver(&mut self, value: Value) {
        if let Some(Destination { address, occupant }) = self.destinations[value]
            && occupant.is_none_or(|input| self.uses[input].is_empty())
            && self.homes[value].is_none()
            && let Some(register) = self.register_of(value)
        {
            self.encoder.store(address, register);
            self.homes[value] = Some(address);
            self.destinations[value] = None;
        }
    }

    /// Frees the register and the spill slot of a value that is not needed any more.
    fn release(&mut self, value: Value) {
        for held in &mut self.held {
            if *held == Some(value) {
                *held = None;
            }
        }
        if self.spilled[value] {
            self.spilled[value] = false;
            if let Some(slot) = self.homes[value].take() {
                self.free_slots.push(slot);
            }
        }
    }

    /// A fused multiply-add overwrites one of its operands: a dying one if there is one, else a
    /// copy of the addend.
    fn mul_add(&mut self, negated: bool, operands: [Value; 3]) -> Register {
        let [mut a, mut b, c] = operands;
        if self.dying(b).is_some() || self.register_of(a).is_none() {
            std::mem::swap(&mut a, &mut b);
        }
        if let Some(target) = self.dying(a)
            && self.dying(c).is_none()
        {
            if self.register_of(b).is_none() {
                self.in_register(c, &operands);
            }
            self.encoder
                .multiply_then_add(negated, target, self.place(b), self.place(c));
            return target;
        }
        let a = self.in_register(a, &operands);
        let target = self.dying(c).unwrap_or_else(|| {
            let target = self.vacate(&operands);
            self.encoder.load(target, self.place(c));
            target
        });
        self.encoder.add_product(negated, target, a, self.place(b));
        target
    }

    /// Writes the outputs over the inputs.
    fn carry(&mut self, mut carries: Vec<(Value, Address)>) {
        carries.retain(|&(value, address)| self.homes[value] != Some(address));
        let targets: HashSet<Address> = carries.iter().map(|&(_, address)| address).collect();
        // An output that is itself an input must move out of the way before its row is written.
        for &(value, _) in &carries {
            if self.homes[value].is_some_and(|home| targets.contains(&home)) {
                let register = self.in_register(value, &[]);
                self.spill(value, register);
            }
        }
        carries.sort_by_key(|&(value, _)| self.register_of(value).is_none());
        for (value, address) in carries {
            let register = self.in_register(value, &[]);
            self.encoder.store(address, register);
            self.homes[value].get_or_insert(address);
        }
    }
}
