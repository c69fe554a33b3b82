//! Interleaves copies of a program and gives its values registers. When all are taken, the value whose
//! next use is farthest away goes to memory (Belady's rule).

use super::encode::{Address, Assembly, Encoder, Place, Register, Vector};
use super::shape::{Interleaving, Width};
use crate::stepper::block::first_scratch_row;
use crate::stepper::program::{Binary, Instruction, Program, Value};

pub fn assemble(
    program: &Program,
    Interleaving {
        width,
        chains,
        run,
        lag,
    }: Interleaving,
) -> Assembly {
    let length = program.instructions.len();
    // Chains share constants and nothing else.
    let copy = |value: Value, chain: usize| match program.instructions[value] {
        Instruction::Constant(_) => value,
        _ => chain * length + value,
    };
    let computed: Vec<Value> = (0..length)
        .filter(|&value| !program.instructions[value].operands().is_empty())
        .collect();
    let mut turns: Vec<(usize, usize)> = (0..chains)
        .flat_map(|chain| (0..computed.len()).map(move |at| (chain, at)))
        .collect();
    turns.sort_by_key(|&(chain, at)| (at + chain * lag) / run);
    let order = turns.into_iter().map(|(chain, at)| {
        (
            copy(computed[at], chain),
            program.instructions[computed[at]].renumbered(|operand| copy(operand, chain)),
        )
    });
    let order: Vec<(Value, Instruction)> = order.collect();

    let mut allocator = Allocator::new(program, width, chains);
    let mut carries = Vec::new();
    for chain in 0..chains {
        for (value, instruction) in program.instructions.iter().enumerate() {
            allocator.homes[copy(value, chain)] = match *instruction {
                Instruction::Input(row) => Some(allocator.encoder.in_block(row, chain)),
                Instruction::Constant(bits) => Some(allocator.encoder.constant(Vector([bits; 8]))),
                _ => None,
            };
        }
        for (row, &value) in program.outputs.iter().enumerate() {
            carries.push((copy(value, chain), allocator.encoder.in_block(row, chain)));
        }
    }
    carries
        .iter()
        .for_each(|&(value, _)| allocator.uses[value].push(order.len()));
    for (at, (_, instruction)) in order.iter().enumerate().rev() {
        instruction
            .operands()
            .iter()
            .for_each(|&operand| allocator.uses[operand].push(at));
    }
    for (value, instruction) in order {
        allocator.compute(value, instruction);
    }
    allocator.carry(carries);
    allocator.encoder.finish()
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
            free_slots: Vec::new(),
            slots: 0,
            first_scratch_row: first_scratch_row(program),
        }
    }

    fn register_of(&self, value: Value) -> Option<Register> {
        self.held
            .iter()
            .position(|&held| held == Some(value))
            .map(|register| register as Register)
    }

    fn place(&self, value: Value) -> Place {
        self.register_of(value).map_or_else(
            || Place::Memory(self.homes[value].expect("a live value is somewhere")),
            Place::Register,
        )
    }

    fn spill(&mut self, value: Value, register: Register) {
        let slot = self.free_slots.pop().unwrap_or_else(|| {
            self.slots += 1;
            self.encoder.in_block(
                self.first_scratch_row + (self.slots - 1) / self.chains,
                (self.slots - 1) % self.chains,
            )
        });
        self.encoder.store(slot, register);
        (self.homes[value], self.spilled[value]) = (Some(slot), true);
    }

    /// An empty register; none of `keep` is evicted for it.
    fn vacate(&mut self, keep: &[Value]) -> Register {
        let distance = |held: Option<Value>| {
            held.and_then(|value| self.uses[value].last().copied())
                .unwrap_or(usize::MAX)
        };
        let candidates = (0..self.held.len())
            .filter(|&register| self.held[register].is_none_or(|value| !keep.contains(&value)));
        let register = candidates
            .max_by_key(|&register| distance(self.held[register]))
            .expect("at most three are kept");
        if let Some(value) = self.held[register]
            .take()
            .filter(|&value| self.homes[value].is_none())
        {
            self.spill(value, register as Register);
        }
        register as Register
    }

    fn in_register(&mut self, value: Value, keep: &[Value]) -> Register {
        self.register_of(value).unwrap_or_else(|| {
            let register = self.vacate(keep);
            self.encoder.load(register, self.place(value));
            self.held[register as usize] = Some(value);
            register
        })
    }

    /// The register of an operand that is not needed after this instruction.
    fn dying(&self, value: Value) -> Option<Register> {
        self.register_of(value)
            .filter(|_| self.uses[value].is_empty())
    }

    fn target(&mut self, operands: &[Value]) -> Register {
        operands
            .iter()
            .find_map(|&operand| self.dying(operand))
            .unwrap_or_else(|| self.vacate(operands))
    }

    fn compute(&mut self, value: Value, instruction: Instruction) {
        let operands = instruction.operands();
        operands
            .iter()
            .for_each(|&operand| _ = self.uses[operand].pop());
        let target = match instruction {
            Instruction::Input(_) | Instruction::Constant(_) => {
                unreachable!("these start in memory")
            }
            Instruction::Unary(op, a) => {
                let (a, target) = (self.in_register(a, operands), self.target(operands));
                self.encoder.unary(op, target, a);
                target
            }
            Instruction::Binary(op, [a, b]) => {
                let commutes = matches!(
                    op,
                    Binary::Add
                        | Binary::Mul
                        | Binary::And
                        | Binary::Or
                        | Binary::Xor
                        | Binary::IntegerAdd
                );
                let (a, b) =
                    if commutes && self.register_of(a).is_none() && self.register_of(b).is_some() {
                        (b, a)
                    } else {
                        (a, b)
                    };
                let (a, target) = (self.in_register(a, operands), self.target(operands));
                self.encoder.binary(op, target, a, self.place(b));
                target
            }
            Instruction::MulAdd { negated, operands } => self.mul_add(negated, operands),
            Instruction::Select([mask, set, clear]) => {
                let (mask, clear) = (
                    self.in_register(mask, operands),
                    self.in_register(clear, operands),
                );
                let target = self.target(operands);
                self.encoder.select(target, mask, self.place(set), clear);
                target
            }
        };
        for &operand in operands
            .iter()
            .filter(|&&operand| self.uses[operand].is_empty())
        {
            self.held
                .iter_mut()
                .filter(|held| **held == Some(operand))
                .for_each(|held| *held = None);
            if std::mem::take(&mut self.spilled[operand]) {
                self.free_slots.extend(self.homes[operand].take());
            }
        }
        self.held[target as usize] = Some(value);
    }

    /// A fused multiply-add overwrites one of its operands: a dying one if there is one, else a copy of the addend.
    fn mul_add(&mut self, negated: bool, operands @ [a, b, c]: [Value; 3]) -> Register {
        let (a, b) = if self.dying(b).is_some() || self.register_of(a).is_none() {
            (b, a)
        } else {
            (a, b)
        };
        if let (Some(target), None) = (self.dying(a), self.dying(c)) {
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
        let targets: Vec<Address> = carries.iter().map(|&(_, address)| address).collect();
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
