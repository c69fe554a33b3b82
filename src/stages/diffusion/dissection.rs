//! Nested dissection (George 1973): the order of boxes that keeps the generator's factors sparse,
//! and what they cost. A slab as thick as a difference reaches parts a block in two, and comes after
//! both.

use std::ops::Range;

use super::differences::REACH;
use crate::grid::Grid;
use crate::linalg::Turn;

/// A block of so few boxes is dense in any order.
const SMALLEST_BLOCK: usize = 32;
/// An entry of the factors, with its share of the updates that wait while they are made.
const BYTES_AN_ENTRY: f64 = 18.0;
/// The matrix in its several forms, the coefficients and the eigensolver's vectors.
const OTHER_BYTES_A_BOX: f64 = 2500.0;
/// The eigensolver reads each entry from memory some hundred times, which takes as long as this
/// many operations of the factorisation.
const OPERATIONS_AN_ENTRY: f64 = 2000.0;

/// Of the modes of a generator.
pub struct FactorCost {
    pub operations: f64,
    pub bytes: f64,
}

#[derive(Clone)]
struct Block<'a> {
    grid: &'a Grid,
    /// The indices along each axis.
    spans: Vec<Range<usize>>,
}

impl FactorCost {
    pub fn on(grid: &Grid) -> Self {
        let mut entries = 0.0;
        let mut operations = 0.0;
        // The part with the longer border stands for both.
        let mut next = Some((Block::whole(grid), 1.0));
        while let Some((block, copies)) = next {
            let (parts, separator) = block.dissected();
            let own = separator.cells() as f64;
            let border = block.border();
            entries += copies * own * (own + 2.0 * border);
            operations += copies * 2.0 * own * (own * own / 3.0 + border * (own + border));
            let copies = copies * parts.len() as f64;
            let by_border = |a: &Block, b: &Block| a.border().total_cmp(&b.border());
            let part = parts.into_iter().max_by(by_border);
            next = part.map(|part| (part, copies));
        }
        Self {
            operations: operations + OPERATIONS_AN_ENTRY * entries,
            bytes: BYTES_AN_ENTRY * entries + OTHER_BYTES_A_BOX * grid.cells() as f64,
        }
    }

    /// As a rule.
    pub fn seconds(&self) -> f64 {
        const OPERATIONS_A_SECOND: f64 = 1e10;
        self.operations / OPERATIONS_A_SECOND
    }
}

pub fn order(grid: &Grid) -> Vec<Turn> {
    let mut order = Vec::with_capacity(grid.cells());
    Block::whole(grid).add_to(&mut order, 0);
    order
}

impl<'a> Block<'a> {
    fn whole(grid: &'a Grid) -> Self {
        Self {
            grid,
            spans: grid.counts.iter().map(|&count| 0..count).collect(),
        }
    }

    fn cells(&self) -> usize {
        self.spans.iter().map(Range::len).product()
    }

    fn is_ring(&self, axis: usize) -> bool {
        self.grid.window.axes[axis].is_periodic()
            && self.spans[axis].len() == self.grid.counts[axis]
    }

    /// The boxes outside it that its differences take in.
    fn border(&self) -> f64 {
        let widened = self.spans.iter().enumerate().map(|(axis, span)| {
            let count = self.grid.counts[axis];
            if self.grid.window.axes[axis].is_periodic() {
                count.min(span.len() + 2 * REACH) as f64
            } else {
                (count.min(span.end + REACH) - span.start.saturating_sub(REACH)) as f64
            }
        });
        widened.product::<f64>() - self.cells() as f64
    }

    /// Its parts, and the boxes between them. The first slab only opens a ring, and a small block
    /// has no parts.
    fn dissected(&self) -> (Vec<Self>, Self) {
        let length = |axis: usize| self.spans[axis].len() / (1 + usize::from(self.is_ring(axis)));
        let axis = (0..self.spans.len())
            .max_by_key(|&axis| length(axis))
            .expect("a grid has an axis");
        let Range { start, end } = self.spans[axis];
        if self.cells() <= SMALLEST_BLOCK || end - start <= REACH + 2 {
            return (Vec::new(), self.clone());
        }
        let with = |span: Range<usize>| {
            let mut block = self.clone();
            block.spans[axis] = span;
            block
        };
        if self.is_ring(axis) {
            return (vec![with(REACH..end)], with(0..REACH));
        }
        let cut = (start + end - REACH) / 2;
        (
            vec![with(start..cut), with(cut + REACH..end)],
            with(cut..cut + REACH),
        )
    }

    fn add_to(&self, order: &mut Vec<Turn>, depth: i32) {
        let (parts, separator) = self.dissected();
        for part in parts {
            part.add_to(order, depth + 1);
        }
        let mut cells = vec![0];
        for (span, count) in separator.spans.iter().zip(&self.grid.counts) {
            let extended = |cell: usize| span.clone().map(move |index| cell * count + index);
            cells = cells.into_iter().flat_map(extended).collect();
        }
        order.extend(cells.into_iter().map(|unknown| Turn { unknown, depth }));
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::formula::testing::seeded;
    use crate::grid::testing::cube;
    use crate::space::Boundary;

    #[test]
    fn the_factors_of_a_plane_grow_little_faster_than_its_boxes() {
        let bytes = |count| FactorCost::on(&cube(Boundary::Open, &[count, count])).bytes;
        // A band would grow by 8.
        assert!((4.0..5.5).contains(&(bytes(400) / bytes(200))));
    }

    proptest! {
        #![proptest_config(seeded(60))]

        #[test]
        fn every_box_has_one_turn(
            counts in prop::collection::vec(1..24usize, 1..=3),
            is_periodic: bool,
        ) {
            let boundary = if is_periodic { Boundary::Periodic } else { Boundary::Open };
            let grid = cube(boundary, &counts);
            let mut cells: Vec<usize> = order(&grid).iter().map(|turn| turn.unknown).collect();
            cells.sort_unstable();
            prop_assert!(cells.into_iter().eq(0..grid.cells()));
        }
    }
}
