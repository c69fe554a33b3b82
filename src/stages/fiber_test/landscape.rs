//! Which part of a curve its dynamics lives on, from its heights: minus the logarithm of the
//! invariant density at points along it.

use std::ops::RangeInclusive;

/// Nothing lives this far above the lowest point. The tenth mode of a linear motion reaches to
/// about 30.
pub const DEEPEST_TAIL: f64 = 36.0;
/// A shallower dip is roughness.
const SHALLOWEST_WELL: f64 = 1.0;

/// The points of the piece that most of the `witnesses` drain into, and the number of those. Each
/// is the point that a state of the full system's density lies at.
pub fn heaviest_piece(
    heights: &[f64],
    witnesses: &[usize],
) -> Option<(RangeInclusive<usize>, usize)> {
    let mut borders = vec![0];
    while let Some(ridge) = next_ridge(heights, *borders.last()?..heights.len(), DEEPEST_TAIL) {
        borders.push(ridge);
    }
    borders.push(heights.len());
    let members = |basin: &[usize]| {
        let inside = witnesses.iter().copied();
        inside
            .filter(|at| (basin[0]..basin[1]).contains(at))
            .collect::<Vec<_>>()
    };
    let basin = borders
        .windows(2)
        .max_by_key(|basin| members(basin).len())?;
    let members = members(basin);

    // Where there is no mass φ is rough, and a well on its level sets is none of the system's.
    let outwards = (basin[0]..=*members.iter().min()?).rev();
    let first = next_ridge(heights, outwards, SHALLOWEST_WELL).unwrap_or(basin[0]);
    let outwards = *members.iter().max()?..basin[1];
    let last = next_ridge(heights, outwards, SHALLOWEST_WELL).unwrap_or(basin[1] - 1);

    let lowest = heights[first..=last].iter().copied().reduce(f64::min)?;
    let low = || (first..=last).filter(|&point| heights[point] <= lowest + DEEPEST_TAIL);
    Some((low().next()?..=low().next_back()?, members.len()))
}

/// The first of these points that stands at least `depth` above one before it and one after it, and
/// is the highest between them.
fn next_ridge(heights: &[f64], points: impl Iterator<Item = usize>, depth: f64) -> Option<usize> {
    let mut lowest = f64::INFINITY;
    let mut ridge: Option<usize> = None;
    for point in points {
        let height = heights[point];
        match ridge {
            Some(top) if height < heights[top] - depth => return ridge,
            Some(top) if height > heights[top] => ridge = Some(point),
            None if height > lowest + depth => ridge = Some(point),
            _ => lowest = lowest.min(height),
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_piece_spans_the_wells_with_mass_and_ends_in_their_tails() {
        let heights = [90.0, 30.0, 0.0, 5.0, 1.0, 20.0, 50.0];
        assert_eq!(heaviest_piece(&heights, &[2, 4]), Some((1..=5, 2)));
    }

    #[test]
    fn a_ridge_that_nothing_crosses_parts_two_pieces() {
        let heights = [9.0, 0.0, 30.0, 80.0, 30.0, 2.0, 9.0];
        assert_eq!(heaviest_piece(&heights, &[1, 5, 5]), Some((4..=6, 2)));
    }

    #[test]
    fn a_well_with_no_mass_is_left_out_unless_the_mass_drains_into_it() {
        let heights = [9.0, 0.0, 4.0, 12.0, -3.0, 9.0];
        assert_eq!(heaviest_piece(&heights, &[1]), Some((0..=3, 1)));
        assert_eq!(heaviest_piece(&heights, &[1, 3]), Some((0..=5, 2)));
    }
}
