//! AVX2 and AVX-512 instructions, for a function `(rows, constants, passes)` under the System V
//! calling convention.

use std::collections::HashMap;

use iced_x86::Code::{self as Opcode, *};
use iced_x86::{IcedError, Instruction, MemoryOperand, Register as Name};

use super::shape::Width;
use crate::stepper::block::Lanes;
use crate::stepper::program::{Binary, Unary};

pub type Register = u8;

const ROWS: Name = Name::RDI;
const CONSTANTS: Name = Name::RSI;
const PASSES: Name = Name::RDX;
/// AVX-512 compares into a mask register, and selects by one. It never holds a value for longer
/// than that.
const MASK: Name = Name::K1;

/// The predicates of `vcmppd`. Only `NOT_EQUAL` holds for NaN.
const EQUAL: u32 = 0;
const LESS: u32 = 1;
const LESS_OR_EQUAL: u32 = 2;
const NOT_EQUAL: u32 = 4;

/// A constant. AVX2 reads its first half.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(C, align(64))]
pub struct Vector(pub [u64; 8]);

/// A base register and an offset.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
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
    pub width: Width,
}

pub struct Encoder {
    text: iced_x86::Encoder,
    length: u64,
    constants: Vec<Vector>,
    known: HashMap<Vector, usize>,
    rows: usize,
    chains: usize,
    width: Width,
}

/// An operation as AVX2 and as AVX-512 encode it.
type Opcodes = [Opcode; 2];

/// Builds an instruction in which `$place` may be a register or memory.
macro_rules! with_place {
    ($self:ident.$with:ident($($before:expr),+; $place:expr $(; $after:expr)?)) => {
        match $place {
            Place::Register(register) => {
                Instruction::$with($($before,)+ $self.name(register) $(, $after)?)
            }
            Place::Memory(address) => {
                Instruction::$with($($before,)+ address.operand() $(, $after)?)
            }
        }
    };
}

impl Address {
    fn operand(self) -> MemoryOperand {
        MemoryOperand::with_base_displ(self.0, self.1 as i64)
    }
}

impl Encoder {
    pub fn new(width: Width, chains: usize) -> Self {
        Self {
            text: iced_x86::Encoder::new(64),
            length: 0,
            constants: Vec::new(),
            known: HashMap::new(),
            rows: 0,
            chains,
            width,
        }
    }

    fn name(&self, register: Register) -> Name {
        let first = match self.width {
            Width::Avx2 => Name::YMM0,
            Width::Avx512 => Name::ZMM0,
        };
        first + u32::from(register)
    }

    fn pick(&self, [avx2, avx512]: Opcodes) -> Opcode {
        match self.width {
            Width::Avx2 => avx2,
            Width::Avx512 => avx512,
        }
    }

    fn emit(&mut self, instruction: Result<Instruction, IcedError>) {
        let bytes = instruction.and_then(|instruction| self.text.encode(&instruction, self.length));
        self.length += bytes.expect("the operands suit the opcode") as u64;
    }

    pub fn finish(mut self) -> Assembly {
        self.emit(Instruction::with1(Dec_rm64, PASSES));
        self.emit(Instruction::with_branch(Jne_rel32_64, 0));
        self.emit(Ok(Instruction::with(VEX_Vzeroupper)));
        self.emit(Ok(Instruction::with(Retnq)));
        Assembly {
            text: self.text.take_buffer(),
            constants: self.constants,
            rows: self.rows,
            lanes: self.width.lanes() * self.chains,
            width: self.width,
        }
    }

    pub fn in_block(&mut self, row: usize, chain: usize) -> Address {
        assert!(chain < self.chains);
        self.rows = self.rows.max(row + 1);
        Address(
            ROWS,
            row * size_of::<Lanes>() + chain * self.width.lanes() * size_of::<u64>(),
        )
    }

    pub fn constant(&mut self, vector: Vector) -> Address {
        let index = *self.known.entry(vector).or_insert_with(|| {
            self.constants.push(vector);
            self.constants.len() - 1
        });
        Address(CONSTANTS, index * size_of::<Vector>())
    }

    pub fn load(&mut self, target: Register, source: Place) {
        let opcode = self.pick([VEX_Vmovapd_ymm_ymmm256, EVEX_Vmovapd_zmm_k1z_zmmm512]);
        self.emit(with_place!(self.with2(opcode, self.name(target); source)));
    }

