//! The generator L = α·∇ + ½ β:∇∇ of a diffusion, by sixth-order differences, and its slowest modes.

use num_complex::Complex64;

use super::spectrum::{Spectrum, find_modes};
use crate::grid::{Grid, mirror};
use crate::linalg::{BandedLu, Eigenproblem, Matrix, MatrixBuilder, Mode, whole_pairs};
use crate::sampling::{MemoryUse, Resources, Sampler};
use crate::space::Boundary;
use crate::stages::Failure;
use crate::stats::Moments;
use crate::stepper::Coefficients;

const REACH: usize = 3;
const FIRST: [f64; 7] = [-1.0 / 60.0, 0.15, -0.75, 0.0, 0.75, -0.15, 1.0 / 60.0];
const SECOND: [f64; 7] = [1.0 / 90.0, -0.15, 1.5, -49.0 / 18.0, 1.5, -0.15, 1.0 / 90.0];
/// Added to `FIRST`, this makes the fifth-order upwind difference.
const DAMPING: [f64; 7] = [1.0 / 60.0, -0.1, 0.25, -1.0 / 3.0, 0.25, -0.1, 1.0 / 60.0];
/// The search ranks by a blend of rate and frequency, so it looks at a few more than are wanted.
const SPARE_MODES: usize = 4;

pub fn generator(grid: &Grid, coefficients: &[Coefficients]) -> Matrix {
    let (mut builder, mut entries) = (MatrixBuilder::with_capacity(0), Vec::new());
    for (cell, Coefficients { drift, diffusion }) in coefficients.iter().enumerate() {
        for k in 0..grid.dimension() {
            let h = grid.spacing(k);
            let (speed, spread) = (drift[k] / h, 0.5 * diffusion[(k, k)] / (h * h));
            // Without damping, a sawtooth along an axis with little noise would pass for a slow mode.
            let damping = if speed == 0.0 {
                0.0
            } else {
                speed.abs() / (1.0 + (2.0 * spread / speed).powi(2))
            };
            for (at, (next, sign)) in line(grid, cell, k).enumerate() {
                entries.push((
                    next as u32,
                    sign * (speed * FIRST[at] + damping * DAMPING[at] + spread * SECOND[at]),
                ));
                for l in (0..k).filter(|&l| diffusion[(k, l)] != 0.0) {
                    let mixed = sign * FIRST[at] * diffusion[(k, l)] / (h * grid.spacing(l));
                    entries.extend(
                        line(grid, next, l)
                            .zip(FIRST)
                            .map(|((corner, sign), weight)| (corner as u32, mixed * sign * weight)),
                    );
                }
            }
        }
        builder.push_row(&mut entries);
    }
    builder.finish()
}

/// The seven boxes around `cell` along an axis. Beyond a side they are mirrored, with a minus sign if it absorbs.
fn line(grid: &Grid, cell: usize, axis: usize) -> impl Iterator<Item = (usize, f64)> {
    let (index, count) = (
        grid.indices(cell)[axis] as isize,
        grid.counts[axis] as isize,
    );
    let sign = if grid.window.axes[axis].boundary == Boundary::Absorbing {
        -1.0
    } else {
        1.0
    };
    (-(REACH as isize)..=REACH as isize).map(move |offset| {
        match grid.neighbour(cell, axis, offset) {
            Some(next) => (next, 1.0),
            None => (
                grid.neighbour(cell, axis, mirror(index + offset, count) - index)
                    .unwrap_or(cell),
                sign,
            ),
        }
    })
}

/// The axis that runs slowest in the banded order, and the half width of the band that results.
fn layout(grid: &Grid) -> (usize, f64) {
    let band = |axis: usize| {
        (REACH * grid.cells() / grid.counts[axis]) << u8::from(grid.window.axes[axis].is_periodic())
    };
    let axis = (0..grid.dimension())
        .min_by_key(|&axis| band(axis))
        .unwrap_or(0);
    (axis, band(axis) as f64)
}

/// Floating-point operations and bytes of one factorisation.
pub fn cost(grid: &Grid) -> (f64, f64) {
    let (cells, band) = (grid.cells() as f64, layout(grid).1);
    (2.0 * cells * band * band, cells * (32.0 * band + 1500.0))
}

fn banded_order(grid: &Grid) -> Vec<usize> {
    let (slowest, _) = layout(grid);
    let count = grid.counts[slowest];
    // Folding a circle flat keeps neighbours close: 0, n − 1, 1, n − 2, ...
    let folded = |index: usize| {
        if 2 * index < count {
            2 * index
        } else {
            2 * (count - 1 - index) + 1
        }
    };
    let position = |cell: usize| {
        let indices = grid.indices(cell);
        let first = if grid.window.axes[slowest].is_periodic() {
            folded(indices[slowest])
        } else {
            indices[slowest]
        };
        (0..grid.dimension())
            .filter(|&axis| axis != slowest)
            .fold(first, |position, axis| {
                position * grid.counts[axis] + indices[axis]
            })
    };
    (0..grid.cells()).map(position).collect()
}

