//! A series as tracks whose records are one lag apart.

use super::super::rates::LONGEST_WAIT;
use crate::estimator::Tracks;
use crate::recording::Recording;
use crate::space::{Domain, States};

/// Tracks that pass over the same moment. More would add little but cost.
const MOST_OVERLAP: usize = 4;
/// Records that a track is watched from. It then stays in the cache.
const MOST_ORIGINS: usize = 2048;

/// `thetas` has the coordinates of each row. Every origin counts once, for the block that it is in.
pub fn at_lag(recording: &Recording, space: Domain, thetas: &States, steps: usize) -> Tracks {
    let overlap = steps.min(MOST_OVERLAP);
    let mut tracks = Tracks::new(space, Some(overlap));
    for (run, piece) in recording.pieces() {
        let block = recording.block_of(piece.start);
        for phase in (0..overlap).map(|track| track * steps / overlap) {
            // In step with the pieces before it.
            let passed = (piece.start - run.rows.start).saturating_sub(phase);
            let first = run.rows.start + phase + passed.next_multiple_of(steps);
            for first in (first..piece.end).step_by(MOST_ORIGINS * steps) {
                let origins = (piece.end - first).div_ceil(steps).min(MOST_ORIGINS);
                let rows = (first..run.rows.end).step_by(steps);
                if rows.len() > 2 {
                    let records = rows.take(origins + LONGEST_WAIT + 1);
                    tracks.add_piece(
                        block,
                        origins,
                        records.flat_map(|row| &thetas[row]).copied(),
                    );
                }
            }
        }
    }
    tracks
}
