//! Keeps the few values that were used last.

use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};

pub struct Recent<Key, Value> {
    most: usize,
    latest_first: Mutex<VecDeque<(Key, Value)>>,
}

impl<Key: PartialEq, Value: Clone> Recent<Key, Value> {
    pub fn new(most: usize) -> Self {
        Self {
            most,
            latest_first: Mutex::default(),
        }
    }

    /// Other threads wait for `make`, so that no value is made twice.
    pub fn get_or_make(&self, key: Key, make: impl FnOnce() -> Value) -> Value {
        let mut entries = self
            .latest_first
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        let known = entries.iter().position(|(other, _)| *other == key);
        let value = known
            .and_then(|at| entries.remove(at))
            .map_or_else(make, |(_, value)| value);
        entries.push_front((key, value.clone()));
        entries.truncate(self.most);
        value
    }
}

#[cfg(test)]
mod tests {
    use super::Recent;

    #[test]
    fn the_value_that_was_used_longest_ago_goes() {
        let recent = Recent::new(2);
        let made_at = "abacab"
            .chars()
            .zip(0..)
            .map(|(key, step)| recent.get_or_make(key, || step));
        assert_eq!(made_at.collect::<Vec<_>>(), [0, 1, 0, 3, 0, 5]);
    }
}
