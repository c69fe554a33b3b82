//! AVX2 instructions, for a function `(rows, constants, passes)` under the System V calling convention.

use std::collections::HashMap;

use iced_x86::{Code as Opcode, IcedError, Instruction, MemoryOperand, Register as Name};

use crate::stepper::kernel::Row;
use crate::stepper::program::{Binary, Unary};

pub type Register = u8;

const ROWS: Name = Name::RDI;
const CONSTANTS: Name = Name::RSI;
const PASSES: Name = Name::RDX;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(C, align(32))]
pub struct Vector(pub [u64; 4]);

/// A base register and an offset.
#[derive(Clone, Copy, PartialEq)]
pub struct Address(Name, usize);

#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    Register(Register),
    Memory(Address),
}

pub struct Assembly {
    pub text: Vec<u8>,
    pub constants: Vec<Vector>,
    /// How much of a block the code touches.
    pub rows: usize,
    pub lanes: usize,
}

pub struct Encoder {
    text: iced_x86::Encoder,
    length: u64,
    constants: Vec<Vector>,
    known: HashMap<Vector, usize>,
    rows: usize,
    chains: usize,
}

/// Builds an instruction in which `$place` may be a register or memory.
macro_rules! with_place {
    ($with:ident($($before:expr),+; $place:expr $(; $after:expr)?)) => {
        match $place {
            Place::Register(register) => Instruction::$with($($before,)+ ymm(register) $(, $after)?),
            Place::Memory(address) => Instruction::$with($($before,)+ address.operand() $(, $after)?),
        }
    };
}

fn ymm(register: Register) -> Name {
    Name::YMM0 + u32::from(register)
}

impl Address {
    fn operand(self) -> MemoryOperand {
        MemoryOperand::with_base_displ(self.0, self.1 as i64)
    }
}

impl Encoder {
    pub fn new(chains: usize) -> Self {
        Self {
            text: iced_x86::Encoder::new(64),
            length: 0,
            constants: Vec::new(),
            known: HashMap::new(),
            rows: 0,
            chains,
        }
    }

    fn emit(&mut self, instruction: Result<Instruction, IcedError>) {
        let bytes = instruction.and_then(|instruction| self.text.encode(&instruction, self.length));
        self.length += bytes.expect("the operands suit the opcode") as u64;
    }

    pub fn finish(mut self) -> Assembly {
        self.emit(Instruction::with1(Opcode::Dec_rm64, PASSES));
        self.emit(Instruction::with_branch(Opcode::Jne_rel32_64, 0));
        self.emit(Ok(Instruction::with(Opcode::VEX_Vzeroupper)));
        self.emit(Ok(Instruction::with(Opcode::Retnq)));
        Assembly { text: self.text.take_buffer(), constants: self.constants, rows: self.rows, lanes: 4 * self.chains }
    }

    pub fn in_block(&mut self, row: usize, chain: usize) -> Address {
        assert!(chain < self.chains);
        self.rows = self.rows.max(row + 1);
        Address(ROWS, row * size_of::<Row>() + chain * size_of::<Vector>())
    }

    pub fn constant(&mut self, vector: Vector) -> Address {
        let index = *self.known.entry(vector).or_insert_with(|| {
            self.constants.push(vector);
            self.constants.len() - 1
        });
        Address(CONSTANTS, index * size_of::<Vector>())
    }

    pub fn load(&mut self, target: Register, source: Place) {
        self.emit(with_place!(with2(Opcode::VEX_Vmovapd_ymm_ymmm256, ymm(target); source)));
    }

    pub fn store(&mut self, address: Address, source: Register) {
        self.emit(Instruction::with2(Opcode::VEX_Vmovapd_ymmm256_ymm, address.operand(), ymm(source)));
    }

    fn three(&mut self, opcode: Opcode, target: Register, a: Register, b: Place) {
        self.emit(with_place!(with3(opcode, ymm(target), ymm(a); b)));
    }

