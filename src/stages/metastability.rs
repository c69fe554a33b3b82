//! How many wells a spectrum shows.

/// A rate this many times the one before it ends a group of metastable modes. A ring has 4 with no
/// metastability.
const METASTABLE_GAP: f64 = 5.0;

/// The number of metastable sets, or 1, from the rates after the first. The last gap counts, except
/// one before the very last rate, which is the least certain.
pub fn metastable_sets(rates: &[f64]) -> usize {
    let is_gap_after = |index: &usize| rates[index + 1] / rates[*index] >= METASTABLE_GAP;
    let last_slow = (0..rates.len().saturating_sub(2)).rfind(is_gap_after);
    // Each slow mode adds a set to the one that the invariant mode stands for.
    last_slow.map_or(1, |index| index + 2)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_rate_before_the_last_wide_gap_is_one_more_well() {
        assert_eq!(metastable_sets(&[0.02, 0.9, 1.6, 2.4]), 2);
        assert_eq!(metastable_sets(&[0.02, 0.03, 0.9, 1.6, 2.4]), 3);
        // Two pairs of wells, with a higher barrier between the pairs.
        assert_eq!(metastable_sets(&[1e-4, 0.02, 0.02, 0.9, 1.6, 2.4]), 4);
    }

    #[test]
    fn a_single_well_and_a_ring_are_not_metastable() {
        assert_eq!(metastable_sets(&[1.0, 2.0, 3.0, 4.0, 5.0]), 1);
        assert_eq!(metastable_sets(&[1.0, 1.0, 4.0, 4.0, 9.0, 9.0]), 1);
    }

    #[test]
    fn one_rate_beyond_a_gap_is_too_little_evidence() {
        assert_eq!(metastable_sets(&[1.0, 2.0, 3.0, 40.0]), 1);
        assert_eq!(metastable_sets(&[]), 1);
    }
}
