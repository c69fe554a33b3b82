//! A program made ready to run by one of the back ends, and the block of points that it runs on.

use rand::Rng;

use super::noise::STATE_WORDS;
use super::portable::Interpreter;
use super::program::Program;
use crate::grid::Point;

/// Points in a block: twelve vectors of four or six of eight, which many numbers of interleaved chains divide.
pub const LANES: usize = 48;

#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum)]
pub enum Backend {
    /// The first of the others that the processor has and the host allows
    #[default]
    Auto,
    /// Machine code for 512-bit vectors; where that cannot run, the next
    Avx512,
    /// Machine code for 256-bit vectors; where that cannot run, the next
    Avx2,
    /// The SIMD interpreter
    Portable,
}

impl Backend {
    /// The back end that this choice comes to on this host.
    pub fn name(self) -> &'static str {
        let nothing = Program {
            instructions: Vec::new(),
            outputs: Vec::new(),
            steps: 1,
        };
        match Kernel::new(&nothing, self).engine {
            #[cfg(target_arch = "x86_64")]
            Engine::Compiled(_, name) => name,
            Engine::Portable(_) => "portable",
        }
    }
}

/// One value for every point of a block, as bits.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub struct Lanes(pub [u64; LANES]);

/// The carried values in the first rows, and a kernel's scratch space after them.
#[derive(Default)]
pub struct Block {
    pub rows: Vec<Lanes>,
}

impl Block {
    pub fn reserve(&mut self, rows: usize) {
        if self.rows.len() < rows {
            self.rows.resize(rows, Lanes([0; LANES]));
        }
    }

    pub fn load(&mut self, points: &[Point], dimension: usize) {
        self.reserve(dimension + STATE_WORDS);
        for (axis, row) in self.rows[..dimension].iter_mut().enumerate() {
            // Spare lanes repeat a real point: zeros could decay through slow subnormal numbers.
            row.0
                .iter_mut()
                .zip(points.iter().cycle())
                .for_each(|(lane, point)| *lane = point[axis].to_bits());
        }
    }

    pub fn seed(&mut self, lanes: usize, dimension: usize, seeds: &mut impl Rng) {
        for lane in 0..lanes {
            for row in &mut self.rows[dimension..dimension + STATE_WORDS] {
                // Raw words of one xoshiro stream are linearly related, so scramble them.
                let word = seeds.next_u64();
                row.0[lane] = (word ^ word >> 31).wrapping_mul(0xBF58_476D_1CE4_E5B9);
            }
        }
    }

    pub fn store(&self, points: &mut [Point], dimension: usize) {
        for (axis, row) in self.rows[..dimension].iter().enumerate() {
            points
                .iter_mut()
                .zip(row.0)
                .for_each(|(point, bits)| point[axis] = f64::from_bits(bits));
        }
    }
}

enum Engine {
    #[cfg(target_arch = "x86_64")]
    Compiled(super::x86::Code, &'static str),
    Portable(Interpreter),
}

impl Engine {
    #[cfg(target_arch = "x86_64")]
    fn compiled(program: &Program, backend: Backend) -> Option<Self> {
        use super::x86::{Width, compile};
        let at = |width, name| compile(program, width).map(|code| Self::Compiled(code, name));
        match backend {
            Backend::Auto | Backend::Avx512 => {
                at(Width::Avx512, "avx512").or_else(|| at(Width::Avx2, "avx2"))
            }
            Backend::Avx2 => at(Width::Avx2, "avx2"),
            Backend::Portable => None,
        }
    }

    #[cfg(not(target_arch = "x86_64"))]
    fn compiled(_: &Program, _: Backend) -> Option<Self> {
        None
    }
}

pub struct Kernel {
    engine: Engine,
    /// Time steps and vector operations in one pass.
    pub steps: u64,
    pub operations: u64,
}

impl Kernel {
    pub fn new(program: &Program, backend: Backend) -> Self {
        let engine = Engine::compiled(program, backend)
            .unwrap_or_else(|| Engine::Portable(Interpreter::new(program)));
        Self {
            engine,
            steps: program.steps,
            operations: program.operations().max(1) as u64,
        }
    }

    pub fn run(&self, block: &mut Block, passes: u64) {
        match &self.engine {
            _ if passes == 0 => {}
            #[cfg(target_arch = "x86_64")]
            Engine::Compiled(code, _) => code.run(block, passes),
            Engine::Portable(interpreter) => interpreter.run(block, passes),
        }
    }
}

/// Scratch rows start here, past the carried values of any kernel that shares the block.
pub const FIRST_SCRATCH_ROW: usize = crate::grid::MAX_DIMENSION + STATE_WORDS;