    pub fn store(&mut self, address: Address, source: Register) {
        let opcode = self.pick([VEX_Vmovapd_ymmm256_ymm, EVEX_Vmovapd_zmmm512_k1z_zmm]);
        self.emit(Instruction::with2(
            opcode,
            address.operand(),
            self.name(source),
        ));
    }

    fn three(&mut self, opcodes: Opcodes, target: Register, a: Register, b: Place) {
        self.emit(with_place!(self.with3(self.pick(opcodes), self.name(target), self.name(a); b)));
    }

    pub fn unary(&mut self, op: Unary, target: Register, a: Register) {
        /// Round down, and raise no exception.
        const FLOOR: u8 = 9;
        let (opcodes, immediate) = match op {
            Unary::Floor => (
                [
                    VEX_Vroundpd_ymm_ymmm256_imm8,
                    EVEX_Vrndscalepd_zmm_k1z_zmmm512b64_imm8_sae,
                ],
                FLOOR,
            ),
            Unary::ShiftLeft(bits) => (
                [VEX_Vpsllq_ymm_ymm_imm8, EVEX_Vpsllq_zmm_k1z_zmmm512b64_imm8],
                bits,
            ),
            Unary::ShiftRight(bits) => (
                [VEX_Vpsrlq_ymm_ymm_imm8, EVEX_Vpsrlq_zmm_k1z_zmmm512b64_imm8],
                bits,
            ),
            Unary::Sqrt => {
                let opcode =
                    self.pick([VEX_Vsqrtpd_ymm_ymmm256, EVEX_Vsqrtpd_zmm_k1z_zmmm512b64_er]);
                return self.emit(Instruction::with2(opcode, self.name(target), self.name(a)));
            }
            Unary::Lookup(table) => {
                // AVX-512 selects by four bits, so the table stands twice.
                let entry = |k: usize| u64::from(table[k % table.len()]);
                let table = self.constant(Vector(std::array::from_fn(|k| {
                    entry(2 * k + 1) << 32 | entry(2 * k)
                })));
                let opcodes = [
                    VEX_Vpermps_ymm_ymm_ymmm256,
                    EVEX_Vpermps_zmm_k1z_zmm_zmmm512b32,
                ];
                return self.three(opcodes, target, a, Place::Memory(table));
            }
        };
        self.emit(Instruction::with3(
            self.pick(opcodes),
            self.name(target),
            self.name(a),
            u32::from(immediate),
        ));
    }

    pub fn binary(&mut self, op: Binary, target: Register, a: Register, b: Place) {
        let opcodes = match op {
            Binary::Add => [
                VEX_Vaddpd_ymm_ymm_ymmm256,
                EVEX_Vaddpd_zmm_k1z_zmm_zmmm512b64_er,
            ],
            Binary::Sub => [
                VEX_Vsubpd_ymm_ymm_ymmm256,
                EVEX_Vsubpd_zmm_k1z_zmm_zmmm512b64_er,
            ],
            Binary::Mul => [
                VEX_Vmulpd_ymm_ymm_ymmm256,
                EVEX_Vmulpd_zmm_k1z_zmm_zmmm512b64_er,
            ],
            Binary::Div => [
                VEX_Vdivpd_ymm_ymm_ymmm256,
                EVEX_Vdivpd_zmm_k1z_zmm_zmmm512b64_er,
            ],
            Binary::Min => [
                VEX_Vminpd_ymm_ymm_ymmm256,
                EVEX_Vminpd_zmm_k1z_zmm_zmmm512b64_sae,
            ],
            Binary::Max => [
                VEX_Vmaxpd_ymm_ymm_ymmm256,
                EVEX_Vmaxpd_zmm_k1z_zmm_zmmm512b64_sae,
            ],
            Binary::And => [
                VEX_Vandpd_ymm_ymm_ymmm256,
                EVEX_Vandpd_zmm_k1z_zmm_zmmm512b64,
            ],
            Binary::Or => [VEX_Vorpd_ymm_ymm_ymmm256, EVEX_Vorpd_zmm_k1z_zmm_zmmm512b64],
            Binary::Xor => [
                VEX_Vxorpd_ymm_ymm_ymmm256,
                EVEX_Vxorpd_zmm_k1z_zmm_zmmm512b64,
            ],
            Binary::IntegerAdd => [
                VEX_Vpaddq_ymm_ymm_ymmm256,
                EVEX_Vpaddq_zmm_k1z_zmm_zmmm512b64,
            ],
            Binary::Equal => return self.compare(EQUAL, target, a, b),
            Binary::Less => return self.compare(LESS, target, a, b),
            Binary::LessEq => return self.compare(LESS_OR_EQUAL, target, a, b),
            Binary::NotEqual => return self.compare(NOT_EQUAL, target, a, b),
        };
        self.three(opcodes, target, a, b);
    }

