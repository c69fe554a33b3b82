//! Gaps between time scales, as the legs of roaming show them.

use super::roaming::Leg;
use crate::stages::Gap;

/// Where time scales are apart, this part of what is remembered stays for so many further legs.
const LEVEL: f64 = 0.8;
pub const LEVEL_LEGS: usize = 2;

/// The lags at which some more functions are forgotten, and the rest stay. A slow variable may show
/// only in a later leg, once it has spread.
pub fn starts(legs: &[Leg]) -> Vec<f64> {
    let mut starts = Vec::new();
    let mut level_before = 0;
    for index in 0..legs.len().saturating_sub(LEVEL_LEGS) {
        let leg = &legs[index];
        let stays = |later: &Leg| later.remembered as f64 >= LEVEL * leg.remembered as f64;
        let is_level = leg.has_forgotten_some_of(&legs[level_before])
            && legs[index + 1..][..LEVEL_LEGS].iter().all(stays)
            && legs[index..].iter().any(|later| later.remembered > 0);
        if is_level {
            starts.push(leg.lag);
            if leg.remembered == 0 {
                break;
            }
            level_before = index;
        }
    }
    starts
}

/// What the legs say against a gap: that functions are forgotten one after another until none is
/// left, or that they were cut short before either showed.
pub fn shown_by(legs: &[Leg], are_cut_short: bool) -> Gap {
    if !starts(legs).is_empty() {
        Gap::Open
    } else if legs.last().is_some_and(|leg| leg.remembered == 0) {
        Gap::Absent
    } else if are_cut_short {
        Gap::NotReached
    } else {
        Gap::Open
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gap_starts_at_each_level_that_something_outlasts() {
        let gaps = |counts: &[usize]| starts(&Leg::with_counts(counts));
        assert_eq!(gaps(&[50, 50, 20, 2, 2, 2, 1, 1, 1]), [8.0, 64.0]);
        assert_eq!(gaps(&[50, 50, 20, 2, 2, 2, 2, 1, 1, 1]), [8.0, 128.0]);
        assert_eq!(gaps(&[50, 20, 0, 0, 0, 1, 1]), [4.0]);
        assert!(gaps(&[50, 30, 12, 3, 0, 0, 0]).is_empty());
    }

    #[test]
    fn only_memories_that_were_seen_to_end_have_no_gap() {
        let gap = |counts| shown_by(&Leg::with_counts(counts), true);
        assert_eq!(gap(&[50, 30, 12, 3, 0, 0]), Gap::Absent);
        assert_eq!(gap(&[50, 30, 12, 3]), Gap::NotReached);
        assert_eq!(gap(&[50, 30, 2, 2, 2, 0]), Gap::Open);
    }
}
