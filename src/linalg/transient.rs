//! States that nothing returns to only add zeros to the spectrum. Most boxes of a generous domain are such, so the
//! eigenproblem is solved on the others, and its vectors are then extended.

use num_complex::Complex64;

use super::{Matrix, MatrixBuilder, Mode, row};

pub struct Core {
    pub matrix: Matrix,
    states: Vec<usize>,
    /// Each leads only to later ones and into the core.
    transient: Vec<usize>,
}

impl Core {
    /// What is left when states that nothing enters are dropped, again and again. `None` unless its size is in `sizes`.
    pub fn of(matrix: &Matrix, sizes: std::ops::Range<usize>) -> Option<Self> {
        let mut sources = vec![0u32; matrix.rows()];
        matrix
            .indices()
            .iter()
            .for_each(|&target| sources[target as usize] += 1);
        let mut transient: Vec<usize> = (0..matrix.rows())
            .filter(|&state| sources[state] == 0)
            .collect();
        for next in 0.. {
            let Some(&state) = transient.get(next) else {
                break;
            };
            for (target, _) in row(matrix, state) {
                sources[target] -= 1;
                transient.extend((sources[target] == 0).then_some(target));
            }
        }
        let states: Vec<usize> = (0..matrix.rows())
            .filter(|&state| sources[state] > 0)
            .collect();
        if !sizes.contains(&states.len()) {
            return None;
        }
        let mut positions = vec![0; matrix.rows()];
        states
            .iter()
            .zip(0..)
            .for_each(|(&state, position)| positions[state] = position);
        let (mut builder, mut entries) = (MatrixBuilder::with_capacity(0), Vec::new());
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

    /// A mode of the core as one of the whole `matrix`. `None` if its eigenvalue is too small to divide by.
    pub fn extend(&self, matrix: &Matrix, mode: &Mode) -> Option<Mode> {
        let (mut right, mut left) = (
            vec![Complex64::ZERO; matrix.rows()],
            vec![Complex64::ZERO; matrix.rows()],
        );
        for (position, &state) in self.states.iter().enumerate() {
            (right[state], left[state]) = (mode.right[position], mode.left[position]);
        }
        for &state in self.transient.iter().rev() {
            let image: Complex64 = row(matrix, state)
                .map(|(target, weight)| weight * right[target])
                .sum();
            right[state] = image / mode.value;
        }
        let length = right.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
        right.iter_mut().for_each(|entry| *entry /= length);
        left.iter_mut().for_each(|entry| *entry *= length);
        length.is_finite().then_some(Mode {
            value: mode.value,
            right,
            left,
            residual: mode.residual,
        })
    }
}
