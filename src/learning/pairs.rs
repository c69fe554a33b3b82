//! States, and which of them lie one lag apart on an orbit.

use crate::space::States;

/// Runs of links that the two halves take in turn.
const RUNS: usize = 254;

pub struct Pairs {
    pub states: States,
    /// The positions of the earlier and of the later state.
    pub links: Vec<[usize; 2]>,
    /// Some links with the state one more lag on, if states are measured with an error.
    pub(super) sequels: Vec<[usize; 3]>,
}

impl Pairs {
    pub fn among(states: States) -> Self {
        Self {
            states,
            links: Vec::new(),
            sequels: Vec::new(),
        }
    }

    /// The `states` are whole orbits of so many `records`, one after another.
    pub fn along(states: States, records: usize) -> Self {
        let ends = (0..states.len()).filter(|end| end % records != 0);
        Self {
            links: ends.map(|end| [end - 1, end]).collect(),
            ..Self::among(states)
        }
    }

    /// Adds a state that an orbit reached from the one at `from`, and returns its position.
    pub fn add(&mut self, from: usize, state: &[f64]) -> usize {
        let to = self.states.len();
        self.states.push(state);
        self.links.push([from, to]);
        to
    }

    /// Adds the state that the orbit of a link reached after a second lag.
    pub fn add_sequel(&mut self, link: usize, state: &[f64]) {
        let [from, to] = self.links[link];
        self.sequels.push([from, to, self.states.len()]);
        self.states.push(state);
    }

    /// At most `count` of the links, taken evenly.
    pub(super) fn thinned(&self, count: usize) -> Vec<[usize; 2]> {
        let count = count.min(self.links.len());
        let taken = (0..count).map(|index| self.links[index * self.links.len() / count]);
        taken.collect()
    }

    /// Two such sets that share no link: one to fit on, and one to judge by. Neighbours often
    /// share an orbit or a start, and so stay together.
    pub(super) fn halves(&self, count: usize) -> [Vec<[usize; 2]>; 2] {
        let links = self.thinned(2 * count);
        let runs = links.chunks(links.len().div_ceil(RUNS));
        [0, 1].map(|half| {
            runs.clone()
                .skip(half)
                .step_by(2)
                .flatten()
                .copied()
                .collect()
        })
    }
}
