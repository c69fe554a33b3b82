use std::time::{Duration, Instant};

use proptest::prelude::*;

use super::{Heard, Ledger, MOST_DEATHS};
use crate::cluster::protocol::{Outcome, Part, Response, Saying, Word, WorkerId};
use crate::cluster::timing::Timing;
use crate::formula::testing::seeded;
use crate::sampling::{BatchError, Output, encode};

const TIMING: Timing = Timing(Duration::from_secs(6));
const PIECE_BYTES: usize = 7;
const ROUND: &[u8] = b"a round of several pieces";

/// One open batch, and a clock.
struct Scene {
    ledger: Ledger,
    now: Instant,
}

impl Scene {
    fn new() -> Self {
        let now = Instant::now();
        let mut ledger = Ledger::new(String::new(), ROUND.to_vec(), TIMING);
        ledger.add(0, Vec::new(), now);
        Self { ledger, now }
    }

    fn hear(&mut self, worker: WorkerId, saying: Saying) -> Heard {
        let word = Word {
            index: 0,
            worker,
            saying,
        };
        self.ledger.hear(word, PIECE_BYTES, self.now)
    }

    /// The batch is redelivered to `worker`. Returns whether that has failed the job.
    fn redeliver(&mut self, worker: WorkerId) -> bool {
        self.now += TIMING.silence();
        let outcome = self.hear(worker, Saying::Taking).outcome;
        matches!(outcome, Some(Err(BatchError::Abandoned { .. })))
    }

    fn is_overdue_after(&mut self, time: Duration, handed_out_before: Instant) -> bool {
        self.now += time;
        self.ledger.take_overdue(handed_out_before, self.now) == [0]
    }
}

#[test]
fn only_workers_that_vanish_count_against_a_batch() {
    let mut scene = Scene::new();
    for worker in 0..50 {
        assert!(!scene.redeliver(worker));
        let reason = String::new();
        scene.hear(worker, Saying::GaveUp { reason });
    }
    for worker in 0..50 {
        assert!(!scene.redeliver(worker));
        scene.ledger.excuse_silence();
    }
    for _ in 0..50 {
        assert!(!scene.redeliver(0));
    }
    let last = (1..50).find(|&worker| scene.redeliver(worker));
    assert_eq!(last, Some(MOST_DEATHS as WorkerId));
}

#[test]
fn a_batch_in_hand_is_not_started_twice() {
    let mut scene = Scene::new();
    scene.hear(1, Saying::Holding);
    assert_eq!(scene.hear(2, Saying::Taking).response, Response::Unwanted);
    scene.now += TIMING.silence();
    assert_ne!(scene.hear(2, Saying::Taking).response, Response::Unwanted);
}

#[test]
fn a_batch_is_resent_after_silence_but_not_while_it_is_in_the_queue() {
    let mut scene = Scene::new();
    let long = 2 * TIMING.resend();
    let sent = scene.now;
    assert!(!scene.is_overdue_after(long, sent));
    let taken = scene.now;
    assert!(!scene.is_overdue_after(long, taken));
    for _ in 0..10 {
        assert!(!scene.is_overdue_after(TIMING.silence(), taken));
        scene.hear(1, Saying::Holding);
    }
    assert!(scene.is_overdue_after(long, taken));
    assert!(scene.ledger.task(0, PIECE_BYTES).is_repeat);
    assert!(!scene.is_overdue_after(long, taken));
    assert!(!scene.is_overdue_after(long, taken));
}

#[test]
fn a_round_is_fetched_in_pieces() {
    let mut scene = Scene::new();
    for (number, piece) in ROUND.chunks(PIECE_BYTES).enumerate() {
        let fetch = Saying::Fetch {
            part: Part::Round,
            offset: number * PIECE_BYTES,
        };
        assert_eq!(
            scene.hear(1, fetch).response,
            Response::GoOn(piece.to_vec())
        );
    }
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn an_outcome_arrives_whole_and_once_however_its_pieces_repeat(
        records in prop::collection::vec(-1e9..1e9, 0..20),
        noise in prop::collection::vec((0..3u64, 0..160usize, 1..40usize), 0..60),
    ) {
        let whole = encode(&Outcome::Ok(Output::Records(records)));
        let in_order = (0..whole.len()).step_by(PIECE_BYTES).map(|at| (0, at, PIECE_BYTES));
        let mut scene = Scene::new();
        let mut outcomes = Vec::new();
        for (worker, offset, size) in noise.into_iter().chain(in_order) {
            let bytes = whole.iter().skip(offset).take(size).copied().collect();
            let piece = Saying::Outcome { offset, length: whole.len(), bytes };
            outcomes.extend(scene.hear(worker, piece).outcome.as_ref().map(encode));
        }
        prop_assert_eq!(outcomes, [whole]);
    }
}