    pub fn unary(&mut self, op: Unary, target: Register, a: Register) {
        /// Round down, and raise no exception.
        const FLOOR: u8 = 9;
        let (opcode, immediate) = match op {
            Unary::Floor => (Opcode::VEX_Vroundpd_ymm_ymmm256_imm8, FLOOR),
            Unary::ShiftLeft(bits) => (Opcode::VEX_Vpsllq_ymm_ymm_imm8, bits),
            Unary::ShiftRight(bits) => (Opcode::VEX_Vpsrlq_ymm_ymm_imm8, bits),
            Unary::Sqrt => return self.emit(Instruction::with2(Opcode::VEX_Vsqrtpd_ymm_ymmm256, ymm(target), ymm(a))),
            Unary::Lookup(table) => {
                let pairs = std::array::from_fn(|k| u64::from(table[2 * k + 1]) << 32 | u64::from(table[2 * k]));
                let table = Place::Memory(self.constant(Vector(pairs)));
                return self.three(Opcode::VEX_Vpermps_ymm_ymm_ymmm256, target, a, table);
            }
        };
        self.emit(Instruction::with3(opcode, ymm(target), ymm(a), u32::from(immediate)));
    }

    pub fn binary(&mut self, op: Binary, target: Register, a: Register, b: Place) {
        let opcode = match op {
            Binary::Add => Opcode::VEX_Vaddpd_ymm_ymm_ymmm256,
            Binary::Sub => Opcode::VEX_Vsubpd_ymm_ymm_ymmm256,
            Binary::Mul => Opcode::VEX_Vmulpd_ymm_ymm_ymmm256,
            Binary::Div => Opcode::VEX_Vdivpd_ymm_ymm_ymmm256,
            Binary::Min => Opcode::VEX_Vminpd_ymm_ymm_ymmm256,
            Binary::Max => Opcode::VEX_Vmaxpd_ymm_ymm_ymmm256,
            Binary::And => Opcode::VEX_Vandpd_ymm_ymm_ymmm256,
            Binary::Or => Opcode::VEX_Vorpd_ymm_ymm_ymmm256,
            Binary::Xor => Opcode::VEX_Vxorpd_ymm_ymm_ymmm256,
            Binary::IntegerAdd => Opcode::VEX_Vpaddq_ymm_ymm_ymmm256,
            Binary::Equal => return self.compare(0, target, a, b),
            Binary::Less => return self.compare(1, target, a, b),
            Binary::LessEq => return self.compare(2, target, a, b),
            Binary::NotEqual => return self.compare(4, target, a, b),
        };
        self.three(opcode, target, a, b);
    }

    fn compare(&mut self, predicate: u32, target: Register, a: Register, b: Place) {
        self.emit(with_place!(with4(Opcode::VEX_Vcmppd_ymm_ymm_ymmm256_imm8, ymm(target), ymm(a); b; predicate)));
    }

    /// target = target ± a·b.
    pub fn add_product(&mut self, negated: bool, target: Register, a: Register, b: Place) {
        let opcode =
            if negated { Opcode::VEX_Vfnmadd231pd_ymm_ymm_ymmm256 } else { Opcode::VEX_Vfmadd231pd_ymm_ymm_ymmm256 };
        self.three(opcode, target, a, b);
    }

    /// target = addend ± target·factor. One of the two must be in a register.
    pub fn multiply_then_add(&mut self, negated: bool, target: Register, factor: Place, addend: Place) {
        let (opcode, a, b) = match (factor, addend, negated) {
            (Place::Register(factor), _, false) => (Opcode::VEX_Vfmadd213pd_ymm_ymm_ymmm256, factor, addend),
            (Place::Register(factor), _, true) => (Opcode::VEX_Vfnmadd213pd_ymm_ymm_ymmm256, factor, addend),
            (_, Place::Register(addend), false) => (Opcode::VEX_Vfmadd132pd_ymm_ymm_ymmm256, addend, factor),
            (_, Place::Register(addend), true) => (Opcode::VEX_Vfnmadd132pd_ymm_ymm_ymmm256, addend, factor),
            _ => unreachable!("x86 has one memory operand an instruction"),
        };
        self.three(opcode, target, a, b);
    }

    pub fn select(&mut self, target: Register, mask: Register, set: Place, clear: Register) {
        self.emit(
            with_place!(with4(Opcode::VEX_Vblendvpd_ymm_ymm_ymmm256_ymm, ymm(target), ymm(clear); set; ymm(mask))),
        );
    }
}
