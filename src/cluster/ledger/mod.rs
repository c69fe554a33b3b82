//! What a server knows of a round's open batches, and what it answers to workers.

#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::time::Instant;

use super::protocol::{Outcome, Parcel, Part, Response, Saying, Task, Word, WorkerId, decode};
use super::timing::Timing;
use crate::sampling::BatchError;

/// A batch that has gone down with this many workers fails its job.
const MOST_DEATHS: usize = 5;
/// The broker keeps the queue in memory, and the round travels with every batch, so a round and a
/// batch each get at most this fraction of a piece.
const PARCELS_A_PIECE: usize = 8;

pub struct Ledger {
    round_id: String,
    round: Vec<u8>,
    timing: Timing,
    open: BTreeMap<usize, Open>,
}

struct Open {
    batch: Vec<u8>,
    sent: Instant,
    is_repeat: bool,
    /// `None` while the batch waits in the queue, where silence means nothing.
    silent_since: Option<Instant>,
    last_word: Option<Instant>,
    /// The workers that have started on it, and have neither finished nor given up.
    holders: HashSet<WorkerId>,
    arriving: HashMap<WorkerId, Vec<u8>>,
}

pub struct Heard {
    pub response: Response,
    /// If this word has closed the batch.
    pub outcome: Option<Outcome>,
}

impl From<Response> for Heard {
    fn from(response: Response) -> Self {
        Self {
            response,
            outcome: None,
        }
    }
}

impl Ledger {
    pub fn new(round_id: String, round: Vec<u8>, timing: Timing) -> Self {
        Self {
            round_id,
            round,
            timing,
            open: BTreeMap::new(),
        }
    }

    pub fn round_id(&self) -> &str {
        &self.round_id
    }

    pub fn is_empty(&self) -> bool {
        self.open.is_empty()
    }

    pub fn add(&mut self, index: usize, batch: Vec<u8>, now: Instant) {
        let open = Open {
            batch,
            sent: now,
            is_repeat: false,
            silent_since: None,
            last_word: None,
            holders: HashSet::new(),
            arriving: HashMap::new(),
        };
        self.open.insert(index, open);
    }

    /// The batch must be open.
    pub fn task(&self, index: usize, piece_bytes: usize) -> Task {
        let parcel = |bytes: &[u8]| match bytes.len() {
            length if length > piece_bytes / PARCELS_A_PIECE => Parcel::Held { length },
            _ => Parcel::Inline(bytes.to_vec()),
        };
        let open = &self.open[&index];
        Task {
            round_id: self.round_id.clone(),
            round: parcel(&self.round),
            batch: parcel(&open.batch),
            is_repeat: open.is_repeat,
            index,
        }
    }

    pub fn hear(&mut self, word: Word, piece_bytes: usize, now: Instant) -> Heard {
        let Word {
            index,
            worker,
            saying,
        } = word;
        let Some(open) = self.open.get_mut(&index) else {
            return Response::Unwanted.into();
        };
        let is_in_hand = open
            .last_word
            .is_some_and(|time| now - time < self.timing.request());
        let mut piece = Vec::new();
        match saying {
            // Its own worker may be asking again, for want of the response.
            Saying::Taking if is_in_hand && !open.holders.contains(&worker) => {
                return Response::Unwanted.into();
            }
            Saying::Taking if open.deaths_besides(worker) >= MOST_DEATHS => {
                let workers = MOST_DEATHS;
                return self.close(index, Err(BatchError::Abandoned { workers }));
            }
            Saying::Taking | Saying::Holding => {
                open.holders.insert(worker);
            }
            Saying::Fetch { part, offset } => {
                let whole = match part {
                    Part::Round => &self.round,
                    Part::Batch => &open.batch,
                };
                let rest = whole.get(offset..).unwrap_or_default();
                piece = rest[..rest.len().min(piece_bytes)].to_vec();
            }
            Saying::Outcome {
                offset,
                length,
                bytes,
            } => {
                open.holders.remove(&worker);
                let arrived = open.arriving.entry(worker).or_default();
                // A piece that is repeated may overlap what has come.
                let known = arrived.len().checked_sub(offset);
                arrived.extend(
                    known
                        .and_then(|known| bytes.get(known..))
                        .unwrap_or_default(),
                );
                if arrived.len() >= length {
                    let outcome = decode(arrived).flatten();
                    return self.close(index, outcome);
                }
            }
            Saying::GaveUp { .. } => {
                open.holders.remove(&worker);
                open.last_word = None;
                return Response::Unwanted.into();
            }
        }
        open.last_word = Some(now);
        open.silent_since = Some(now);
        Response::GoOn(piece).into()
    }

    fn close(&mut self, index: usize, outcome: Outcome) -> Heard {
        self.open.remove(&index);
        Heard {
            response: Response::Unwanted,
            outcome: Some(outcome),
        }
    }

    /// The batches that have left the queue and have gone silent, which then count as sent again.
    /// It makes no difference where they were lost: on a link, in the broker or with a worker.
    pub fn take_overdue(&mut self, handed_out_before: Instant, now: Instant) -> Vec<usize> {
        let mut overdue = Vec::new();
        for (&index, open) in &mut self.open {
            if open.sent < handed_out_before {
                open.silent_since.get_or_insert(now);
            }
            if open
                .silent_since
                .take_if(|since| now - *since > self.timing.resend())
                .is_some()
            {
                open.sent = now;
                open.is_repeat = true;
                overdue.push(index);
            }
        }
        overdue
    }

    /// While the server cannot reach the broker, a worker's silence says nothing about the worker.
    pub fn excuse_silence(&mut self) {
        for open in self.open.values_mut() {
            open.silent_since = None;
            open.holders.clear();
        }
    }
}

impl Open {
    fn deaths_besides(&self, worker: WorkerId) -> usize {
        self.holders
            .iter()
            .filter(|&&holder| holder != worker)
            .count()
    }
}
