//! Sparse LU factors of σI − A, by faer's supernodal method in an order of nested dissection.

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::perm::Perm;
use faer::sparse::linalg::lu::supernodal::{self, SupernodalLu, SymbolicSupernodalLu};
use faer::sparse::linalg::qr;
use faer::sparse::{SparseColMat, SymbolicSparseColMat};
use faer::{Conj, MatMut, Par};

use super::{Matrix, MatrixBuilder, row};

/// A row gives up its pivot only to one of a later separator that is this many times larger. Any
/// such exchange fills the factors, and plain partial pivoting makes thousands.
const PIVOT_GAIN: f64 = 64.0;

/// An unknown in its turn to be eliminated.
#[derive(Clone, Copy)]
pub struct Turn {
    pub unknown: usize,
    /// The number of separators that enclose it.
    pub depth: i32,
}

pub struct SparseLu {
    factors: SupernodalLu<usize, f64>,
    rows: Perm<usize>,
    columns: Perm<usize>,
    /// What each row was multiplied by.
    scales: Vec<f64>,
}

impl SparseLu {
    /// `None` if the matrix is singular, or memory runs out. It uses one thread.
    pub fn new(matrix: &Matrix, shift: f64, order: &[Turn]) -> Option<Self> {
        let size = matrix.rows();
        let mut scales = vec![0.0; size];
        let mut positions = vec![0; size];
        for (position, &Turn { unknown, depth }) in order.iter().enumerate() {
            let sizes = row(matrix, unknown).map(|(_, entry)| entry.abs());
            // A power of two, so that no entry is rounded.
            let largest = sizes.fold(shift.abs(), f64::max).log2().round().exp2();
            scales[unknown] = PIVOT_GAIN.powi(depth) / largest;
            positions[unknown] = position;
        }
        let unknowns = order.iter().map(|turn| turn.unknown).collect();
        let columns = Perm::new_checked(unknowns, positions.into(), size);

        let transposed = transposed(size, |i| {
            let shifted = row(matrix, i).chain([(i, -shift)]);
            shifted.map(|(j, entry)| (j, -scales[i] * entry)).collect()
        });
        let scaled = transposed.transpose().to_col_major().ok()?;
        let supernodes = supernodes(matrix, &columns)?;

        let parameters = Default::default();
        let room =
            supernodal::factorize_supernodal_numeric_lu_scratch::<_, f64>(&supernodes, parameters);
        let mut factors = SupernodalLu::new();
        let mut rows = vec![0; size];
        let mut row_positions = vec![0; size];
        supernodal::factorize_supernodal_numeric_lu(
            &mut rows,
            &mut row_positions,
            &mut factors,
            scaled.as_ref(),
            transposed.as_ref(),
            columns.as_ref(),
            &supernodes,
            Par::Seq,
            MemStack::new(&mut MemBuffer::new(room)),
            parameters,
        )
        .ok()?;
        Some(Self {
            factors,
            rows: Perm::new_checked(rows.into(), row_positions.into(), size),
            columns,
            scales,
        })
    }

    /// Solves (σI − A) x = b in place, or the transposed system, for right sides that stand one
    /// after another. Many at once cost a fraction each.
    pub fn solve(&self, transposed: bool, vectors: &mut [f64]) {
        let size = self.scales.len();
        let count = vectors.len() / size;
        let room = supernodal::solve_in_place_scratch::<usize, f64>(size, count, Par::Seq);
        let mut room = MemBuffer::new(room);
        let substitute = if transposed {
            SupernodalLu::solve_transpose_in_place_with_conj
        } else {
            self.scale(vectors);
            SupernodalLu::solve_in_place_with_conj
        };
        substitute(
            &self.factors,
            self.rows.as_ref(),
            self.columns.as_ref(),
            Conj::No,
            MatMut::from_column_major_slice_mut(vectors, size, count),
            Par::Seq,
            MemStack::new(&mut room),
        );
        if transposed {
            self.scale(vectors);
        }
    }

    fn scale(&self, vectors: &mut [f64]) {
        for vector in vectors.chunks_mut(self.scales.len()) {
            for (entry, scale) in vector.iter_mut().zip(&self.scales) {
                *entry *= scale;
            }
        }
    }
}

/// The transpose of the matrix with these rows, since faer stores by columns.
fn transposed(size: usize, row: impl Fn(usize) -> Vec<(usize, f64)>) -> SparseColMat<usize, f64> {
    let mut rows = MatrixBuilder::with_capacity(0);
    for i in 0..size {
        rows.push_row(
            &mut row(i)
                .into_iter()
                .map(|(j, entry)| (j as u32, entry))
                .collect(),
        );
    }
    let (starts, columns, values) = rows.finish().into_raw_storage();
    let columns = columns.into_iter().map(|j| j as usize).collect();
    SparseColMat::new(
        SymbolicSparseColMat::new_checked(size, size, starts, None, columns),
        values,
    )
}

/// The columns that are eliminated together. faer plans for any exchange of rows, by the pattern of
/// AᵀA, which reaches across every separator. Given the upper triangle alone, it plans for none.
/// The factors find their own pattern in any case, so the plan only decides their speed.
fn supernodes(matrix: &Matrix, columns: &Perm<usize>) -> Option<SymbolicSupernodalLu<usize>> {
    let size = columns.len();
    let (_, positions) = columns.as_ref().arrays();
    let lower = transposed(size, |i| {
        let later = row(matrix, i).filter(|&(j, _)| positions[j] > positions[i]);
        later.chain([(i, 1.0)]).collect()
    });
    let upper = lower.transpose().to_col_major().ok()?;
    let mut room = MemBuffer::new(StackReq::any_of(&[
        qr::col_etree_scratch::<usize>(size, size),
        qr::postorder_scratch::<usize>(size),
        qr::column_counts_aat_scratch::<usize>(size, size),
        supernodal::factorize_supernodal_symbolic_lu_scratch::<usize>(size, size),
    ]));
    let stack = MemStack::new(&mut room);
    let order = Some(columns.as_ref());

    let [mut parents, mut postorder, mut counts, mut first_columns] = [0; 4].map(|_| vec![0; size]);
    let tree = qr::col_etree(upper.symbolic(), order, &mut parents, stack);
    qr::postorder(&mut postorder, tree, stack);
    qr::column_counts_ata(
        &mut counts,
        &mut first_columns,
        lower.symbolic(),
        order,
        tree,
        &postorder,
        stack,
    );
    supernodal::factorize_supernodal_symbolic_lu(
        upper.symbolic(),
        order,
        &first_columns,
        tree,
        &counts,
        stack,
        Default::default(),
    )
    .ok()
}
