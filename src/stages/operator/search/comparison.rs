//! What a second spectrum, at twice the step or half the flow time, says about the first.

use num_complex::Complex64;

use crate::space::Boundary;
use crate::stages::spectrum::Spectrum;
use crate::stats::Measured;
use crate::stepper::{Class, Scheme, System};

/// The part of the tolerance that the step may take, and likewise the flow time.
const ALLOWED: f64 = 0.4;
/// Standard errors of a difference that are put down to noise. The grid's bias has an estimate of
/// its own, so the check of the flow time need only catch what is beyond doubt.
const STEP_NOISE: f64 = 1.5;
const FLOW_NOISE: f64 = 3.0;
/// The same in the reported bias, calibrated by `benches/error_bars.py`.
const REPORTED_STEP_NOISE: f64 = 0.5;
/// A kink in the formulas, or a bounce off a wall, leaves any scheme this order.
const ORDER_AT_A_KINK: f64 = 1.0;
/// Crossings of an absorbing wall between two steps are missed, an error that goes as √dt.
const ORDER_AT_A_WALL: f64 = 0.5;
/// The L1 changes under a doubled flow time that count as settled. For φ₂ the paper accepts 0.01
/// and rejects 0.04 with 10⁴ samples a box.
const SETTLED_EIGENFUNCTION: f64 = 0.04;
const SETTLED_DENSITY: f64 = 0.08;
/// The multiples of the sampling noise of a row that are added to them.
const EIGENFUNCTION_NOISE: f64 = 2.0;
const DENSITY_NOISE: f64 = 3.0;
/// Modes with up to this multiple of χ₂ may have been mixed with φ₂ by noise.
const NEARLY_REPEATED: f64 = 1.5;

pub struct StepComparison {
    /// The error that the step gives each rate.
    pub biases: Vec<f64>,
    /// The largest relative one that noise cannot explain.
    beyond_doubt: f64,
}

/// The power of dt that the error of a rate falls with.
pub fn step_order(system: &System, scheme: Scheme) -> f64 {
    let mut order = scheme.weak_order();
    if !system.motion.is_smooth() {
        order = order.min(ORDER_AT_A_KINK);
    }
    for side in system.sides() {
        order = order.min(match (side.boundary, side.class) {
            // The mass within a step of the side, which bounces too far, goes as this power of it.
            (Boundary::Reflecting, Class::Sealed { feller }) => feller.min(ORDER_AT_A_KINK),
            (Boundary::Reflecting, _) => ORDER_AT_A_KINK,
            (Boundary::Absorbing, _) if system.is_deterministic() => ORDER_AT_A_KINK,
            (Boundary::Absorbing, _) => ORDER_AT_A_WALL,
            (Boundary::Open | Boundary::Periodic, _) => order,
        });
    }
    order
}

impl StepComparison {
    pub fn of(spectrum: &Spectrum, doubled: &Spectrum, order: f64) -> Self {
        // Richardson's factor, from the change between dt and 2·dt to the error at dt.
        let scale = 1.0 / (2f64.powf(order) - 1.0);
        let errors_beyond = |noise: f64| -> Vec<f64> {
            changes_beyond(noise, spectrum, doubled)
                .map(|change| scale * change)
                .collect()
        };
        // The step does bias the rates, so noise must not hide that: what one mode cannot show, all
        // together do.
        let common = common_change(spectrum, doubled);
        let mut biases = errors_beyond(REPORTED_STEP_NOISE);
        for (bias, rate) in biases.iter_mut().zip(spectrum.rates()) {
            *bias = bias.max(scale * (common.value + common.error) * rate.abs());
        }
        let in_one = largest_relative(spectrum, &errors_beyond(STEP_NOISE));
        let in_all = scale * (common.value - common.error);
        Self {
            biases,
            beyond_doubt: in_one.max(in_all),
        }
    }

    pub fn is_too_long(&self, tolerance: f64) -> bool {
        self.beyond_doubt > ALLOWED * tolerance
    }
}

