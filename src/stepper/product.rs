//! A constant matrix applied to rows of a block. Written out as a program, a dense one would be
//! megabytes of code; here it is a loop. Each sum is fused and in one order, on every machine.

use nalgebra::DMatrix;
use pulp::{Arch, Simd, WithSimd};

use super::block::{Block, LANES, Lanes};

/// A tile of so many results by so many vectors fills the sixteen registers of AVX2.
const TILE_RESULTS: usize = 4;
const TILE_VECTORS: usize = 3;

pub struct Product {
    /// For each few results, the operands that any of them needs. So a banded, triangular or block
    /// matrix costs little more than its entries.
    tiles: Vec<Vec<Column>>,
    results: usize,
    first_result_row: usize,
}

struct Column {
    operand_row: usize,
    weights: [f64; TILE_RESULTS],
}

impl Product {
    /// `weights` has a column for each result and a row for each operand. The results go to rows
    /// after all the operands.
    pub fn new(weights: &DMatrix<f64>, operand_rows: &[usize], first_result_row: usize) -> Self {
        let results = weights.ncols();
        let tile = |first: usize| {
            let mut columns = Vec::new();
            for (operand, &operand_row) in operand_rows.iter().enumerate() {
                let weight = |k: usize| weights.get((operand, first + k)).copied().unwrap_or(0.0);
                let weights = std::array::from_fn(weight);
                if weights != [0.0; TILE_RESULTS] {
                    columns.push(Column {
                        operand_row,
                        weights,
                    });
                }
            }
            columns
        };
        Self {
            tiles: (0..results).step_by(TILE_RESULTS).map(tile).collect(),
            results,
            first_result_row,
        }
    }

    pub fn operations(&self) -> usize {
        TILE_RESULTS * self.tiles.iter().map(Vec::len).sum::<usize>()
    }

    pub fn run(&self, block: &mut Block) {
        block.reserve(self.first_result_row + self.results);
        let (operands, results) = block.rows.split_at_mut(self.first_result_row);
        Arch::new().dispatch(Tiles {
            tiles: &self.tiles,
            operands,
            results: &mut results[..self.results],
        });
    }
}

struct Tiles<'a> {
    tiles: &'a [Vec<Column>],
    operands: &'a [Lanes],
    results: &'a mut [Lanes],
}

impl WithSimd for Tiles<'_> {
    type Output = ();

    // Iterators over the sums would keep them out of registers unless they were all inlined.
    #[allow(clippy::needless_range_loop)]
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let vectors = size_of::<[f64; LANES]>() / size_of::<S::f64s>();
        for (tile, results) in self.tiles.iter().zip(self.results.chunks_mut(TILE_RESULTS)) {
            for part in 0..vectors / TILE_VECTORS {
                let first = part * TILE_VECTORS;
                let mut sums = [[simd.splat_f64s(0.0); TILE_VECTORS]; TILE_RESULTS];
                for column in tile {
                    let (operand, _) = S::as_simd_u64s(&self.operands[column.operand_row].0);
                    for i in 0..TILE_RESULTS {
                        let weight = simd.splat_f64s(column.weights[i]);
                        for j in 0..TILE_VECTORS {
                            let value = simd.transmute_f64s_u64s(operand[first + j]);
                            sums[i][j] = simd.mul_add_f64s(weight, value, sums[i][j]);
                        }
                    }
                }
                for i in 0..TILE_RESULTS {
                    let Some(result) = results.get_mut(i) else {
                        break;
                    };
                    let (result, _) = S::as_mut_simd_u64s(&mut result.0);
                    for j in 0..TILE_VECTORS {
                        result[first + j] = simd.transmute_u64s_f64s(sums[i][j]);
                    }
                }
            }
        }
    }
}

/// `left`·`right`, quicker where `right` is sparse. nalgebra's own product rounds differently from
/// one processor to another.
pub fn multiply(left: &DMatrix<f64>, right: &DMatrix<f64>) -> DMatrix<f64> {
    /// Products of smaller entries would be subnormal, and slow.
    const VANISHED: f64 = 1e-150;
    let (height, inner) = left.shape();
    let product = Product::new(right, &Vec::from_iter(0..inner), inner);
    let mut result = DMatrix::zeros(height, right.ncols());
    Block::with_spare(|block| {
        block.reserve(inner);
        for first in (0..height).step_by(LANES) {
            for (row, column) in block.rows.iter_mut().zip(left.as_slice().chunks(height)) {
                row.0.fill(0);
                for (lane, entry) in row.0.iter_mut().zip(&column[first..]) {
                    *lane = entry.to_bits();
                }
            }
            product.run(block);
            let columns = result.as_mut_slice().chunks_mut(height);
            for (row, column) in block.rows[inner..].iter().zip(columns) {
                for (&lane, entry) in row.0.iter().zip(&mut column[first..]) {
                    let value = f64::from_bits(lane);
                    *entry = if value.abs() < VANISHED { 0.0 } else { value };
                }
            }
        }
    });
    result
}

/// The covariance of `map`·X, where X has `covariance`.
pub fn transform(map: &DMatrix<f64>, covariance: &DMatrix<f64>) -> DMatrix<f64> {
    let transposed = map.transpose();
    multiply(&multiply(covariance, &transposed).transpose(), &transposed)
}