/// The modes of smallest rate, by shift and invert. `shift` should be near the last wanted rate, or the speed of
/// rotation if that is higher; `next_shift` finds it from an earlier spectrum.
pub fn spectrum(
    sampler: &mut Sampler,
    grid: &Grid,
    matrix: &Matrix,
    shift: f64,
    wanted: usize,
) -> Result<Spectrum, Failure> {
    sampler.ensure_memory(MemoryUse::Factors, cost(grid).1)?;
    let mut modes = sampler.remember(|resources| {
        inverted_modes(resources, grid, matrix, shift, wanted + SPARE_MODES)
    })?;
    modes.iter_mut().for_each(|mode| {
        (mode.value, mode.residual) = (shift - 1.0 / mode.value, mode.residual / mode.value.norm())
    });
    modes.sort_by(|a, b| b.value.re.total_cmp(&a.value.re));
    modes.truncate(whole_pairs(modes.iter().map(|mode| mode.value), wanted));
    let exponents: Vec<Complex64> = modes.iter().map(|mode| mode.value).collect();
    // A flow time for which λ = exp(μτ) shows every mode and aliases none.
    let flow_time = 1.0
        / exponents.iter().fold(f64::MIN_POSITIVE, |size, exponent| {
            exponent.norm().max(size)
        });
    modes
        .iter_mut()
        .for_each(|mode| mode.value = (mode.value * flow_time).exp());
    Ok(Spectrum::exact(modes, exponents, flow_time))
}

fn inverted_modes(
    resources: &Resources,
    grid: &Grid,
    matrix: &Matrix,
    shift: f64,
    wanted: usize,
) -> Result<Vec<Mode>, Failure> {
    let factors = BandedLu::new(matrix, shift, banded_order(grid), &resources.stop)?;
    // By rate, but not so far from the shift that the search could never converge there.
    let rank = |inverse: Complex64| {
        let exponent = shift - 1.0 / inverse;
        let rank = exponent.re.abs() + shift * (exponent.im / (10.0 * shift)).powi(6);
        if rank.is_nan() { f64::MAX } else { rank }
    };
    let problem = Eigenproblem {
        size: matrix.rows(),
        wanted,
        rank: &rank,
        tolerance: 1e-11,
        most_products: 400,
        stop: &resources.stop,
    };
    find_modes(resources, &problem, |transposed, x, y| {
        factors.solve(transposed, x, y)
    })
}

/// A shift for a first look, when nothing is known of the rates.
pub fn first_shift(matrix: &Matrix) -> f64 {
    let mut sizes: Vec<(f64, f64)> = matrix
        .diag_iter()
        .flatten()
        .map(|entry| (entry.abs(), 1.0))
        .collect();
    Some(1e-3 * crate::stats::quantile(&mut sizes, 0.1))
        .filter(|shift| shift.is_normal())
        .unwrap_or(1.0)
}

/// A slow mode that turns fast lies far from 0, where a small shift would miss it. So the shift also follows the
/// mean circulation, in each plane and around each periodic axis.
pub fn next_shift(grid: &Grid, coefficients: &[Coefficients], spectrum: &Spectrum) -> f64 {
    let mean = |value: &dyn Fn(usize) -> f64| {
        spectrum
            .mass
            .iter()
            .enumerate()
            .map(|(cell, &mass)| (value(cell), mass))
            .collect::<Moments>()
    };
    let positions: Vec<Moments> = (0..grid.dimension())
        .map(|k| mean(&|cell| grid.node(cell)[k]))
        .collect();
    let torque = |k: usize, l: usize| {
        mean(&|cell| (grid.node(cell)[k] - positions[k].mean) * coefficients[cell].drift[l]).mean
    };
    let mut turning = 0.0f64;
    for (k, axis) in grid.window.axes.iter().enumerate() {
        if axis.is_periodic() {
            turning = turning.max(
                std::f64::consts::TAU / axis.width()
                    * mean(&|cell| coefficients[cell].drift[k]).mean.abs(),
            );
        }
        for l in 0..k {
            turning = turning.max(
                (torque(k, l) - torque(l, k)).abs()
                    / (2.0 * positions[k].deviation() * positions[l].deviation()),
            );
        }
    }
    Some((0.5 * spectrum.rate(spectrum.modes.len() - 1)).max(2.0 * turning))
        .filter(|shift| shift.is_normal())
        .unwrap_or(1.0)
}
