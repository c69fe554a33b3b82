//! Metastable sets: the places that orbits stay in for long, as the slowest modes show them.

mod hopping;
mod partition;
mod seeds;
#[cfg(test)]
pub mod tests;

pub use hopping::Hopping;
pub use partition::Partition;

use num_complex::Complex64;

use super::spectrum::Spectrum;

/// A rate this many times those before it ends a group of metastable modes. A ring has 4 with no
/// metastability.
const METASTABLE_GAP: f64 = 5.0;
/// The sets must explain this part of the slow modes' variance. Two wells at the gap above explain
/// 0.9, and the two halves of a single well 0.64.
const LEAST_FLATNESS: f64 = 0.75;

/// The most sets that have a gap after their modes and that those modes are flat on.
pub fn metastable_sets(spectrum: &Spectrum) -> Option<Partition> {
    metastable_sets_before(spectrum, None)
}

/// The same, if it is known that all further modes have at least the `next` rate.
pub fn metastable_sets_before(spectrum: &Spectrum, next: Option<f64>) -> Option<Partition> {
    let (first, later) = spectrum.exponents.split_first()?;
    let mut exponents: Vec<Complex64> = later.iter().map(|exponent| exponent - first).collect();
    if let Some(rate) = next {
        exponents.extend([Complex64::from(-rate); 2]);
    }
    let mut counts = counts_with_a_gap(&exponents).into_iter().rev();
    counts.find_map(|count| flat_sets(spectrum, count))
}

/// `None` unless so many of the slowest modes are flat on so many sets.
pub fn flat_sets(spectrum: &Spectrum, count: usize) -> Option<Partition> {
    Partition::of(spectrum, count).filter(|partition| partition.flatness >= LEAST_FLATNESS)
}

/// The numbers of sets that the exponents after the first suggest, rising. Each slow mode adds a
/// set to the one that the invariant mode stands for.
///
/// A gap before the very last rate does not count, since that is the least certain. Nor does one
/// after a mode that turns fast: its sets are visited in turn, and not stayed in.
pub fn counts_with_a_gap(exponents: &[Complex64]) -> Vec<usize> {
    let has_gap = |slow_modes: &usize| {
        let (slow, rest) = exponents.split_at(*slow_modes);
        slow.iter()
            .all(|exponent| METASTABLE_GAP * exponent.norm() <= -rest[0].re)
    };
    let slow_modes = (1..exponents.len().saturating_sub(1)).filter(has_gap);
    slow_modes.map(|count| count + 1).collect()
}
