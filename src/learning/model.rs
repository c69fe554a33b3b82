//! The network as it is trained: several outputs on the same layers, in single precision, on
//! whitened variables and many states at a time.

use nalgebra::{DMatrix, DMatrixView, DMatrixViewMut, Dyn};
use rand::Rng;
use serde::{Deserialize, Serialize};

use super::whitening::Whitening;
use crate::linalg::on_wide_vectors;
use crate::observable::{Layer, Network, UNITS};
use crate::stats::standard_normal;

/// Three angles, and two functions on trial.
pub const OUTPUTS: usize = 8;
/// States at a time.
const CHUNK: usize = 512;

/// Three matrices by columns, one after another. Each takes a 1 after its inputs, and the last
/// takes the second layer's units, what the first takes, and the squares of the inputs.
#[derive(Clone, Serialize, Deserialize)]
pub struct Model {
    /// The numbers that the first matrix takes, with the 1.
    width: usize,
    pub weights: Vec<f32>,
}

/// What a pass over some states leaves, with a column for each.
pub struct Pass {
    /// The first layer's units, and a 1.
    first: DMatrix<f32>,
    /// What the last matrix takes.
    pub features: DMatrix<f32>,
    slopes: [DMatrix<f32>; 2],
    pub outputs: DMatrix<f32>,
}

#[derive(Clone, Copy)]
enum Part {
    First,
    Second,
    Last,
}

impl Model {
    pub fn random(inputs: usize, rng: &mut impl Rng) -> Self {
        let mut model = Self {
            width: inputs + 1,
            weights: Vec::new(),
        };
        for part in [Part::First, Part::Second, Part::Last] {
            let (_, rows, columns) = model.place(part);
            let deviation = (columns as f64).sqrt().recip();
            let draws = (0..rows * columns).map(|_| (deviation * standard_normal(rng)) as f32);
            model.weights.extend(draws);
        }
        model
    }

    /// The numbers that a whitening gives for a state.
    fn column(&self) -> usize {
        2 * self.width - 1
    }

    /// The position of a matrix's first weight, its rows and its columns.
    fn place(&self, part: Part) -> (usize, usize, usize) {
        match part {
            Part::First => (0, UNITS, self.width),
            Part::Second => (UNITS * self.width, UNITS, UNITS + 1),
            Part::Last => (
                UNITS * (self.width + UNITS + 1),
                OUTPUTS,
                UNITS + self.column(),
            ),
        }
    }

