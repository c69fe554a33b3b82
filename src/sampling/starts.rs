//! Where orbits start, and how many from each state.

use serde::{Deserialize, Serialize};

use crate::space::States;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Starts {
    states: States,
    counts: Vec<u64>,
}

impl Starts {
    pub fn new(dimension: usize) -> Self {
        Self::counted(States::new(dimension), Vec::new())
    }

    pub fn counted(states: States, counts: Vec<u64>) -> Self {
        assert_eq!(states.len(), counts.len());
        Self { states, counts }
    }

    pub fn one_each(states: States) -> Self {
        let counts = vec![1; states.len()];
        Self { states, counts }
    }

    pub fn push(&mut self, state: &[f64], count: u64) {
        self.states.push(state);
        self.counts.push(count);
    }

    /// Adds `total` orbits, shared evenly among `states`. Returns the positions of those that got
    /// any.
    pub fn share(&mut self, states: &States, total: u64) -> Vec<usize> {
        let before = |index: usize| total * index as u64 / states.len() as u64;
        let mut used = Vec::new();
        for (index, state) in states.iter().enumerate() {
            let count = before(index + 1) - before(index);
            if count > 0 {
                self.push(state, count);
                used.push(index);
            }
        }
        used
    }

    pub fn states(&self) -> &States {
        &self.states
    }

    pub fn counts(&self) -> &[u64] {
        &self.counts
    }

    pub fn flows(&self) -> u64 {
        self.counts.iter().sum()
    }

    /// For each orbit in turn, the position of its start.
    pub fn owners(&self) -> impl Iterator<Item = usize> {
        let counts = self.counts.iter().enumerate();
        counts.flat_map(|(position, &count)| std::iter::repeat_n(position, count as usize))
    }

    /// Cuts the orbits, in order, into parts of at most `flows` orbits and `states` states. Each
    /// comes with the position of its first start.
    pub(super) fn cut(&self, flows: u64, states: usize) -> impl Iterator<Item = (usize, Self)> {
        let mut next = 0;
        let mut taken = 0;
        std::iter::from_fn(move || {
            let first = next;
            let mut part = Self::new(self.states.dimension());
            let mut room = flows;
            while next < self.counts.len() && room > 0 && part.counts.len() < states {
                let count = room.min(self.counts[next] - taken);
                part.push(&self.states[next], count);
                room -= count;
                taken += count;
                if taken == self.counts[next] {
                    next += 1;
                    taken = 0;
                }
            }
            (!part.counts.is_empty()).then_some((first, part))
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::formula::testing::seeded;

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn parts_hold_every_orbit_once_and_in_order(
            counts in prop::collection::vec(0u64..40, 0..30),
            flows in 1u64..50,
            states in 1usize..8,
        ) {
            let numbered = (0..counts.len()).map(|position| [position as f64; 7]);
            let starts = Starts::counted(States::collect(7, numbered), counts);
            let mut owners = Vec::new();
            for (first, part) in starts.cut(flows, states) {
                prop_assert!(part.flows() <= flows && part.states().len() <= states);
                prop_assert_eq!(&part.states()[0], &starts.states()[first]);
                owners.extend(part.owners().map(|owner| first + owner));
            }
            prop_assert_eq!(owners, starts.owners().collect::<Vec<_>>());
        }
    }
}
