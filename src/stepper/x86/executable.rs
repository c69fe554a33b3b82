//! Maps machine code and calls it. This is the only unsafe code in the crate.

#![allow(unsafe_code)]

use memmap2::{Mmap, MmapMut};

use super::encode::{Assembly, Vector};
use crate::stepper::block::{Block, LANES};

pub struct Code {
    text: Mmap,
    constants: Vec<Vector>,
    rows: usize,
    lanes: usize,
}

impl Code {
    /// The pages are writable while they are filled and executable afterwards, never both.
    pub(super) fn map(assembly: Assembly) -> Option<Self> {
        if !assembly.width.is_available() {
            return None;
        }
        assert!(LANES.is_multiple_of(assembly.lanes));
        let mut buffer = MmapMut::map_anon(assembly.text.len()).ok()?;
        buffer.copy_from_slice(&assembly.text);
        Some(Self {
            text: buffer.make_exec().ok()?,
            constants: assembly.constants,
            rows: assembly.rows,
            lanes: assembly.lanes,
        })
    }

    pub fn run(&self, block: &mut Block, passes: u64) {
        type Entry = unsafe extern "sysv64" fn(*mut u64, *const Vector, u64);
        assert!(
            passes > 0,
            "the loop tests its counter after the first pass"
        );
        block.reserve(self.rows);
        // SAFETY: `encode` emits one function of this signature at offset 0, and `text` keeps it
        // mapped.
        let entry: Entry = unsafe { std::mem::transmute(self.text.as_ptr()) };
        let first = block.rows.as_mut_ptr().cast::<u64>();
        for lane in (0..LANES).step_by(self.lanes) {
            // SAFETY: `map` saw its instructions. The code touches `self.lanes` lanes of the first
            // `self.rows` rows, which the block has, and reads only its own constants. The encoder
            // counts both as it emits.
            unsafe { entry(first.add(lane), self.constants.as_ptr(), passes) };
        }
    }
}
