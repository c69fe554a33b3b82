//! Fair queuing: every round gets an equal share of the work done, whatever the size of its
//! batches. So the many small batches of a short job do not each wait for a large one of every long
//! job.

use std::collections::BTreeMap;

pub struct Turns<T> {
    /// By the virtual time at which each would end, and then by arrival.
    waiting: BTreeMap<(u128, u64), T>,
    now: u128,
    arrivals: u64,
}

/// Where the last item of one source ends, in virtual time.
#[derive(Default)]
pub struct Share(u128);

impl<T> Turns<T> {
    pub fn new() -> Self {
        Self {
            waiting: BTreeMap::new(),
            now: 0,
            arrivals: 0,
        }
    }

    pub fn push(&mut self, share: &mut Share, cost: u64, item: T) {
        share.0 = share.0.max(self.now) + u128::from(cost);
        self.arrivals += 1;
        self.waiting.insert((share.0, self.arrivals), item);
    }

    pub fn pop(&mut self) -> Option<T> {
        let ((end, _), item) = self.waiting.pop_first()?;
        self.now = end;
        Some(item)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_items_pass_large_ones_until_they_have_had_as_much() {
        let mut turns = Turns::new();
        let mut large = Share::default();
        let mut small = Share::default();
        for _ in 0..3 {
            turns.push(&mut large, 30, 'L');
        }
        assert_eq!(turns.pop(), Some('L'));
        for _ in 0..7 {
            turns.push(&mut small, 9, 's');
        }
        assert_eq!(
            std::iter::from_fn(|| turns.pop()).collect::<String>(),
            "sssLsssLs"
        );
    }
}
