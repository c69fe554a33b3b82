//! Gets the outputs of one round, from checkpoints or from an executor, and hands them on in the
//! order of their batches.

use std::collections::VecDeque;
use std::iter::Peekable;
use std::sync::atomic::Ordering;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use super::journal::{SOURCE_DIGEST, encode, key_of, recall};
use super::{Batch, Dispatch, Key, Output, Reply, Resources, Round, SamplingError};

/// How long a stop request can go unseen while batches are out.
const POLL: Duration = Duration::from_millis(25);
/// Outputs that may wait for an earlier one, for each batch that can be out. One slow batch must
/// not stall the rest, but what waits for it takes memory.
const WAITING_PER_BATCH_OUT: usize = 64;

/// What is known of a batch before its output.
#[derive(Clone, Copy)]
pub struct Receipt {
    pub first_start: usize,
    pub flows: u64,
    pub key: Key,
    /// Whether the output comes from a checkpoint.
    pub replayed: bool,
}

pub struct InOrder<'a, B: Iterator> {
    resources: &'a Resources,
    batches: Peekable<B>,
    dispatch: Box<dyn Dispatch + 'a>,
    replies: mpsc::Receiver<Reply>,
    round_key: Key,
    steps_per_flow: u64,
    is_worth_storing: bool,
    /// The batches that are out, or back and waiting for those before them.
    slots: VecDeque<(Receipt, Option<Output>)>,
    handed_on: usize,
    out: usize,
}

impl<'a, B: Iterator<Item = (usize, Batch)>> InOrder<'a, B> {
    /// Each batch comes with the position of its first start.
    pub fn new(resources: &'a Resources, round: Arc<Round>, batches: B) -> Self {
        let (sender, replies) = mpsc::channel();
        Self {
            resources,
            batches: batches.peekable(),
            round_key: key_of(&(SOURCE_DIGEST, &*round)),
            steps_per_flow: round.work.steps(),
            is_worth_storing: round.is_worth_storing(),
            dispatch: resources.executor.begin(round, sender),
            replies,
            slots: VecDeque::new(),
            handed_on: 0,
            out: 0,
        }
    }

    /// Waits for the next output. `None` after the last.
    pub fn next(&mut self) -> Result<Option<(Receipt, Output)>, SamplingError> {
        let Resources { stop, gauge, .. } = self.resources;
        while self.batches.peek().is_some() || !self.slots.is_empty() {
            stop.check()?;
            self.send_more();
            if let Some((receipt, Some(output))) =
                self.slots.pop_front_if(|(_, output)| output.is_some())
            {
                self.handed_on += 1;
                return Ok(Some((receipt, output)));
            }
            gauge.lock().waiting_for_workers = self.dispatch.waiting_for_workers();
            if let Ok(reply) = self.replies.recv_timeout(POLL) {
                self.accept(reply)?;
            }
        }
        gauge.lock().waiting_for_workers = false;
        Ok(None)
    }

    /// Stops at a batch with a checkpoint, so that those are not all read into memory at once.
    fn send_more(&mut self) {
        while self.has_room()
            && let Some((first_start, batch)) = self.batches.next()
        {
            let key = key_of(&(self.round_key, &batch));
            let output: Option<Output> = recall(self.resources.journal.as_deref(), &key);
            let replayed = output.is_some();
            let flows = batch.starts.flows();
            self.slots.push_back((
                Receipt {
                    first_start,
                    flows,
                    key,
                    replayed,
                },
                output,
            ));
            if replayed {
                return;
            }
            self.dispatch.send(batch);
            self.out += 1;
        }
    }

    fn has_room(&self) -> bool {
        let capacity = self.dispatch.capacity();
        self.out < capacity && self.slots.len() < WAITING_PER_BATCH_OUT * capacity
    }

    /// A reply that comes late or twice is ignored.
    fn accept(&mut self, (index, outcome): Reply) -> Result<(), SamplingError> {
        let position = index.checked_sub(self.handed_on);
        let Some((receipt, slot @ None)) =
            position.and_then(|position| self.slots.get_mut(position))
        else {
            return Ok(());
        };
        let output = outcome?;
        if let Some(journal) = &self.resources.journal
            && self.is_worth_storing
        {
            journal.record(receipt.key, encode(&output));
        }
        let steps = receipt.flows * self.steps_per_flow;
        self.resources.steps.fetch_add(steps, Ordering::Relaxed);
        *slot = Some(output);
        self.out -= 1;
        Ok(())
    }
}
