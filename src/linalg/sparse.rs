//! Sparse square matrices, stored by rows.

pub type Matrix = sprs::CsMatI<f64, u32, usize>;

/// Takes rows in order.
pub struct MatrixBuilder {
    starts: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl MatrixBuilder {
    pub fn with_capacity(entries: usize) -> Self {
        Self {
            starts: vec![0],
            columns: Vec::with_capacity(entries),
            values: Vec::with_capacity(entries),
        }
    }

    /// Entries may come in any order; those of one column are added up. Leaves `entries` empty.
    pub fn push_row(&mut self, entries: &mut Vec<(u32, f64)>) {
        entries.sort_by_key(|entry| entry.0);
        for same in entries.chunk_by(|a, b| a.0 == b.0) {
            let sum: f64 = same.iter().map(|entry| entry.1).sum();
            if sum != 0.0 {
                self.columns.push(same[0].0);
                self.values.push(sum);
            }
        }
        self.starts.push(self.columns.len());
        entries.clear();
    }

    pub fn finish(self) -> Matrix {
        let size = self.starts.len() - 1;
        Matrix::new((size, size), self.starts, self.columns, self.values)
    }
}

fn slices(matrix: &Matrix, index: usize) -> (&[u32], &[f64]) {
    let range = matrix.indptr().outer_inds_sz(index);
    (&matrix.indices()[range.clone()], &matrix.data()[range])
}

pub fn row(matrix: &Matrix, index: usize) -> impl Iterator<Item = (usize, f64)> {
    let (columns, values) = slices(matrix, index);
    columns
        .iter()
        .zip(values)
        .map(|(&column, &value)| (column as usize, value))
}

pub fn multiply(matrix: &Matrix, vector: &[f64], product: &mut [f64]) {
    for (index, entry) in product.iter_mut().enumerate() {
        let (columns, values) = slices(matrix, index);
        let (columns, last_columns) = columns.as_chunks::<4>();
        let (values, last_values) = values.as_chunks::<4>();
        // Four sums, so that an addition need not wait for the one before.
        let mut sums = [0.0; 4];
        for (columns, values) in columns.iter().zip(values) {
            sums = std::array::from_fn(|k| sums[k] + values[k] * vector[columns[k] as usize]);
        }
        let rest: f64 = last_columns
            .iter()
            .zip(last_values)
            .map(|(&column, value)| value * vector[column as usize])
            .sum();
        *entry = sums.iter().sum::<f64>() + rest;
    }
}

pub fn multiply_transposed(matrix: &Matrix, vector: &[f64], product: &mut [f64]) {
    product.fill(0.0);
    for (index, &factor) in vector.iter().enumerate() {
        if factor == 0.0 {
            continue;
        }
        for (column, value) in row(matrix, index) {
            product[column] += value * factor;
        }
    }
}

/// For each state, a label that it shares with exactly the states that it can both reach and be
/// reached from (Kosaraju's algorithm).
pub fn strong_components(matrix: &Matrix) -> Vec<usize> {
    const UNLABELLED: usize = usize::MAX;
    let finished = finishing_order(matrix);
    let reversed = matrix.transpose_view().to_csr();
    let mut labels = vec![UNLABELLED; matrix.rows()];
    for &root in finished.iter().rev() {
        let mut open = vec![root];
        while let Some(state) = open.pop() {
            if labels[state] == UNLABELLED {
                labels[state] = root;
                open.extend(row(&reversed, state).map(|(source, _)| source));
            }
        }
    }
    labels
}

/// The states in the order in which a depth-first search is done with them.
fn finishing_order(matrix: &Matrix) -> Vec<usize> {
    let mut finished = Vec::new();
    let mut seen = vec![false; matrix.rows()];
    for root in 0..matrix.rows() {
        if seen[root] {
            continue;
        }
        seen[root] = true;
        let mut path = vec![(root, row(matrix, root))];
        while let Some((state, targets)) = path.last_mut() {
            if let Some((next, _)) = targets.find(|&(next, _)| !seen[next]) {
                seen[next] = true;
                path.push((next, row(matrix, next)));
            } else {
                finished.push(*state);
                path.pop();
            }
        }
    }
    finished
}
