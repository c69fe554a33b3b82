//! States that nothing returns to only add zeros to the spectrum. Most boxes of a generous domain
//! are such, so the eigenproblem is solved on the others, and its vectors are then extended.

use num_complex::Complex64;

use super::{Matrix, MatrixBuilder, Mode, row};

pub struct Core {
    pub matrix: Matrix,
    states: Vec<usize>,
    /// Each leads only to later ones and into the core.
    transient: Vec<usize>,
}

/// The states that nothing enters once the earlier ones are dropped, and for each state the number
/// of links into it that remain.
fn peel(matrix: &Matrix) -> (Vec<usize>, Vec<u32>) {
    let mut sources = vec![0u32; matrix.rows()];
    for &target in matrix.indices() {
        sources[target as usize] += 1;
    }
    let mut transient: Vec<usize> = (0..matrix.rows())
        .filter(|&state| sources[state] == 0)
        .collect();
    let mut next = 0;
    while let Some(&state) = transient.get(next) {
        for (target, _) in row(matrix, state) {
            sources[target] -= 1;
            if sources[target] == 0 {
                transient.push(target);
            }
        }
        next += 1;
    }
    (transient, sources)
}

impl Core {
    /// What is left when states that nothing enters are dropped, again and again. `None` unless its
    /// size is in `sizes`.
    pub fn of(matrix: &Matrix, sizes: std::ops::Range<usize>) -> Option<Self> {
        let (transient, sources) = peel(matrix);
        let states: Vec<usize> = (0..matrix.rows())
            .filter(|&state| sources[state] > 0)
            .collect();
        if !sizes.contains(&states.len()) {
            return None;
        }
        let mut positions = vec![0; matrix.rows()];
        for (position, &state) in states.iter().enumerate() {
            positions[state] = position as u32;
        }
        let mut builder = MatrixBuilder::with_capacity(0);
        let mut entries = Vec::new();
        for &state in &states {
            entries.extend(row(matrix, state).map(|(target, weight)| (positions[target], weight)));
            builder.push_row(&mut entries);
        }
        Some(Self {
            matrix: builder.finish(),
            states,
            transient,
        })
    }

    /// A mode of the core as one of the whole `matrix`. `None` if its eigenvalue is too small to
    /// divide by.
    pub fn extend(&self, matrix: &Matrix, mode: &Mode) -> Option<Mode> {
        let mut right = vec![Complex64::ZERO; matrix.rows()];
        let mut left = vec![Complex64::ZERO; matrix.rows()];
        for (position, &state) in self.states.iter().enumerate() {
            right[state] = mode.right[position];
            left[state] = mode.left[position];
        }
        for &state in self.transient.iter().rev() {
            let image: Complex64 = row(matrix, state)
                .map(|(target, weight)| weight * right[target])
                .sum();
            right[state] = image / mode.value;
        }
        let length = right.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
        if !length.is_finite() {
            return None;
        }
        for entry in &mut right {
            *entry /= length;
        }
        for entry in &mut left {
            *entry *= length;
        }
        Some(Mode {
            value: mode.value,
            right,
            left,
            residual: mode.residual,
        })
    }
}