pub struct FlowComparison {
    /// The change of each rate that noise cannot explain.
    pub biases: Vec<f64>,
    /// The largest relative one of a leading rate.
    rate_change: f64,
    pub density_change: f64,
    pub eigenfunction_change: f64,
    /// The relative noise of a typical row of the second matrix.
    noise: f64,
}

impl FlowComparison {
    /// `samples` are those of each box in the halved flow.
    pub fn of(spectrum: &Spectrum, halved: &Spectrum, samples: &[u64]) -> Self {
        let biases: Vec<f64> = changes_beyond(FLOW_NOISE, spectrum, halved).collect();
        let masses = spectrum.mass.iter().zip(&halved.mass);
        let boxes = spectrum.mass.iter().zip(samples);
        Self {
            rate_change: largest_relative(spectrum, &biases),
            density_change: masses.map(|(a, b)| (a - b).abs()).sum(),
            eigenfunction_change: eigenfunction_change(spectrum, halved),
            noise: boxes
                .map(|(mass, &samples)| mass / (samples as f64).sqrt())
                .sum(),
            biases,
        }
    }

    pub fn is_settled(&self, tolerance: f64) -> bool {
        self.rate_change < ALLOWED * tolerance
            && self.density_change < SETTLED_DENSITY + DENSITY_NOISE * self.noise
            && self.eigenfunction_change < SETTLED_EIGENFUNCTION + EIGENFUNCTION_NOISE * self.noise
    }
}

/// How much each rate differs, beyond `noise` standard errors of the difference.
fn changes_beyond(noise: f64, a: &Spectrum, b: &Spectrum) -> impl Iterator<Item = f64> {
    (0..a.modes.len()).map(move |mode| {
        let Some(&other_error) = b.errors.get(mode) else {
            return 0.0;
        };
        let change = (a.rate(mode) - b.rate(mode)).abs();
        (change - noise * a.errors[mode].hypot(other_error)).max(0.0)
    })
}

fn largest_relative(spectrum: &Spectrum, changes: &[f64]) -> f64 {
    let relative = spectrum
        .leading()
        .map(|mode| changes[mode] / spectrum.rate(mode));
    relative.fold(0.0, f64::max)
}

/// The size of the relative change that the modes have in common.
fn common_change(a: &Spectrum, b: &Spectrum) -> Measured {
    let mut sum = 0.0;
    let mut total = 0.0;
    for mode in a.clear_of_noise().filter(|&mode| mode < b.modes.len()) {
        let weight = (a.rate(mode) / a.errors[mode].hypot(b.errors[mode])).powi(2);
        let change = b.rate(mode) / a.rate(mode) - 1.0;
        if (weight * change).is_finite() {
            sum += weight * change;
            total += weight;
        }
    }
    if total > 0.0 {
        Measured {
            value: (sum / total).abs(),
            error: total.sqrt().recip(),
        }
    } else {
        Measured {
            value: 0.0,
            error: 0.0,
        }
    }
}