    fn matrix(&self, part: Part) -> DMatrixView<'_, f32> {
        let (first, rows, columns) = self.place(part);
        DMatrixView::from_slice(&self.weights[first..], rows, columns)
    }

    fn matrix_mut(&mut self, part: Part) -> DMatrixViewMut<'_, f32> {
        let (first, rows, columns) = self.place(part);
        DMatrixViewMut::from_slice(&mut self.weights[first..], rows, columns)
    }

    pub fn set_last(&mut self, last: &DMatrix<f64>) {
        self.matrix_mut(Part::Last).copy_from(&last.clone().cast());
    }

    /// The same functions of other inputs, from which `change` gives the present ones.
    pub fn on_other_inputs(mut self, change: &DMatrix<f64>) -> Self {
        for (part, skipped, width) in [
            (Part::First, 0, self.width),
            (Part::Last, UNITS, self.column()),
        ] {
            let mut matrix = self.matrix_mut(part);
            let mut columns = matrix.columns_mut(skipped, width);
            let changed = columns.map(f64::from) * change.view((0, 0), (width, width));
            columns.copy_from(&changed.cast());
        }
        self
    }

    /// For the `white` states at these positions.
    pub fn forward(
        &self,
        white: &DMatrix<f32>,
        positions: impl ExactSizeIterator<Item = usize>,
    ) -> Pass {
        let count = positions.len();
        let column = self.column();
        let mut features = Vec::with_capacity((UNITS + column) * count);
        for position in positions {
            features.extend([0.0; UNITS]);
            features.extend(&white.as_slice()[position * column..][..column]);
        }
        let mut features = DMatrix::from_vec(UNITS + column, count, features);
        let mut first = DMatrix::repeat(UNITS + 1, count, 1.0);
        let sums = self.matrix(Part::First) * features.rows(UNITS, self.width);
        let first_slopes = activate(sums, &mut first);
        let second_slopes = activate(self.matrix(Part::Second) * &first, &mut features);
        Pass {
            outputs: self.matrix(Part::Last) * &features,
            slopes: [first_slopes, second_slopes],
            first,
            features,
        }
    }

    /// Writes the derivative of half the sum of the squared `errors` of a pass by each weight.
    pub fn backward(&self, pass: &Pass, errors: &DMatrix<f32>, gradient: &mut Self) {
        let features = transposed(&pass.features);
        gradient
            .matrix_mut(Part::Last)
            .gemm(1.0, errors, &features, 0.0);
        let units_of = |part: Part| self.matrix(part).columns(0, UNITS).transpose();
        let mut by_second = units_of(Part::Last) * errors;
        multiply(&mut by_second, &pass.slopes[1]);
        gradient
            .matrix_mut(Part::Second)
            .gemm(1.0, &by_second, &transposed(&pass.first), 0.0);
        let mut by_first = units_of(Part::Second) * by_second;
        multiply(&mut by_first, &pass.slopes[0]);
        gradient.matrix_mut(Part::First).gemm(
            1.0,
            &by_first,
            &features.columns(UNITS, self.width),
            0.0,
        );
    }

    /// The first `count` outputs, with a column for each of the `white` states.
    pub fn outputs(&self, white: &DMatrix<f32>, count: usize) -> DMatrix<f32> {
        let mut outputs = DMatrix::zeros(count, white.ncols());
        for first in (0..white.ncols()).step_by(CHUNK) {
            let pass = self.forward(white, first..white.ncols().min(first + CHUNK));
            outputs
                .columns_mut(first, pass.outputs.ncols())
                .copy_from(&pass.outputs.rows(0, count));
        }
        outputs
    }

    /// One output, as a function of the state.
    pub fn network(&self, whitening: &Whitening, output: usize) -> Network {
        let last = self.matrix(Part::Last).row(output).map(f64::from);
        let direct = last.columns(UNITS, self.width) * &whitening.matrix;
        let (&bias, direct) = direct.as_slice().split_last().expect("a 1 comes in");
        let squares = last.as_slice()[UNITS + self.width..].to_vec();
        Network {
            inputs: whitening.inputs.clone(),
            first: layer(&(self.matrix(Part::First).map(f64::from) * &whitening.matrix)),
            second: layer(&self.matrix(Part::Second).map(f64::from)),
            last: std::array::from_fn(|unit| last[unit]),
            direct: direct.to_vec(),
            bias: bias - squares.iter().sum::<f64>(),
            squares,
        }
    }
}

/// The last column holds the biases.
fn layer(matrix: &DMatrix<f64>) -> Layer {
    let (&biases, weights) = matrix
        .as_slice()
        .as_chunks()
        .0
        .split_last()
        .expect("a 1 comes in");
    Layer {
        weights: weights.to_vec(),
        biases,
    }
}

/// With no copy.
fn transposed(matrix: &DMatrix<f32>) -> DMatrixView<'_, f32, Dyn, Dyn> {
    let (rows, columns) = matrix.shape();
    DMatrixView::from_slice_with_strides(matrix.as_slice(), columns, rows, rows, 1)
}

/// Writes the units for these `sums` into the first rows of `units`, and returns their slopes. It
/// is the activation of `Network`, in single precision.
fn activate(mut sums: DMatrix<f32>, units: &mut DMatrix<f32>) -> DMatrix<f32> {
    let rows = units.nrows();
    on_wide_vectors(
        #[inline(always)]
        || {
            let columns = sums.as_mut_slice().as_chunks_mut::<UNITS>().0;
            for (sums, units) in columns
                .iter_mut()
                .zip(units.as_mut_slice().chunks_mut(rows))
            {
                for (x, unit) in sums.iter_mut().zip(&mut units[..UNITS]) {
                    let per_root = 1.0 / (1.0 + *x * *x).sqrt();
                    let sign = *x * per_root;
                    let gate = 0.5 + 0.5 * sign;
                    *unit = *x * gate;
                    *x = gate + 0.5 * sign * per_root * per_root;
                }
            }
        },
    );
    sums
}

/// Entry by entry, on slices, which the compiler vectorises.
fn multiply(matrix: &mut DMatrix<f32>, factors: &DMatrix<f32>) {
    for (entry, factor) in matrix.as_mut_slice().iter_mut().zip(factors.as_slice()) {
        *entry *= factor;
    }
}
