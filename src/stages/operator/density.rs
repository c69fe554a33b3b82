//! From the weights of a scheme of high order to a density and moments that can be published.

use super::region;
use super::solution::{Distribution, Shortfall, Solution};
use crate::grid::Support;
use crate::space::Axis;
use crate::stats::Moments;
use crate::stepper::{Class, Side};

/// Boxes beside a side whose weights an extrapolation disturbs.
const LAYER: usize = 6;
/// What rounding may take a moment beyond its bounds, in widths.
const ROUNDING: f64 = 1e-9;

/// Beside a side where the noise vanishes, the density has a power law, often with a pole. The
/// weights there integrate smooth functions against it, but some are negative. This shares their
/// sum out by the power law that meets the next box.
pub fn mend_beside(sides: &[Side], support: &Support, mass: &mut [f64]) {
    let vanishing = |side: &&Side| matches!(side.class, Class::Sealed { .. } | Class::Trap);
    for side in sides.iter().filter(vanishing) {
        let inwards = side.inwards() as isize;
        let depth = LAYER.min(support.grid.counts[side.axis] - 1);
        for outermost in region::along(support, side) {
            let line =
                (0..=depth as isize).map(|n| support.neighbour(outermost, side.axis, n * inwards));
            if let Some(line) = line.collect::<Option<Vec<usize>>>() {
                mend_line(&line[..depth], mass[line[depth]], mass);
            }
        }
    }
}

fn mend_line(layer: &[usize], next: f64, mass: &mut [f64]) {
    if layer.iter().all(|&state| mass[state] >= 0.0) {
        return;
    }
    let total: f64 = layer.iter().map(|&state| mass[state]).sum();
    let depth = layer.len() as f64;
    let power = if total > 0.0 {
        (next.max(0.0) / total).ln_1p() / depth.recip().ln_1p()
    } else {
        1.0
    };
    let mut outside = 0.0;
    for (&state, boxes) in layer.iter().zip(1..) {
        let within = total * (f64::from(boxes) / depth).powf(power);
        mass[state] = within - outside;
        outside = within;
    }
}

/// Moments that no distribution on the window can have are replaced by those of the mass that is
/// not negative.
pub fn ensure_possible(solution: &mut Solution) {
    let support = &solution.support;
    let axes = &support.grid.window.axes;
    let mut moments = solution.distributions.iter().zip(axes);
    if moments.all(|(distribution, axis)| is_possible(distribution, axis)) {
        return;
    }
    let mass = solution.spectrum.positive_mass();
    let of_clipped_mass = |k: usize| {
        let moments: Moments = support
            .nodes()
            .variable(k)
            .zip(mass.iter().copied())
            .collect();
        Distribution {
            mean: if moments.weight > 0.0 {
                moments.mean
            } else {
                f64::NAN
            },
            deviation: moments.deviation(),
        }
    };
    solution.distributions = (0..axes.len()).map(of_clipped_mass).collect();
    solution.shortfall.get_or_insert(Shortfall::NoDensity);
}

/// By the inequality of Bhatia and Davis.
fn is_possible(distribution: &Distribution, axis: &Axis) -> bool {
    let below = (distribution.mean - axis.low) / axis.width() + ROUNDING;
    let above = (axis.high - distribution.mean) / axis.width() + ROUNDING;
    (distribution.deviation / axis.width()).powi(2) <= below * above
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stages::operator::solution::tests::exact_solution;

    #[test]
    fn signed_weights_become_the_power_law_that_they_stand_for() {
        let within = |boxes: f64| boxes.powf(0.2);
        let mut mass = vec![3.0, -4.0, 3.0, -1.0, 0.2, within(6.0) - 1.2];
        mend_line(&[0, 1, 2, 3, 4, 5], within(7.0) - within(6.0), &mut mass);
        for (index, mass) in (0..).map(f64::from).zip(mass) {
            assert!((mass - (within(index + 1.0) - within(index))).abs() < 1e-12);
        }
    }

    #[test]
    fn moments_that_no_distribution_has_are_replaced_and_reported() {
        for (mean, deviation, possible) in [
            (0.6, 0.8, true),
            (0.6, 0.81, false),
            (-1e10, 0.0, false),
            (f64::NAN, 0.1, false),
        ] {
            let mut solution = exact_solution();
            solution.distributions[0] = Distribution { mean, deviation };
            ensure_possible(&mut solution);
            assert_eq!(solution.shortfall.is_none(), possible);
            let wanted = if possible { mean } else { 0.0 };
            assert!((solution.distributions[0].mean - wanted).abs() < 1e-12);
        }
    }
}
