//! The shape of the machine code: how wide its vectors are, and how they share the loop.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Width {
    Avx2,
    Avx512,
}

impl Width {
    pub fn is_available(self) -> bool {
        match self {
            Self::Avx2 => is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma"),
            Self::Avx512 => {
                is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512dq")
            }
        }
    }

    pub fn lanes(self) -> usize {
        match self {
            Self::Avx2 => 4,
            Self::Avx512 => 8,
        }
    }

    pub fn registers(self) -> usize {
        match self {
            Self::Avx2 => 16,
            Self::Avx512 => 32,
        }
    }
}

/// How independent vectors of points share the loop: each of `chains` runs `run` instructions in
/// turn.
#[derive(Clone, Copy, Debug)]
pub struct Interleaving {
    pub width: Width,
    pub chains: usize,
    pub run: usize,
    /// Each chain is this many instructions behind the one before, so that they do not all divide
    /// at once.
    pub lag: usize,
}
