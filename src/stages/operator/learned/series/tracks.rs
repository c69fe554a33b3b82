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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::formula::testing::seeded;
    use crate::grid::testing::cube;
    use crate::recording::tests::counting;
    use crate::space::Boundary;

    proptest! {
        #![proptest_config(seeded(64))]

        #[test]
        fn each_row_with_two_lags_ahead_is_an_origin_once(lengths in prop::collection::vec(4..700usize, 1..12), steps in 1..=MOST_OVERLAP) {
            let recording = counting(&lengths);
            let tracks = at_lag(&recording, cube(Boundary::Open, &[1]).window, &recording.states, steps);
            let mut origins = Vec::new();
            for track in 0..tracks.len() {
                let rows: Vec<usize> = tracks.records(track).map(|theta| theta[0] as usize).collect();
                prop_assert!(rows.windows(2).all(|pair| pair[1] == pair[0] + steps));
                prop_assert!(recording.has_room(rows[0], steps * (rows.len() - 1)));
                for &row in &rows[tracks.origins(track, 2)] {
                    prop_assert_eq!(tracks.block(track), recording.block_of(row));
                    origins.push(row);
                }
            }
            origins.sort_unstable();
            prop_assert_eq!(origins, recording.starts(2 * steps, 1).collect::<Vec<_>>());
        }
    }
}
