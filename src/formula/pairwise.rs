//! Adds many terms as a balanced tree, so that a long sum is shallow and rounds little.

use super::{Graph, Id};

/// Terms are joined as they come, so a node is used soon after it is made.
#[derive(Clone, Default)]
pub(super) struct PairwiseSum {
    /// A sum of 2ᵏ terms for each bit k that is set in `count`, the longest first.
    partial_sums: Vec<Id>,
    count: usize,
}

impl PairwiseSum {
    pub fn add(&mut self, graph: &mut Graph, term: Id) {
        let carries = self.count.trailing_ones() as usize;
        let joined = self.partial_sums.drain(self.partial_sums.len() - carries..);
        let sum = joined.rfold(term, |sum, earlier| graph.add(earlier, sum));
        self.partial_sums.push(sum);
        self.count += 1;
    }

    /// `None` if there are no terms.
    pub fn total(self, graph: &mut Graph) -> Option<Id> {
        let shortest_first = self.partial_sums.into_iter().rev();
        shortest_first.reduce(|sum, earlier| graph.add(earlier, sum))
    }
}