/// The relative L1 distance between φ₂ and its counterpart. Within a nearly repeated eigenvalue the
/// counterpart is a combination, so φ₂ is compared with its projection.
fn eigenfunction_change(a: &Spectrum, b: &Spectrum) -> f64 {
    let Some(phi) = a.modes.get(1).map(|mode| &mode.right) else {
        return 0.0;
    };
    let mut rest = phi.clone();
    for (index, mode) in b.modes.iter().enumerate() {
        if b.rate(index) <= NEARLY_REPEATED * b.rate(1) {
            let share: Complex64 = mode
                .left
                .iter()
                .zip(phi)
                .map(|(left, value)| left * value)
                .sum();
            for (rest, value) in rest.iter_mut().zip(&mode.right) {
                *rest -= share * value;
            }
        }
    }
    let size = |values: &[Complex64]| -> f64 {
        values
            .iter()
            .zip(&a.mass)
            .map(|(value, mass)| value.norm() * mass.abs())
            .sum()
    };
    size(&rest) / size(phi)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::stages::testing::{job, spectrum};

    /// Rates 0 to 4 times `factor`, each with this relative error, and eigenvectors dual to each
    /// other.
    fn rates_times(factor: f64, error: f64) -> Spectrum {
        let rates = [0.0, 1.0, 2.0, 3.0, 4.0].map(|rate| factor * rate);
        let mut spectrum = spectrum(&rates, 0.2, 5);
        spectrum.errors = rates.map(|rate| error * rate).to_vec();
        for (index, mode) in spectrum.modes.iter_mut().enumerate() {
            mode.right = (0..5)
                .map(|state| f64::from(state == index).into())
                .collect();
            mode.left = mode.right.clone();
        }
        spectrum
    }

    fn step_comparison(change: f64, error: f64, order: f64) -> StepComparison {
        StepComparison::of(
            &rates_times(1.0, error),
            &rates_times(1.0 + change, error),
            order,
        )
    }

    #[test]
    fn the_order_is_the_schemes_unless_a_kink_or_a_wall_lowers_it() {
        let order = |kind: &str, drift: &str, noise: &str, boundary: &str| {
            let system = json!({
                "kind": kind, "variables": ["x"], "drift": {"x": drift}, "noise": {"x": noise}
            });
            let job = job(json!({"system": system, "domain": {"x": [0, 1]}, "boundary": boundary}));
            step_order(&job.system, job.scheme)
        };
        assert_eq!(order("ode", "sin(x)", "0", "open"), 4.0);
        assert_eq!(order("ode", "abs(x)", "0", "open"), 1.0);
        assert_eq!(order("ode", "sin(x)", "0", "reflecting"), 1.0);
        assert_eq!(order("sde", "-x", "1", "open"), 1.0);
        assert_eq!(order("sde", "-x", "1", "absorbing"), 0.5);
        assert!((order("sde", "0.1 - x", "sqrt(x)", "reflecting") - 0.2).abs() < 1e-5);
    }

    #[test]
    fn the_error_of_a_step_is_the_change_that_doubling_it_makes() {
        let comparison = step_comparison(0.01, 0.0, 1.0);
        assert!((comparison.biases[2] - 0.02).abs() < 1e-12);
        assert!(!comparison.is_too_long(0.05));
        assert!(comparison.is_too_long(0.02));
    }

    #[test]
    fn at_an_absorbing_wall_the_error_goes_as_the_root_of_the_step() {
        let comparison = step_comparison(0.01, 0.0, 0.5);
        assert!((comparison.biases[1] - 0.01 / (2f64.sqrt() - 1.0)).abs() < 1e-12);
        assert!(comparison.is_too_long(0.05));
    }

    #[test]
    fn a_change_that_noise_hides_in_each_rate_shows_in_all_together() {
        let comparison = step_comparison(0.04, 0.02, 1.0);
        assert!(comparison.is_too_long(0.05));
        assert!(comparison.biases[1] > 0.04);
    }

    #[test]
    fn a_flow_time_is_settled_if_rates_density_and_eigenfunction_all_are() {
        let is_settled = |halved: &Spectrum| {
            FlowComparison::of(&rates_times(1.0, 0.0), halved, &[10_000; 5]).is_settled(0.05)
        };
        assert!(is_settled(&rates_times(1.01, 0.0)));
        assert!(!is_settled(&rates_times(1.1, 0.0)));
        assert!(is_settled(&rates_times(1.1, 0.03)));

        let mut other_density = rates_times(1.0, 0.0);
        other_density.mass = vec![0.3, 0.1, 0.2, 0.2, 0.2];
        assert!(!is_settled(&other_density));
        let mut other_function = rates_times(1.0, 0.0);
        other_function.modes.swap(1, 3);
        assert!(!is_settled(&other_function));
    }
}
