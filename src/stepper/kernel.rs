//! A program made ready to run by one of the back ends.

use super::block::Block;
use super::portable::Interpreter;
use super::program::Program;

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
            first_scratch_row: 0,
            steps: 1,
        };
        match Kernel::new(&nothing, self).engine {
            #[cfg(target_arch = "x86_64")]
            Engine::Compiled(_, name) => name,
            Engine::Portable(_) => "portable",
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
}

impl Kernel {
    pub fn new(program: &Program, backend: Backend) -> Self {
        let engine = Engine::compiled(program, backend)
            .unwrap_or_else(|| Engine::Portable(Interpreter::new(program)));
        Self { engine }
    }

    pub fn run(&self, block: &mut Block, passes: u64) {
        if passes == 0 {
            return;
        }
        match &self.engine {
            #[cfg(target_arch = "x86_64")]
            Engine::Compiled(code, _) => code.run(block, passes),
            Engine::Portable(interpreter) => interpreter.run(block, passes),
        }
    }
}