    fn compare(&mut self, predicate: u32, target: Register, a: Register, b: Place) {
        let target = self.name(target);
        let a = self.name(a);
        if self.width == Width::Avx2 {
            let opcode = VEX_Vcmppd_ymm_ymm_ymmm256_imm8;
            return self.emit(with_place!(self.with4(opcode, target, a; b; predicate)));
        }
        let opcode = EVEX_Vcmppd_kr_k1_zmm_zmmm512b64_imm8_sae;
        self.emit(with_place!(self.with4(opcode, MASK, a; b; predicate)));
        self.emit(Instruction::with2(EVEX_Vpmovm2q_zmm_kr, target, MASK));
    }

    /// target = target ± a·b.
    pub fn add_product(&mut self, negated: bool, target: Register, a: Register, b: Place) {
        let adding = [
            VEX_Vfmadd231pd_ymm_ymm_ymmm256,
            EVEX_Vfmadd231pd_zmm_k1z_zmm_zmmm512b64_er,
        ];
        let subtracting = [
            VEX_Vfnmadd231pd_ymm_ymm_ymmm256,
            EVEX_Vfnmadd231pd_zmm_k1z_zmm_zmmm512b64_er,
        ];
        self.three(if negated { subtracting } else { adding }, target, a, b);
    }

    /// target = addend ± target·factor. One of the two must be in a register.
    pub fn multiply_then_add(
        &mut self,
        negated: bool,
        target: Register,
        factor: Place,
        addend: Place,
    ) {
        match (factor, addend) {
            (Place::Register(factor), _) => {
                let adding = [
                    VEX_Vfmadd213pd_ymm_ymm_ymmm256,
                    EVEX_Vfmadd213pd_zmm_k1z_zmm_zmmm512b64_er,
                ];
                let subtracting = [
                    VEX_Vfnmadd213pd_ymm_ymm_ymmm256,
                    EVEX_Vfnmadd213pd_zmm_k1z_zmm_zmmm512b64_er,
                ];
                let opcodes = if negated { subtracting } else { adding };
                self.three(opcodes, target, factor, addend);
            }
            (_, Place::Register(addend)) => {
                let adding = [
                    VEX_Vfmadd132pd_ymm_ymm_ymmm256,
                    EVEX_Vfmadd132pd_zmm_k1z_zmm_zmmm512b64_er,
                ];
                let subtracting = [
                    VEX_Vfnmadd132pd_ymm_ymm_ymmm256,
                    EVEX_Vfnmadd132pd_zmm_k1z_zmm_zmmm512b64_er,
                ];
                let opcodes = if negated { subtracting } else { adding };
                self.three(opcodes, target, addend, factor);
            }
            _ => unreachable!("x86 has one memory operand an instruction"),
        }
    }

    pub fn select(&mut self, target: Register, mask: Register, set: Place, clear: Register) {
        let target = self.name(target);
        let mask = self.name(mask);
        let clear = self.name(clear);
        if self.width == Width::Avx2 {
            let opcode = VEX_Vblendvpd_ymm_ymm_ymmm256_ymm;
            return self.emit(with_place!(self.with4(opcode, target, clear; set; mask)));
        }
        self.emit(Instruction::with2(EVEX_Vpmovq2m_kr_zmm, MASK, mask));
        let mut blend =
            with_place!(self.with3(EVEX_Vblendmpd_zmm_k1z_zmm_zmmm512b64, target, clear; set));
        if let Ok(blend) = &mut blend {
            blend.set_op_mask(MASK);
        }
        self.emit(blend);
    }
}
